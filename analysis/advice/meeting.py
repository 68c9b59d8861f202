"""With objectives, the winner is the cheapest option that meets them, and not the quickest.

The cheapest sends the fewest extra requests. Server time would flatter an option whose cancels may
never be heeded. An option is held to the objectives as `capacity` holds a count of servers.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, isnan

from analysis.advice.delays import DelaySearch
from analysis.advice.evaluator import Evaluator
from analysis.advice.judgement import Advice, featured_of, lengthen, new_looks
from analysis.advice.ranking import Entry, Excluded, extra_requests, passes_trials, rank
from analysis.capacity.probe import Probe, probe

MISSES = Excluded("misses-objectives", "misses the objectives")
_SAME_COST = 0.01
"""Of options within this share of the requests, the quickest is taken."""
_LATER_HEDGES = 2


def cheapest(evaluator: Evaluator, advice: Advice, search: DelaySearch | None) -> Advice:
    """From the advice for the goal alone."""
    entries, plain, quickest = list(advice.entries), advice.plain, advice.winner
    winner = _first_to_meet(evaluator, entries, plain)
    for _ in range(_LATER_HEDGES):
        if not (search and winner and (delay := winner.option.delay) is not None):
            break
        hedges = [entry.option for entry in entries if entry.option.delay is not None]
        later = [o for o in search.around(winner.option, hedges) if (o.delay or 0) > delay]
        entries += new_looks(evaluator, entries, later)
        winner = _first_to_meet(evaluator, entries, plain)
    if quickest:
        _probed(evaluator, quickest)
    entries = rank(evaluator, entries, plain)
    looked = [entry for entry in entries if entry.probe and not entry.excluded]
    nearest = min(looked, key=_strain, default=None)
    if winner is None and nearest and nearest.probe and nearest.probe.passes:
        winner = nearest  # It seems to, though no run could tell.
    for entry in entries:
        if not entry.excluded and entry is not winner and misses(evaluator, entry):
            entry.excluded = MISSES
    entries.sort(key=lambda entry: entry.excluded is not None)
    return replace(
        advice,
        entries=entries,
        winner=winner,
        ties=[],
        featured=featured_of(entries, winner),
        forgone=advice.forgone if _would_help(evaluator, advice.forgone, winner) else None,
        quickest=quickest,
        nearest=winner or nearest,
    )


def misses(evaluator: Evaluator, entry: Entry) -> bool:
    """Whether it is known to. Its goal, which leaves out failed jobs, can show that already."""
    if entry.probe:
        return entry.probe.sure and not entry.probe.passes
    goal = evaluator.goal
    return entry.found.goal.low > goal.objectives.get(goal.metric, inf)


def _first_to_meet(evaluator: Evaluator, entries: list[Entry], plain: Entry) -> Entry | None:
    for entry in _by_cost(rank(evaluator, entries, plain), plain):
        if entry.excluded or misses(evaluator, entry):
            continue
        found = _probed(evaluator, entry)
        if not found.passes or not passes_trials(evaluator, entry, plain):
            continue
        # Its figure, and whether it keeps to the limits, must rest on as long a run.
        short = [e for e in dict.fromkeys([entry, plain]) if e.found.jobs < found.jobs]
        jobs = int(min(max(found.jobs, plain.found.jobs), evaluator.most_jobs))
        lengthen(evaluator, [e for e in short if not (e.found.exact or e.found.unstable)], jobs)
        rank(evaluator, entries, plain)
        if found.sure and not entry.excluded:
            return entry
    return None


def _by_cost(entries: list[Entry], plain: Entry) -> Iterator[Entry]:
    """Among equals, one copy leads, and the user's own. A time-out can fail jobs, so it is last."""

    def change(entry: Entry) -> tuple[bool, bool, bool]:
        return entry is not plain, not entry.option.given, entry.option.timeout is not None

    def extra(entry: Entry) -> float:
        share = extra_requests(entry, plain).value
        return entry.option.copies - 1 if isnan(share) else share

    left = [entry for entry in entries if not entry.excluded]
    while left:
        most = min(map(extra, left)) + _SAME_COST
        alike = [entry for entry in left if extra(entry) <= most]
        yield from sorted(alike, key=change)
        left = [entry for entry in left if entry not in alike]


def _probed(evaluator: Evaluator, entry: Entry) -> Probe:
    system = entry.option.system
    span = evaluator.most_jobs / system.rate
    entry.probe = entry.probe or probe(evaluator, system, evaluator.goal.objectives, span)
    return entry.probe


def _strain(entry: Entry) -> tuple[bool, float]:
    assert entry.probe
    used = (inf if isnan(each.used) else each.used for each in entry.probe.judged)
    return not entry.probe.passes, max(used, default=inf)


def _would_help(evaluator: Evaluator, forgone: Entry | None, winner: Entry | None) -> bool:
    return winner is None and forgone is not None and _probed(evaluator, forgone).passes
