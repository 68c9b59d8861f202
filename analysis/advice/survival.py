"""How the winner fares where the scenario is wrong: the table under the answer."""

from dataclasses import dataclass, replace
from functools import partial

from analysis.advice.conditions import Condition, dead_replica, more_traffic, other_cancelling
from analysis.advice.evaluator import Assessment, Evaluator
from analysis.advice.judgement import Advice
from analysis.advice.runtime_model import contrast
from analysis.measure.pair import Sample
from analysis.stability import Stability
from analysis.statistics import Estimate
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
    system, plain = winner.option.system, advice.plain.option.system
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
    tasks = [partial(_under, evaluator, condition, plain) for condition in changed if condition]
    return [given, *evaluator.each(tasks)]


def _other_runtime(system: System) -> Condition | None:
    spare = system.policy.most_copies(system.widest) * system.attempts * system.shards > 1
    other = contrast(system) if spare else None
    return Condition("other-runtime", f"if {other.premise}", other.system) if other else None


def _under(evaluator: Evaluator, condition: Condition, plain: System) -> Survival:
    system = condition.system
    jobs = _SHORT_RUNS * evaluator.short_run(system)
    found = evaluator.figures(system, jobs)
    ratio, one = exactly(1), None
    if system.policy != plain.policy:
        one = evaluator.figures(system.model_copy(update={"policy": plain.policy}), jobs)
        ratio, one = evaluator.ratio(found, one), replace(one, sample=Sample())
    return Survival(
        condition, replace(found, sample=Sample()), ratio, evaluator.tipping(system), one
    )
