"""How the winner fares where the scenario is wrong: the table under the answer."""

from dataclasses import dataclass, replace
from functools import partial

from analysis.advice.conditions import Condition, dead_replica, more_traffic, other_cancelling
from analysis.advice.dropping import IF_WRONG, gives_up_more
from analysis.advice.evaluator import Assessment, Evaluator
from analysis.advice.judgement import Advice
from analysis.advice.options import Option
from analysis.advice.runtime_model import contrast
from analysis.measure.pair import Sample
from analysis.stability import Stability
from analysis.statistics import UNKNOWN, Estimate
from analysis.statistics.estimate import exactly
from dispatcher.system import System
from servers.faults import Seen

_SHORT_RUNS = 3


@dataclass(frozen=True)
class Survival:
    """The winner under one condition."""

    condition: Condition
    found: Assessment
    ratio: Estimate
    """Its goal over one copy's, under the same condition."""
    stability: Stability
    plain: Assessment | None = None
    """One copy, under that condition."""
    gives_up: bool = False
    """Whether its time-out fails jobs there. The goal would be flattered, and is left unknown."""

    @property
    def collapses(self) -> bool:
        return self.found.unstable or self.stability.finding in ("metastable", "collapsed")


def survival(evaluator: Evaluator, advice: Advice, dying: Seen) -> list[Survival]:
    """As the scenario has it, and then with one thing changed at a time.

    `dying` is how a replica's crash shows.
    """
    winner = advice.winner
    if winner is None:
        return []
    system, plain = winner.option.system, advice.plain.option
    given = Survival(
        Condition("as-given", "as given", system), winner.found, winner.ratio, winner.stability
    )
    other = other_cancelling(system)
    changed = [
        _other_runtime(system),
        more_traffic(system),
        other if other and other.code == "servers-run-on" else None,
        dead_replica(system, dying),
    ]
    tasks = [partial(_under, evaluator, each, winner.option, plain) for each in changed if each]
    return [given, *evaluator.each(tasks)]


def _other_runtime(system: System) -> Condition | None:
    spare = system.policy.most_copies(system.widest) * system.attempts * system.shards > 1
    other = contrast(system) if spare else None
    return Condition("other-runtime", f"if {other.premise}", other.system) if other else None


def _under(evaluator: Evaluator, condition: Condition, winner: Option, plain: Option) -> Survival:
    system = condition.system
    jobs = _SHORT_RUNS * evaluator.short_run(system)
    found = evaluator.figures(system, jobs)
    ratio, one = exactly(1), None
    if (system.policy, system.retry) != (plain.system.policy, plain.system.retry):
        one = evaluator.figures(plain.within(system), jobs)
        ratio, one = evaluator.ratio(found, one), replace(one, sample=Sample())
    found, stability = replace(found, sample=Sample()), evaluator.tipping(system)
    if winner.timeout and one and gives_up_more(evaluator.goal, found, one, IF_WRONG):
        return Survival(condition, replace(found, goal=UNKNOWN), UNKNOWN, stability, one, True)
    return Survival(condition, found, ratio, stability, one)
