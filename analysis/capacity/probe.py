"""One look of a search: whether a system is stable and meets its objectives.

A profile is held at its peak, and a run is made longer until it decides or reaches its budget. But
with faults that begin or end, the schedule runs as it is written, for as long a time as the
scenario's own run, and each phase is judged. That and a trace are repeated on further seeds.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, isfinite, isnan, nan

import numpy as np

from analysis.capacity.bench import TWIN, Bench, exact_figures, fixed_copies, settled
from analysis.capacity.phased import by_phase
from analysis.capacity.search import Look
from analysis.measure.objectives import Judged, Objectives, judge, judge_figure, standing
from analysis.models import limits_of
from analysis.results.capacity import Tried
from analysis.results.metrics import level_of
from analysis.stability import Stability
from analysis.stability.assessment import UNTESTED, by_formula
from analysis.statistics.estimate import exactly
from dispatcher.system import System
from dispatcher.variants import at_peak, can_fail, drops_jobs

CONFIDENCE = 0.999
"""Of each look. One can err only to one side, so 100 of them all hold with a chance of 95%."""
_RARE_JOBS = 25
"""A first run has so many jobs beyond a percentile, or room for so many failures."""
LONGER = (1, 4, 16)
"""The lengths of a look's runs, as multiples of its first."""
_LONGEST = 2_000_000
_POOLED = 600_000


@dataclass(frozen=True)
class Probe(Look):
    stability: Stability
    """Untested where the figures alone rule it out."""
    judged: tuple[Judged, ...] = ()
    source: str = TWIN
    """The model that gave the figures or proved it unstable, or TWIN."""
    jobs: int = 0
    """The length of the last run, if there was one."""
    reliability: float = 1.0

    @property
    def exact(self) -> bool:
        return self.source != TWIN

    @property
    def sound(self) -> bool:
        """Whether its stability is no reason to reject it."""
        return self.stability.finding in ("stable", "untested")

    @property
    def missed(self) -> set[str]:
        """The objectives that its best guess misses."""
        return {each.metric for each in self.judged if not _seems_met(each)}

    def as_json(self, point: float) -> Tried:
        return Tried(
            at=point,
            verdict="undecided" if not self.sure else "met" if self.passes else "missed",
            stability=self.stability.finding,
            objectives=[each.as_json() for each in self.judged],
            source=self.source,
            jobs=self.jobs,
        )


def is_timed(system: System) -> bool:
    """Whether a fault begins or ends during a run."""
    return not all(fault.lasts for fault in system.servers.faults)


def probe(
    bench: Bench,
    system: System,
    objectives: Objectives,
    span: float,
    longer: tuple[int, ...] = LONGER,
) -> Probe:
    """`span` is how many jobs the scenario's own run has for each unit of its rate."""
    steady = system if is_timed(system) else at_peak(system)
    limits = limits_of(at_peak(system))
    proven = by_formula(at_peak(system), limits)
    if proven and proven.finding == "unstable" and (limit := limits.limit()):
        return Probe(False, True, proven, source=limit[0])
    if not objectives:
        if drops_jobs(system) and at_peak(system).load >= 1:
            return Probe(False, True, Stability("untested", "it drops the jobs beyond load 1"))
        source = (limits.limit() or limits.limits[0])[0] if proven else TWIN
        return _unless_unsound(Probe(True, True, bench.stability(steady), source=source))
    found = _by_formula(bench, steady, objectives)
    if found:
        return found if not found.passes else _tried(bench, steady, found)
    for found in _by_twin(bench, steady, objectives, span, proven or UNTESTED, longer):
        if found.sure and not found.passes:
            break
        found = _tried(bench, steady, found)
        if found.sure or not (found.sound and any(each.curable for each in found.judged)):
            break
    assert found
    return found


def glance(bench: Bench, system: System, objectives: Objectives, span: float) -> Probe:
    """The figures alone, from a formula or a short run."""
    steady = system if is_timed(system) else at_peak(system)
    exact = _by_formula(bench, steady, objectives)
    return exact or next(_by_twin(bench, steady, objectives, span, UNTESTED, LONGER))


def _tried(bench: Bench, system: System, found: Probe) -> Probe:
    return _unless_unsound(replace(found, stability=bench.stability(system)))


def _unless_unsound(found: Probe) -> Probe:
    sure = found.stability.finding != "undecided"
    return found if found.sound else replace(found, passes=False, sure=sure)


def _by_formula(bench: Bench, system: System, objectives: Objectives) -> Probe | None:
    """A formula's percentile is of the jobs that complete, so it serves only if all do."""
    exact = exact_figures(bench.predicted(system, tuple(objectives)))
    values = {metric: found.value for metric, found in exact.items()}
    if can_fail(system):
        values = {metric: value for metric, value in values.items() if not level_of(metric)}
    else:
        values["reliability"] = 1.0
    values["copies_per_job"] = fixed_copies(system).value
    model = next((exact[metric].model for metric in (*objectives, *exact) if metric in exact), None)
    if model is None or any(isnan(values.get(metric, nan)) for metric in objectives):
        return None
    judged = tuple(judge_figure(m, limit, exactly(values[m])) for m, limit in objectives.items())
    passes = standing(judged) == "met"
    return Probe(passes, True, UNTESTED, judged, model, 0, values.get("reliability", 1.0))


def _lengths(
    bench: Bench, system: System, objectives: Objectives, span: float, longer: tuple[int, ...]
) -> list[int]:
    rows = system.workload.rows
    if is_timed(system):
        return [int(min(max(span * system.rate, 1), rows or inf))]
    if rows:
        return [rows]
    shares = [level_of(metric) or 0 for metric in objectives] + [objectives.get("reliability", 0)]
    first = max(2 * bench.first_look(system), _RARE_JOBS * bench.effort / (1 - max(shares)))
    return sorted({round(min(first * times, _LONGEST * bench.effort)) for times in longer})


def _by_twin(
    bench: Bench,
    system: System,
    objectives: Objectives,
    span: float,
    known: Stability,
    longer: tuple[int, ...],
) -> Iterator[Probe]:
    """From ever more jobs."""
    small = bench.for_twin(system)
    if small is not system:
        bench.shrank_to = small.servers.count
    for jobs in _lengths(bench, system, objectives, span, longer):
        run = bench.twin(small, jobs, True)
        if run.status != "complete":
            yield Probe(False, True, Stability("unstable", "the twin's backlog filled its memory"))
            return
        # Unless a formula says how near the limit is, the work that was done stands in.
        busy = float(run.jobs.cost.sum() / max(run.jobs.arrival[-1], 1e-300))
        near = replace(known, load=known.load or max(small.load, busy / small.servers.all_slots))
        if is_timed(system) or system.workload.rows:
            steady = small if is_timed(system) else settled(small)
            budget = _POOLED * bench.effort
            rounds = by_phase(bench, steady, objectives, run.jobs, near, CONFIDENCE, budget)
        else:
            measured = bench.recipe.measure(settled(small), run.jobs, run.cancelling, near)
            rounds = iter([judge(objectives, measured, CONFIDENCE)])
        bias, reliability = bench.bias(system, near), float(np.isfinite(run.jobs.response).mean())
        for each in rounds:
            judged = tuple(_widened(one, bias) if bias else one for one in each)
            verdict = standing(judged)
            passes = verdict != "missed" and all(map(_seems_met, judged))
            yield Probe(passes, verdict != "undecided", known, judged, TWIN, jobs, reliability)


def _seems_met(judged: Judged) -> bool:
    return judged.verdict == "met" or (judged.verdict == "undecided" and judged.used <= 1)


def _widened(judged: Judged, share: float) -> Judged:
    """With room for the servers that the twin left out. Reliability gets it on its failures."""
    found = judged.estimate
    if judged.metric == "reliability":
        low, high = 1 - (1 - found.low) * (1 + share), 1 - (1 - found.high) / (1 + share)
        found = replace(found, low=max(low, 0), high=high)
    elif isfinite(found.value):
        found = found.widened(share)
    wide = judge_figure(judged.metric, judged.limit, found)
    return replace(wide, verdict=judged.verdict) if found.doubt else wide
