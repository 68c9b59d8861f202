"""Percentiles, with intervals that allow for slow jobs coming in clusters."""

from collections.abc import Sequence
from math import ceil, isfinite, log, log1p, sqrt

import numpy as np

from analysis.statistics.estimate import CONFIDENCE, UNKNOWN, Estimate, critical
from analysis.statistics.long_jobs import MOST_MISSED, LongJobs
from analysis.statistics.means import FEWEST_BATCHES, TOO_FEW, mean_of
from analysis.statistics.memory import Memory, caution, longest
from analysis.statistics.ranks import Ordered, in_order, largest
from analysis.traces.series import Array, Series, count_of, each, known

FEWEST_CLUSTERS = 10
"""A percentile is trusted once this many independent clusters of jobs lie beyond it."""


def quantile_of(
    values: Series,
    q: float,
    ordered: Ordered | None = None,
    memory: Memory | None = None,
    long_jobs: LongJobs | None = None,
    body: Estimate | None = None,
    confidence: float = CONFIDENCE,
) -> Estimate:
    """The q-quantile of a stationary series. Pass it `ordered`, and its `body`, if at hand.

    Woodruff's method ("Confidence Intervals for Medians and Other Position Measures"): find the
    interval of the share of jobs beyond the quantile, and read its ends off the distribution.
    """
    count = len(values)
    if count == 0:
        return UNKNOWN
    ordered = in_order(values) if ordered is None else ordered
    tail = 1 - q
    value = _beyond(ordered, tail)
    if count < FEWEST_BATCHES:
        return Estimate(value, doubt=TOO_FEW)
    # The queues that reach the tail take longer than most to come down.
    slower = memory and memory.longer(max(-log(tail), 1) ** 0.25)
    # With an atom at the quantile, either side of it may be the one that varies.
    share = mean_of(_over(values, value), slower)
    if ordered[-1] == value or _beyond(ordered, tail + 1 / count) == value:
        reached = mean_of(each(lambda block: block >= value, values), slower)
        share = max(share, reached, key=lambda side: side.half_width)
    error = max(share.standard_error, (q * tail / count) ** 0.5) / tail
    # A run that missed the rare long queues also underrates its own error in the tail. The body
    # of the distribution, which it has seen plenty of, gives a second count of clusters.
    body = body or body_of(values, ordered, memory)
    clusters = min(error**-2, tail * 0.25 / max(body.standard_error**2, 0.25 / count))
    few = clusters < FEWEST_CLUSTERS
    if few:
        error = clusters**-0.5
    reach = critical(share.degrees, confidence) * error
    low = _beyond(ordered, tail * (1 + reach))
    ample = clusters / FEWEST_CLUSTERS
    if memory:  # Whether to doubt is better left to what doesn't depend on this run's luck.
        ample = min(tail * min(memory.swings * memory.crowd, count) / FEWEST_CLUSTERS, 8 * ample)
        reach *= caution(min(ample, memory.ample))
    missed = long_jobs.share_of_tail(value, tail) if long_jobs else 0.0
    reach += missed
    high = _beyond(ordered, tail / (1 + reach))
    if ordered[-1] > value or few:
        # Such a run has too short a tail to read the upper end from, so the tail is also
        # continued at the slope that it has below the quantile.
        high = max(high, value + _slope(ordered, tail, reach) * reach * (1 + min(error, 2)))
    short = body.doubt or ample < 1 or missed > MOST_MISSED
    return Estimate(value, low, high, share.degrees, TOO_FEW if short else None)


def body_of(values: Series, ordered: Ordered, memory: Memory | None) -> Estimate:
    """The share of the values above their median, which every quantile's interval draws on."""
    return mean_of(_over(values, _beyond(ordered, 0.5)), memory) if len(values) else UNKNOWN


def paired_quantile_ratio(
    a: Series, b: Series, q: float, memories: Sequence[Memory | None] = (None, None)
) -> Estimate:
    """The q-quantile of a ÷ that of b, for series of the same jobs. NaN is a job that one lacks.

    The two quantiles' errors are combined with the correlation of their exceedances, which are
    what moves a quantile to first order.
    """
    a, b = a[: len(b)], b[: len(a)]
    top, base = (
        quantile_of(known(x), q, memory=own) for x, own in zip((a, b), memories, strict=True)
    )
    if not (base.value > 0 and top.value > 0):
        return UNKNOWN
    ratio = top.value / base.value
    if not isfinite(top.half_width + base.half_width):
        return Estimate(ratio, doubt=TOO_FEW)
    memory = longest(*memories)
    over_a, over_b = _exceedances(a, top.value), _exceedances(b, base.value)
    x, y = (mean_of(over, memory).standard_error for over in (over_a, over_b))
    apart = mean_of(each(np.subtract, over_a, over_b), memory).standard_error
    correlation = float(np.clip((x**2 + y**2 - apart**2) / (2 * x * y), 0, 1)) if x * y else 0.0
    # The ratio rises if a's quantile is higher than it seems, or b's is lower. What the two have
    # in common cancels, and takes the same side in both.
    (a_down, a_up), (b_down, b_up) = (
        (1 - e.low / e.value, e.high / e.value - 1) for e in (top, base)
    )
    up = 1 + sqrt(_apart(a_up, b_down, correlation, a_up - b_up, b_down - a_down))
    down = 1 + sqrt(_apart(a_down, b_up, correlation, b_up - a_up, a_down - b_down))
    degrees = min(top.degrees, base.degrees)
    return Estimate(ratio, ratio / down, ratio * up, degrees, top.doubt or base.doubt)


def _apart(u: float, v: float, correlation: float, *shifts: float) -> float:
    """The squared error of a ratio: `u` and `v` act alone, and the larger of `shifts` jointly."""
    return (1 - correlation) * (u**2 + v**2) + correlation * max(*shifts, 0) ** 2


def _over(values: Series, level: float) -> Series:
    return each(lambda block: block > level, values)


def _exceedances(values: Series, level: float) -> Series:
    """What each job adds to the error of the share beyond a level."""
    counted = count_of(each(np.isfinite, values))
    share = np.float32(count_of(_over(values, level)) / counted)

    def errors(block: Array) -> Array:
        over = (block > level).astype(np.float32)
        over -= share
        over *= np.isfinite(block)
        over /= np.float64(counted / len(values))
        return over

    return each(errors, values)


def tail_index(values: Series) -> float:
    """Hill's estimate of α in P(X > x) ~ x^−α, from the largest √n values."""
    top = int(len(values) ** 0.5)
    if top < 2:
        return np.inf
    tail = largest(values, top + 1)
    excess = float(np.log(tail[1:] / tail[0]).mean()) if tail[0] > 0 else 0.0
    return 1 / excess if excess > 0 else np.inf


def _beyond(ordered: Ordered, tail: float) -> float:
    """The smallest value that at most this share of the values exceed."""
    rank = ceil(len(ordered) * (1 - tail) - 1e-9)
    return float(ordered[min(max(rank, 1), len(ordered)) - 1])


def _slope(ordered: Ordered, tail: float, reach: float) -> float:
    """How fast the quantile grows as log(tail) falls, over a stretch that widens with `reach`."""
    tail = max(tail, 1 / len(ordered))
    inner = min(tail * float(np.exp(min(4 * log1p(reach), 20))), (1 + tail) / 2)
    return (_beyond(ordered, tail) - _beyond(ordered, inner)) / log(inner / tail)
