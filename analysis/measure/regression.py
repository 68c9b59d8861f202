"""Whether one run is surely worse than another by more than a margin."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isnan

import numpy as np

from analysis.measure.objectives import (
    SURE_IN_DOUBT,
    Judged,
    judge_figure,
    percentile_of_all,
    reliability_of,
)
from analysis.measure.pair import Pair, Sample
from analysis.measure.window import Window
from analysis.results.metrics import level_of
from analysis.statistics import UNKNOWN, Estimate, mean_of, share_of
from analysis.statistics.estimate import CONFIDENCE, exactly
from analysis.statistics.means import FEWEST_BATCHES
from analysis.traces.series import Series, each, known, places

FAILURES = "failures"
"""The share of the jobs that fail."""


def regressions(pair: Pair, metrics: Sequence[str], margin: float) -> list[Judged]:
    """Each estimate is own ÷ baseline, against a limit of 1 + margin. So `missed` is a regression.

    Percentiles count failed jobs as the slowest, so that dropping jobs is no way to pass.
    """

    def judged(metric: str) -> Judged:
        found = judge_figure(metric, 1 + margin, _ratio(pair, metric, CONFIDENCE))
        if found.estimate.doubt and _ratio(pair, metric, SURE_IN_DOUBT).low > 1 + margin:
            return replace(found, verdict="missed")
        return found

    return [judged(metric) for metric in metrics]


def stretch_of(side: Sample, arrival: Series, start: float, end: float) -> Sample | None:
    """Only the jobs that arrived between two times, if the side has enough of those."""
    first, stop = places(arrival, np.array([start, end])).tolist()
    window = Window(first, min(stop, side.window.stop))
    if "response" not in side.series or len(window) < FEWEST_BATCHES:
        return None
    times = side.series["response"][window.span]
    memory = side.memory and side.memory.longer(len(side.window) / len(window))
    figures = {
        "mean": mean_of(known(times), memory).within(0),
        "reliability": share_of(each(np.isfinite, times)),
    }
    return Sample(figures, side.series, window, memory)


def _ratio(pair: Pair, metric: str, confidence: float) -> Estimate:
    sides = pair.own, pair.base
    ours, theirs = ("response" in side.series for side in sides)
    if not (ours and theirs):  # One is unstable, or none of its jobs completed.
        return UNKNOWN if ours == theirs or metric == FAILURES else exactly(0 if ours else inf)
    lossless = all(side.of("reliability").value == 1 for side in sides)
    if metric == FAILURES:
        return exactly(1) if lossless else _quotient(*(_failing(s, confidence) for s in sides))
    if (level := level_of(metric)) is None:
        return _widened(pair.ratio(metric), confidence)
    if not lossless:
        return _quotient(*(_percentile(side, metric, level, confidence) for side in sides))
    own, base = (
        replace(side, figures={metric: _percentile(side, metric, level, CONFIDENCE)})
        for side in sides
    )
    return _widened(replace(pair, own=own, base=base).ratio(metric), confidence)


def _widened(ratio: Estimate, confidence: float) -> Estimate:
    return ratio.at(confidence).within(0) if ratio.low < ratio.high else ratio


def _percentile(side: Sample, metric: str, level: float, confidence: float) -> Estimate:
    times = side.series["response"][side.window.span]
    found = percentile_of_all(times, level, confidence, side.memory)
    doubt = side.of(metric if metric in side.figures else "p99").doubt
    return found.doubted(doubt) if doubt else found


def _failing(side: Sample, confidence: float) -> Estimate:
    share = reliability_of(side.of("reliability"), len(side.window), confidence, side.memory)
    return replace(share, value=1 - share.value, low=1 - share.high, high=1 - share.low)


def _quotient(a: Estimate, b: Estimate) -> Estimate:
    """From the far ends of both intervals, which is cautious, and takes 0 and infinity."""

    def over(top: float, base: float, unknown: float) -> float:
        found = (inf if top else unknown) if base <= 0 else max(top, 0) / base
        return unknown if isnan(found) else found

    ends = over(a.low, b.high, 0), over(a.high, b.low, inf)
    return Estimate(over(a.value, b.value, 1), *ends, doubt=a.doubt or b.doubt)
