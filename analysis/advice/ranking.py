"""The order of the options by what is known so far: who can't win, who ties, and who wins."""

from dataclasses import dataclass, replace
from math import inf, isfinite, isnan
from operator import le

from analysis.advice.conditions import Condition, demands
from analysis.advice.dropping import IF_WRONG, drops_more, excess_drops, gives_up_more
from analysis.advice.evaluator import APPROXIMATE, UNSTABLE, Assessment, Evaluator
from analysis.advice.options import Option
from analysis.advice.threshold import Threshold
from analysis.capacity.limit import Load
from analysis.capacity.probe import Probe
from analysis.measure.measurement import TRENDING
from analysis.results.advice import Exclusion
from analysis.stability import Stability
from analysis.stability.assessment import NEAR_THE_LIMIT, UNTESTED
from analysis.statistics import UNKNOWN, Estimate
from analysis.statistics.estimate import exactly
from analysis.statistics.means import TOO_FEW
from dispatcher.variants import can_fail, drops_jobs

_SURE = 0.99
"""The confidence for saying that one option beats another. The best of many is partly luck."""
_CLOSE = 1.15
"""A settled option wins a tie with an unsettled one that seems better by at most this factor."""
_THRIFT = 1.03
"""Of tied hedges that are within this factor, the one that sends the fewest copies wins."""
_SAME = 1e-3
"""Goals this close count as equal, even when both are exact."""
_HARM = 1.1
"""A ratio to one copy above this counts as harm, even if a run can't be sure of it."""
_JOBS_FOR_HARM = 20_000


@dataclass(frozen=True)
class Excluded:
    """Why an option can't win."""

    code: Exclusion
    text: str


DROPS_MORE = Excluded("drops-more", "drops more jobs")
_DOUBTS = {
    "metastable": Excluded("metastable", "is metastable"),
    "collapsed": Excluded("collapsed", "collapses"),
    "undecided": Excluded("undecided", NEAR_THE_LIMIT),
}


@dataclass(eq=False)
class Entry:
    """An option, and what is known about it."""

    option: Option
    found: Assessment
    stability: Stability
    limit: Load | None = None
    threshold: Threshold | None = None
    ratio: Estimate = UNKNOWN
    """Its goal over one copy's."""
    excluded: Excluded | None = None
    borderline: str | None = None
    """The constraint that lies within its interval."""
    fragile: Condition | None = None
    """Where it was found not to be safe."""
    harmful: bool = False
    """Whether it recovers there, and is only worse than one copy."""
    may_drop_more: "Entry | None" = None
    """An option that seems to complete more jobs, though the runs can't tell."""
    probe: Probe | None = None
    """How it stands to the objectives, if that was looked at."""


def beats(ratio: Estimate) -> bool:
    """Whether the numerator's goal is surely the lower."""
    return _sure(ratio).high < 1 - _SAME


def loses(ratio: Estimate) -> bool:
    """Whether it is surely the higher."""
    return _sure(ratio).low > 1 + _SAME


def _sure(ratio: Estimate) -> Estimate:
    return ratio.at(_SURE) if isfinite(ratio.value) else ratio


def unsettled(entry: Entry) -> bool:
    """Whether a run, or a longer one, would mend its figure."""
    return entry.found.goal.doubt in (TOO_FEW, TRENDING, APPROXIMATE)


def extra_requests(entry: Entry, plain: Entry) -> Estimate:
    """The copies that it sends beyond one copy's, as a share of those."""
    system, base = plain.option.system, plain.found.copies.value
    base = system.policy.copies_needed() * system.shards if isnan(base) else base
    return exactly(0) if entry is plain else entry.found.copies.scaled(1 / base, -1)


def rank(evaluator: Evaluator, entries: list[Entry], plain: Entry) -> list[Entry]:
    """Trials take time, so an option may be spared them until it would win."""
    while True:
        ranked = _sorted(evaluator, entries, plain)
        first = choose(contenders(evaluator, ranked), plain)
        if first is None:
            return ranked
        if passes_trials(evaluator, first, plain):
            return ranked
        if first.fragile:
            _rule_out_keener(evaluator, first, ranked, plain)


def passes_trials(evaluator: Evaluator, entry: Entry, plain: Entry) -> bool:
    """Whether it survives what a winner must. If not, the entry says why."""
    if entry.stability == UNTESTED:  # not `is`, since it may come from a fork
        entry.stability = evaluator.stability(entry.option.system)
    if entry.stability.finding == "unstable":
        entry.found = UNSTABLE
    return not (entry.found.unstable or entry.stability.doubt) and _is_safe(evaluator, entry, plain)


def _is_safe(evaluator: Evaluator, entry: Entry, plain: Entry) -> bool:
    option = entry.option
    times_out = option.timeout is not None
    spare = option.replicates or times_out
    for condition in demands(evaluator.goal, option.system, spare, times_out):
        recovers = evaluator.stability(condition.system).finding == "stable"
        if not recovers or (spare and _does_harm(evaluator, condition, entry, plain)):
            entry.fragile, entry.harmful = condition, recovers
            return False
    return True


def _does_harm(evaluator: Evaluator, condition: Condition, entry: Entry, plain: Entry) -> bool:
    """Whether it loses to one copy on servers that run on. Full queues can be stable too.

    A time-out also does harm wherever it fails more jobs.
    """
    system, given = condition.system, entry.option.system
    runs_on = condition.code == "servers-run-on" and system.rate == given.rate
    if entry is plain or not (runs_on or entry.option.timeout):
        return False
    jobs = max(2 * evaluator.short_run(system), _JOBS_FOR_HARM)
    ours, theirs = (evaluator.figures(s, jobs) for s in (system, plain.option.within(system)))
    dead = system.servers != given.servers  # which uses up attempts too
    leeway = IF_WRONG * (IF_WRONG if dead else 1)
    if entry.option.timeout and gives_up_more(evaluator.goal, ours, theirs, leeway):
        return True
    if dead or not runs_on:
        return False
    if drops_more(evaluator.goal, theirs, ours):
        return False
    ratio = evaluator.ratio(ours, theirs)
    return drops_more(evaluator.goal, ours, theirs) or loses(ratio) or ratio.value > _HARM


def _rule_out_keener(
    evaluator: Evaluator, failed: Entry, ranked: list[Entry], plain: Entry
) -> None:
    """An option that goes sooner or further than an unsafe one is spared its own trial."""
    kin = [e for e in ranked if e.option.same_limits(failed.option) and not e.excluded]
    if len(kin) < 2:
        return
    gentlest = max(kin, key=lambda entry: entry.option.gentleness)
    _is_safe(evaluator, gentlest, plain)
    for unsafe in (entry for entry in (gentlest, failed) if entry.fragile):
        for entry in kin:
            keener = all(map(le, entry.option.gentleness, unsafe.option.gentleness))
            if keener and not entry.fragile:
                entry.fragile, entry.harmful = unsafe.fragile, unsafe.harmful


def _sorted(evaluator: Evaluator, entries: list[Entry], plain: Entry) -> list[Entry]:
    for entry in entries:
        entry.ratio = exactly(1) if entry is plain else evaluator.ratio(entry.found, plain.found)
        entry.excluded, entry.borderline = _constraints(evaluator, entry, plain)
    allowed = [entry for entry in entries if not entry.excluded]
    if allowed and drops_jobs(plain.option.system):
        _put_success_first(evaluator, allowed)
    _refuse_new_losses(evaluator, allowed, plain)

    def order(entry: Entry) -> tuple[bool, float, int]:
        goal = entry.found.goal.value
        return entry.excluded is not None, inf if isnan(goal) else goal, entry.option.copies

    return sorted(entries, key=order)


def _put_success_first(evaluator: Evaluator, allowed: list[Entry]) -> None:
    """Rule out those that drop more jobs than another, whose figures lack their slowest."""
    # By the lower end, so that the luckiest of many short runs doesn't set the bar.
    surest = max(allowed, key=lambda entry: entry.found.reliability.low)
    for entry in allowed:
        rivals = [surest, *(e for e in allowed if e.found.jobs == entry.found.jobs)]
        entry.may_drop_more = None
        if any(drops_more(evaluator.goal, entry.found, rival.found) for rival in rivals):
            entry.excluded = DROPS_MORE
        elif excess_drops(evaluator.goal, entry.found, surest.found):
            entry.may_drop_more = surest


def _refuse_new_losses(evaluator: Evaluator, allowed: list[Entry], plain: Entry) -> None:
    """A time-out may fail next to none of the jobs that one copy or another option completes."""
    known = [entry.found for entry in (plain, *allowed) if isfinite(entry.found.reliability.low)]
    surest = max(known, key=lambda found: found.reliability.low, default=Assessment(UNKNOWN, ""))
    if not can_fail(plain.option.system):  # even if one copy is unstable
        surest = replace(surest, reliability=exactly(1))
    for entry in allowed:
        new = entry.option.timeout and entry.option.system.retry != plain.option.system.retry
        if new and gives_up_more(evaluator.goal, entry.found, surest):
            entry.excluded = DROPS_MORE


def _constraints(
    evaluator: Evaluator, entry: Entry, plain: Entry
) -> tuple[Excluded | None, str | None]:
    """The constraint that an option breaks, and one that it only just meets or breaks."""
    goal, found = evaluator.goal, entry.found
    if found.unstable:
        return Excluded("unstable", "unstable"), None
    if entry.stability.doubt:
        return _DOUBTS[entry.stability.finding], None
    if not isfinite(found.goal.value):
        why = "no job succeeded" if isnan(found.goal.value) else f"infinite {goal.metric}"
        return Excluded("no-figure", why), None
    if condition := entry.fragile:
        fault = "may not keep up" if condition.code == "more-traffic" else "may collapse"
        why = f"{'does harm' if entry.harmful else fault} {condition.phrase}"
        return Excluded("fragile", why), None
    margins = {}
    if goal.max_cost is not None:
        cap = goal.max_cost * (_plain_cost(plain) if goal.relative_cost else 1)
        margins["the cap on cost"] = found.cost.scaled(1 / cap, -1)
    if goal.max_extra is not None:
        margins["the cap on requests"] = extra_requests(entry, plain).scaled(1, -goal.max_extra)
    if goal.min_reliability is not None:
        share, floor = found.reliability, goal.min_reliability
        margins["the floor on reliability"] = Estimate(
            floor - share.value, floor - share.high, floor - share.low
        )
    over_limits = (name for name, over in margins.items() if over.value > 1e-9)
    broken = (Excluded("over-limit", f"breaks {name}") for name in over_limits)
    close = (name for name, over in margins.items() if over.low < 0 < over.high)
    return next(broken, None), next(close, None)


def _plain_cost(plain: Entry) -> float:
    """What a job costs without spare copies, also where that is unstable."""
    system = plain.option.system
    if not isnan(plain.found.cost.value):
        return plain.found.cost.value
    work = system.policy.copies_needed() * system.servers.all_slots
    return work / system.saturation if system.saturation else inf


def contenders(evaluator: Evaluator, ranked: list[Entry]) -> list[Entry]:
    """The leader, and those that no better one surely beats."""
    standing: list[Entry] = []
    for entry in ranked:
        if not (
            entry.excluded or any(beats(evaluator.ratio(e.found, entry.found)) for e in standing)
        ):
            standing.append(entry)
    return standing


def choose(best: list[Entry], plain: Entry) -> Entry | None:
    """A change must earn its keep, and a figure that is still settling is probably too low."""
    if plain in best or not best:
        return plain if best else None
    close = _CLOSE * best[0].found.goal.value
    settled = [e for e in best if e.found.goal.value <= close and not unsettled(e)]
    return thriftiest(settled or best)


def thriftiest(tied: list[Entry]) -> Entry:
    """The first, unless it is a hedge, and another does about as well with fewer copies."""
    first = tied[0]
    alike = [
        entry
        for entry in tied
        if entry.option.delay is not None
        and entry.found.goal.value <= _THRIFT * first.found.goal.value
        and entry.found.jobs >= first.found.jobs
        and entry.found.copies.value < first.found.copies.value
        and unsettled(entry) <= unsettled(first)
    ]
    if first.option.delay is None or first.excluded:
        return first
    return min(alike, key=lambda entry: entry.found.copies.value, default=first)
