"""Whether a run meets its objectives. `docs/objectives.md` has the rules.

    measured = measure_twin(scenario, twin_jobs(scenario, jobs), stability)
    found = judge(scenario.objectives, measured, confidence=0.99)
    standing(found)                                 # met, missed or undecided
    [(each.metric, each.estimate, each.limit, each.verdict, each.used) for each in found]
    [each.as_json() for each in found]

`scenario.objectives` is None, or a limit by metric. The run needs no `run.metrics` for them. A run
that stopped as unstable gets `judge_unstable`. Stability is otherwise the caller's to check: a calm
run of a metastable system is never `met` only if it was measured with that `Stability`.

A formula's figure goes to `judge_figure("p99", limit, exactly(value))`. If jobs fail, ask the
formula for the quantile at `level_among_completed`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from math import inf, isfinite, isnan, log
from typing import cast

import numpy as np

from analysis.measure.measurement import HEAVY_TAIL
from analysis.measure.recipe import Measured
from analysis.measure.verdicts import two_digits_up
from analysis.measure.window import responses
from analysis.results.metrics import level_of
from analysis.results.objectives import JudgedObjective, Standing, standing_of
from analysis.statistics import UNKNOWN, Estimate, quantile_of
from analysis.statistics.estimate import CONFIDENCE, exactly
from analysis.statistics.long_jobs import LongJobs
from analysis.statistics.memory import Memory
from analysis.statistics.quantiles import FEWEST_CLUSTERS
from analysis.traces.series import Series, each

Objectives = Mapping[str, float]

_NEVER = 1e30
"""Stands for the response of a job that failed, since ranks take finite values."""
_ROUNDING = 1e-9
SURE_IN_DOUBT = 0.99
"""The confidence at which an interval that is in doubt must still miss."""
_SPARE = 2
"""A run that is just long enough on average decides only half the time."""
_GROWTH_IN_DOUBT = 3
_MOST_GROWTH = 1e6
_RANK = {"met": 0, "undecided": 1, "missed": 2}


@dataclass(frozen=True)
class Judged:
    """One objective. The estimate is at the confidence that was asked for, and may be infinite."""

    metric: str
    limit: float
    estimate: Estimate
    verdict: Standing

    @property
    def used(self) -> float:
        """The figure as a share of what is allowed, so above 1 is bad. For reliability, it is the
        share of the failures that are allowed."""
        return _used(self.metric, self.limit, self.estimate.value)

    @property
    def shortfall(self) -> float:
        """How many times its jobs a run would need to decide it, were the figure to stay.

        Infinite if the run gives no hint.
        """
        if self.verdict != "undecided":
            return 0.0
        best, worst = _ends(self.metric, self.limit, self.estimate)
        reach = worst - self.used if self.used <= 1 else self.used - best
        if self.estimate.doubt or self.used == 1 or not isfinite(reach):
            return inf
        times = reach / abs(1 - self.used)
        # With no failure seen, the bound falls as the jobs rise, and not as their root.
        return times if self.used == 0 else times**2

    @property
    def badness(self) -> tuple[int, float]:
        """Orders the verdicts on one objective, with the worst last."""
        return _RANK[self.verdict], -1.0 if isnan(self.used) else self.used

    @property
    def curable(self) -> bool:
        """Whether a longer run could decide it."""
        return self.verdict == "undecided" and self.estimate.doubt != HEAVY_TAIL

    def as_json(self) -> JudgedObjective:
        heading = {"metric": self.metric, "limit": self.limit, "verdict": self.verdict}
        found = cast(JudgedObjective, heading | self.estimate.as_json())
        if self.estimate.value == inf:
            found["infinite"] = True
        return found


def judge(
    objectives: Objectives | None, measured: Measured, confidence: float = CONFIDENCE
) -> list[Judged]:
    """Each objective by a two-sided interval, so a wrong `met` has half the chance that is left."""

    def judged(metric: str, limit: float) -> Judged:
        found = judge_figure(metric, limit, figure_of(metric, measured, confidence))
        if found.estimate.doubt and found.verdict == "undecided":
            wide = figure_of(metric, measured, max(confidence, SURE_IN_DOUBT))
            if _beyond(metric, limit, wide):
                return replace(found, verdict="missed")
        return found

    return [judged(metric, limit) for metric, limit in (objectives or {}).items()]


def judge_figure(metric: str, limit: float, estimate: Estimate) -> Judged:
    """An interval that is in doubt decides nothing."""
    verdict: Standing = "undecided"
    if not estimate.doubt and _ends(metric, limit, estimate)[1] <= 1 + _ROUNDING:
        verdict = "met"
    elif not estimate.doubt and _beyond(metric, limit, estimate):
        verdict = "missed"
    return Judged(metric, limit, estimate, verdict)


def judge_unstable(objectives: Objectives | None) -> list[Judged]:
    """Responses grow without bound, and the other figures have no value."""
    return [
        judge_figure(metric, limit, exactly(inf) if _is_response(metric) else UNKNOWN)
        for metric, limit in (objectives or {}).items()
    ]


def standing(judged: Iterable[Judged]) -> Standing:
    return standing_of(each.verdict for each in judged)


def jobs_to_decide(judged: Judged, measured: Measured) -> int | None:
    """The length of a run that should decide it. None if it is decided, or if no length would."""
    if not judged.curable:
        return None
    growth = replace(judged, estimate=replace(judged.estimate, doubt=None)).shortfall
    if judged.estimate.doubt or isnan(judged.used):
        memory = measured.figures.memory or Memory(0)
        tail = 1 - (level_of(judged.metric) or 0)
        clusters = tail * min(memory.swings * memory.crowd, len(measured.window))
        ample = min(memory.ample, clusters / FEWEST_CLUSTERS)
        growth = max(_GROWTH_IN_DOUBT, 1 / ample if ample else 100)
    return int(two_digits_up(len(measured.jobs) * min(_SPARE * growth, _MOST_GROWTH)))


def level_among_completed(level: float, reliability: float) -> float | None:
    """The quantile of the completed jobs that is this one of all. None if it is infinite."""
    return level / reliability if level < reliability else None


def figure_of(metric: str, measured: Measured, confidence: float = CONFIDENCE) -> Estimate:
    """The figure that an objective is judged by."""
    figures, level = measured.figures, level_of(metric)
    if level is not None:
        times = responses(measured.jobs, measured.window)
        found = percentile_of_all(times, level, confidence, figures.memory, figures.long_jobs)
        return figures.doubts.cast_on(metric, found)
    found = figures.of(metric)
    if metric == "reliability":
        return reliability_of(found, len(measured.window), confidence, figures.memory)
    if metric == "mean" and figures.of("reliability").value == 0:
        return exactly(inf)
    return found.at(confidence).within(0)


def percentile_of_all(
    times: Series,
    level: float,
    confidence: float = CONFIDENCE,
    memory: Memory | None = None,
    long_jobs: LongJobs | None = None,
) -> Estimate:
    """A job that failed, which is NaN, is slower than any other."""
    ranked = each(lambda block: np.where(np.isnan(block), _NEVER, block), times)
    found = quantile_of(ranked, level, None, memory, long_jobs, confidence=confidence)
    value, low, high = (inf if x >= _NEVER / 2 else x for x in (found.value, found.low, found.high))
    return replace(found, value=value, low=low, high=high)


def reliability_of(
    share: Estimate, jobs: int, confidence: float = CONFIDENCE, memory: Memory | None = None
) -> Estimate:
    """A share's interval, made safe for failures that are rare.

    It is no narrower than Clopper and Pearson's. And since failures may come in clusters, it leaves
    room for clusters that a run of so many independent stretches would just miss.
    """
    from scipy.special import betaincinv

    if isnan(share.value) or not jobs:
        return share
    side, good = (1 - confidence) / 2, share.value * jobs
    stretches = min(memory.swings * memory.crowd, jobs) if memory and good else jobs
    low = float(betaincinv(good, jobs - good + 1, side)) if good > 0 else 0.0
    high = float(betaincinv(good + 1, jobs - good, 1 - side)) if good < jobs else 1.0
    low = min(low, share.value + log(side) / max(stretches, 1))
    wide = share.at(confidence)
    return replace(share, low=max(min(wide.low, low), 0), high=min(max(wide.high, high), 1))


def _is_response(metric: str) -> bool:
    return metric == "mean" or level_of(metric) is not None


def _used(metric: str, limit: float, value: float) -> float:
    return (1 - value) / (1 - limit) if metric == "reliability" else value / limit


def _ends(metric: str, limit: float, estimate: Estimate) -> tuple[float, float]:
    """The best and the worst that the interval allows, as shares of what is allowed."""
    low, high = (_used(metric, limit, end) for end in (estimate.low, estimate.high))
    return (high, low) if metric == "reliability" else (low, high)


def _beyond(metric: str, limit: float, estimate: Estimate) -> bool:
    return _ends(metric, limit, estimate)[0] > 1 + _ROUNDING
