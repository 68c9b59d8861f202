"""The highest load and the fewest servers that meet some objectives.

A figure need not get worse with the load: RIQ sends most copies when it is idle. So a search first
climbs a ladder of loads, and only then bisects, between the rungs where the answer changes.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import ceil, inf, isfinite, log, nan

from analysis.capacity.bench import TWIN, Bench
from analysis.capacity.limit import bounds, may_tip, stability_limit
from analysis.capacity.probe import Probe
from analysis.capacity.question import IMPOSSIBLE, HowManyServers, HowMuchLoad, Question
from analysis.capacity.search import Search
from analysis.measure.objectives import Objectives
from analysis.results.capacity import Finding
from analysis.results.summary import Figure
from analysis.statistics import UNKNOWN, Estimate
from analysis.statistics.estimate import exactly
from dispatcher.system import System
from dispatcher.variants import at_load, at_peak, with_servers
from servers.schema import MAX_SERVERS

_LADDER = (0.02, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85)
"""Shares of the limit, or of load 1, at the profile's peak."""
_BEYOND = (1.0, 1.25, 1.6, 2.5, 4.0)
_IDLE = 0.001
_WINDOW_STEPS = 5
_EXACT = 1e-6
_FINE = 0.01
"""The share of the answer at which the twin's search stops."""
_MOST_HALVINGS = 24
_MOST_UNEVEN = 100_000
_CURVE = (0.1, 0.3, 0.5, 0.65, 0.8, 0.9, 0.95)
"""Shares of the load at the answer."""


@dataclass(frozen=True)
class Capacity:
    finding: Finding
    estimate: Estimate = UNKNOWN
    """A load surely passes at `low` and surely fails at `high`. A count surely passes at `high`,
    which is its value, and surely fails below `low`."""
    source: str = TWIN
    """A model's name if the answer is exact."""
    probes: dict[float, Probe] = field(default_factory=dict)
    """By load, or by count."""
    within: Probe | None = None
    """The last that passed."""
    beyond: Probe | None = None
    """The first that failed. Where none passed, the one that came nearest."""
    by_count: bool = False

    @property
    def limited_by(self) -> list[str]:
        """The objectives that fail first, or else a finding of stability, or `policy`."""
        if (beyond := self.beyond) and beyond is not IMPOSSIBLE:
            unmet = {each.metric for each in beyond.judged if each.verdict != "met"}
            figures = sorted(beyond.missed or unmet) if beyond.sound else []
            return figures or [beyond.stability.finding]
        return ["policy" if self.by_count else "unstable"] * (self.finding == "found")

    def as_figure(self, factor: float = 1) -> Figure:
        """Only one that was found has a value. The rest have the finding as their doubt."""
        if self.finding != "found":
            return replace(self.estimate.scaled(factor), value=nan, doubt=self.finding).as_json()
        found = self.estimate
        if self.by_count:
            return Figure(value=int(found.value), low=int(found.low), high=int(found.high))
        return found.scaled(factor).as_json()


def fewest_servers(
    bench: Bench, system: System, objectives: Objectives | None, spare: int = 0
) -> Capacity:
    """At the system's rate of jobs, with `spare` of them gone. `fleet.py` says what a count means.

        found = fewest_servers(evaluator, option.system, scenario.objectives)
        if found.finding == "found":
            count = int(found.estimate.value)  # surely enough; `low` is the fewest that may be
            system = Fleet(option.system).of(count)

    An `Evaluator` is a `Bench`. It takes a few seconds where no formula is exact, and the result
    can be pickled. Without objectives it is the fewest that are stable. Raises InputError where a
    count has no meaning, as `Fleet(system)` does at once.
    """
    question = HowManyServers(bench, system, objectives or {}, spare)
    fleet = question.fleet
    step, gone = fleet.step, spare * system.shards
    most = (_MOST_UNEVEN if system.servers.speeds or fleet.uneven else MAX_SERVERS) // step * step

    load = at_peak(system).load
    full = system.servers.count * (load if isfinite(load) else 1)
    rungs = (ceil(full / share / step) * step + gone for share in (1.0, *reversed(_LADDER)))
    # However little work there is, a policy may need its d servers, and a retry another.
    few = (step * times + gone for times in (1, 2, 4, 8, system.servers.count // step))
    first, *others = sorted({min(count, most) for count in rungs})
    counts = [first, *sorted({*others, *(count for count in few if first < count <= most)})]
    search = Search(question.look, counts[-1], gone, step)
    for count in counts:
        if (found := search.at(count)) and found.passes and found.sure:
            break
    if (start := _start(search, last=True)) is None:
        return _unmet(search)
    search.passing = start
    _close_in(search)
    enough, too_few = search.ends
    if not search.seen[enough].sure:
        return _told(search, "undecided", Estimate(search.bracket[0], too_few + step, inf))
    return _told(search, "found", Estimate(enough, too_few + step, enough))


def highest_load(
    bench: Bench, system: System, objectives: Objectives | None, spare: int = 0
) -> Capacity:
    """The end of the first stretch of loads that pass. Without objectives, the stability limit."""
    question = HowMuchLoad(bench, system, objectives or {}, spare)
    question.check()
    left, unit = question.left(system.load), question.full
    if not objectives:
        return _stability(bench, left, unit)

    def look(load: float) -> Probe | None:
        return None if (found := question.look(load)) is IMPOSSIBLE else found

    limit = bounds(bench, at_peak(left))[1]
    shares = [share * min(limit, 1) for share in _LADDER] + [x for x in _BEYOND if x < limit]
    search, passed = Search(look, 0.0, limit * unit), False
    for share in shares:
        found = search.at(share * unit)
        if found and found.sure and not found.passes and (passed or not found.sound):
            break
        passed |= bool(found and found.passes)
    if not passed:
        search.at(_IDLE * min(limit, 1) * unit)
    if (start := _start(search, last=False)) is None:
        return _unmet(search)
    search.passing = start
    if search.bracket[1] == inf:
        return _told(search, "unlimited", Estimate(search.ends[0], search.ends[0], inf))
    _close_in(search)
    low, high = search.ends
    value = min(max(_crossing(search), low), high)
    if not search.seen[low].sure:
        return _told(search, "undecided", Estimate(value, 0, high))
    told = _told(search, "found", Estimate(value, low, high))
    return told if told.source == TWIN else replace(told, estimate=exactly(value))


def curve(
    bench: Bench, system: System, objectives: Objectives | None, spare: int, found: Capacity
) -> dict[float, Probe]:
    """The search's looks, and for a plot some glances on the safe side of its answer.

    Without objectives they have the mean.
    """
    probes = {point: each for point, each in found.probes.items() if objectives or not each.sound}
    if found.finding != "found":
        return probes
    wanted, answer = objectives or {"mean": inf}, found.estimate
    question: Question
    if found.by_count:
        question = counting = HowManyServers(bench, system, wanted, spare)
        step = counting.fleet.step
        near = {answer.value + step * more for more in range(4)}
        points = near | {ceil(answer.value / share / step) * step for share in _CURVE[2:]}
    else:
        question = HowMuchLoad(bench, system, wanted, spare)
        points = set() if objectives else {answer.low * share for share in _CURVE}
    glances = {point: question.glance(point, wanted) for point in points - probes.keys()}
    return dict(sorted((probes | {at: each for at, each in glances.items() if each}).items()))


def _stability(bench: Bench, system: System, unit: float) -> Capacity:
    """A fault that begins later and stays counts from the start, and one that ends doesn't."""
    faults = (f.model_copy(update={"at": 0.0}) for f in system.servers.faults if f.end == inf)
    steady = with_servers(at_peak(system), faults=tuple(faults))
    limit = stability_limit(bench, steady)
    if limit is None:
        tried = bench.stability(steady).finding != "untested"
        return Capacity("unlimited" if tried else "undecided")
    found, probes = limit.estimate.scaled(unit), {}
    if limit.source == TWIN and may_tip(steady):
        beyond = bench.stability(at_load(steady, limit.estimate.high))
        if beyond.finding not in ("stable", "untested"):
            probes[found.high] = Probe(False, beyond.finding != "undecided", beyond)
    finding: Finding = "found" if found.low > 0 else "undecided"
    return Capacity(finding, found, limit.source, probes, None, probes.get(found.high))


def _start(search: Search[Probe], last: bool) -> float | None:
    """The first or the last point that passes, perhaps in a narrow window between two rungs."""
    for one, other in list(pairwise(sorted(search.seen))):
        if not any(found.passes for found in search.seen.values()):
            _look_for_window(search, one, other)
    passing = sorted(point for point, found in search.seen.items() if found.passes)
    return passing[-last] if passing else None


def _look_for_window(search: Search[Probe], one: float, other: float) -> None:
    """Where two neighbours fail for different reasons, both may be cured between them."""
    ours, theirs = (_reasons(search.seen[point]) for point in (one, other))
    if ours & theirs:
        return

    def side(point: float) -> Probe | None:
        found = search.at(point)
        if found is None or found.passes:
            return None
        return replace(found, passes=bool(_reasons(found) & ours))

    between = Search(side, one, other, search.step)
    for _step in range(_WINDOW_STEPS):
        if not between.halve():
            return


def _reasons(found: Probe) -> set[str]:
    return found.missed or {found.stability.finding}


def _close_in(search: Search[Probe]) -> None:
    """Once both ends of the bracket are unsure, a further halving would only follow chance."""
    for _step in range(_MOST_HALVINGS):
        ends = search.bracket
        looks = [search.seen[end] for end in ends if end in search.seen]
        fine = _EXACT if all(found.exact for found in looks) else _FINE
        unsure = len(looks) == 2 and not any(found.sure for found in looks)
        if unsure or abs(ends[0] - ends[1]) <= fine * min(ends) or not search.halve():
            break
    if search.ends != search.bracket:
        search.tighten(2 * _FINE * min(search.bracket))


def _crossing(search: Search[Probe]) -> float:
    """Where the first figure reaches its limit. Short of an unsound load, the last sound one."""
    passes, fails = search.bracket
    near, far = search.seen[passes], search.seen.get(fails)
    if far is None or (far.exact and not far.judged):  # A formula's limit is sharp.
        return fails if near.exact else passes
    if not far.sound:
        return passes
    used = ((a.used, b.used) for a, b in zip(near.judged, far.judged, strict=True))
    shares = [log(a) / log(a / b) for a, b in used if 0 < a <= 1 < b < inf]
    return passes + (fails - passes) * min(shares, default=0)


def _told(search: Search[Probe], finding: Finding, estimate: Estimate) -> Capacity:
    passes, fails = search.ends if search.step else search.bracket
    if search.step:
        fails = max((point for point in search.seen if point < passes), default=fails)
    within, beyond = search.seen[passes], search.seen.get(fails)
    sharp = beyond is None or beyond is IMPOSSIBLE or _is_proof(beyond)
    exact = within.exact and sharp
    source = within.source if exact else TWIN
    return Capacity(finding, estimate, source, _possible(search), within, beyond, search.step > 0)


def _is_proof(found: Probe) -> bool:
    """A formula's figures are none, if it was a trial that ruled the system out."""
    return found.exact and (found.sound or found.stability.proven)


def _unmet(search: Search[Probe]) -> Capacity:
    probes = _possible(search)
    nearest = min(probes.values(), key=_strain, default=None)
    source = nearest.source if nearest and _is_proof(nearest) else TWIN
    finding: Finding = "never" if nearest and nearest.sure else "undecided"
    return Capacity(finding, UNKNOWN, source, probes, None, nearest, search.step > 0)


def _strain(found: Probe) -> tuple[bool, int, float]:
    used = (each.used for each in found.judged if each.used >= 0)
    return not (found.sound and found.judged), len(found.missed), max(used, default=inf)


def _possible(search: Search[Probe]) -> dict[float, Probe]:
    return {at: found for at, found in sorted(search.seen.items()) if found is not IMPOSSIBLE}
