"""Batch means, with batches sized from the series' own memory."""

from dataclasses import replace
from math import cbrt, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.statistics.estimate import UNKNOWN, Estimate, critical
from workloads.streams import Floats

Series = NDArray[Any]
"""Numbers or booleans, in arrival order."""

FEWEST_BATCHES = 8
MOST_BATCHES = 48
MEMORIES_PER_BATCH = 20
"""Batches this many autocorrelation times long are close to independent."""
FEWEST_MEMORIES = 60
"""A series shorter than this many autocorrelation times can't tell its own variance."""
TOO_FEW = "too few jobs"


def batch_means(values: Series, count: int) -> Floats:
    """The means of `count` equal batches. The remainder is left off the front."""
    size = len(values) // count
    means: Floats = values[len(values) - size * count :].reshape(count, size).mean(axis=1)
    return means


def independent_values(values: Series) -> float:
    """How many independent values the series is worth at the scale of its slowest swings."""
    fine = batch_means(values, len(values) // -(-len(values) // 2048))
    worth = len(fine) / _memory(fine)[0]
    if len(fine) >= 256:
        # On many servers a slow swing hides under the jobs' own scatter, until batches are long.
        memory, correlation = _memory(batch_means(fine, 64))
        if correlation > 0.4:  # Over three standard errors for 64 independent batches.
            worth = min(worth, 64 / memory)
    return worth


def _memory(series: Floats) -> tuple[float, float]:
    """The autocorrelation time, and the autocorrelation at lag 1.

    The time is Geyer's initial positive sequence ("Practical Markov Chain Monte Carlo").
    """
    count = len(series)
    spectrum = np.abs(np.fft.rfft(series - series.mean(), 2 * count)) ** 2
    covariances = np.fft.irfft(spectrum)[: count - count % 2]
    if covariances[0] <= 0 or series.min() == series.max():
        return 1.0, 0.0
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    time = 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1
    return max(float(time), 1.0), float(pairs[0] - 1)


def mean_of(values: Series) -> Estimate:
    """The mean of a stationary series, with a 95% interval."""
    if len(values) == 0:
        return UNKNOWN
    mean = float(values.mean())
    if len(values) < FEWEST_BATCHES:
        return Estimate(mean, doubt=TOO_FEW)
    worth = independent_values(values)
    count = int(np.clip(worth / MEMORIES_PER_BATCH, FEWEST_BATCHES, MOST_BATCHES))
    if worth < FEWEST_MEMORIES / 2:
        count //= 2  # Even the fewest batches would be strongly correlated.
    below, above = _margins(batch_means(values, count))
    doubt = TOO_FEW if worth < FEWEST_MEMORIES else None
    return Estimate(mean, mean - below, mean + above, count - 1, doubt)


def share_of(events: NDArray[np.bool_]) -> Estimate:
    """A probability. If the event always or never happened, the rule of three bounds it."""
    share = mean_of(events)
    if share.half_width == 0:
        margin = 3 / len(events)
        share = replace(share, low=share.value - margin, high=share.value + margin)
    return share.within(0, 1)


def _margins(means: Floats) -> tuple[float, float]:
    """How far the interval reaches below and above the mean of independent batches.

    A run that missed the rare long queues has both a low mean and a low variance, so Student's
    interval falls short on the skewed side. That side is stretched by Hall's cubic transformation
    ("On the Removal of Skewness by Transformation"); the other keeps Student's margin.
    """
    count = len(means)
    spread = float(means.std(ddof=1))
    if spread == 0:
        return 0.0, 0.0
    cubes = float((((means - means.mean()) / spread) ** 3).sum())
    skew = cubes * count / ((count - 1) * (count - 2)) / (6 * sqrt(count))
    t = critical(count - 1)
    bend = abs(skew)
    # The cubic turns steeply once its root changes sign, on a skewness that is itself noisy.
    far = min((1 - cbrt(1 - 6 * bend * (t + bend))) / (2 * bend), 2 * t) if bend > 1e-9 else t
    error = spread / sqrt(count)
    return (t * error, far * error) if skew > 0 else (far * error, t * error)


def both_known(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The jobs that have a value in both series."""
    count = min(len(a), len(b))
    a, b = a[:count], b[:count]
    known = np.isfinite(a) & np.isfinite(b)
    return (a, b) if known.all() else (a[known], b[known])


def paired_difference(a: Floats, b: Floats) -> Estimate:
    """The mean of a − b, job by job. Jobs that either series lacks are left out."""
    a, b = both_known(a, b)
    return mean_of(a - b)


def paired_ratio(a: Floats, b: Floats) -> Estimate:
    """mean(a) ÷ mean(b) for paired series, with its interval by the delta method."""
    a, b = both_known(a, b)
    if len(b) == 0 or (base := float(b.mean())) <= 0:
        return UNKNOWN
    ratio = float(a.mean()) / base
    residuals = b * -ratio
    residuals += a
    return mean_of(residuals).scaled(1 / base, ratio)
