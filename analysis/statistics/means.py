"""Means of series whose neighbouring values are alike."""

from dataclasses import replace
from functools import lru_cache
from math import cbrt, inf, isnan, nan, pi, sqrt

import numpy as np

from analysis.statistics.estimate import UNKNOWN, Estimate, critical
from analysis.statistics.memory import FEWEST_SWINGS, Memory
from analysis.traces.series import (
    Array,
    Series,
    average,
    batch_sums,
    blocks,
    chosen,
    count_of,
    each,
)
from workloads.streams import Floats

FEWEST_BATCHES = 8
MOST_BATCHES = 48
MEMORIES_PER_BATCH = 20
"""Batches this many autocorrelation times long are close to independent."""
FEWEST_MEMORIES = 60
"""A series shorter than this many autocorrelation times can't tell its own variance."""
FEWEST_WAVES = 3
MOST_WAVES = 32
TOO_FEW = "too few jobs"


def batch_means(values: Series, count: int) -> Floats:
    """The means of `count` equal batches. The remainder is left off the front."""
    size = len(values) // count
    return batch_sums(values[len(values) - size * count :], size) / size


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


def mean_of(values: Series, memory: Memory | None = None) -> Estimate:
    """The mean of a stationary series, with a 95% interval.

    Without the `memory` of the system behind it, the series has to vouch for itself.
    """
    if len(values) == 0:
        return UNKNOWN
    mean = average(values)
    if len(values) < FEWEST_BATCHES:
        return Estimate(mean, doubt=TOO_FEW)
    worth = independent_values(values)
    short = worth < FEWEST_MEMORIES
    if memory:
        # The series itself is heard only if it shows a far longer memory than was expected.
        shown = replace(memory, swings=min(memory.swings, 8 * worth))
        short = shown.ample < 1 or len(values) < FEWEST_MEMORIES
    error, degrees = _standard_error(values, min(2 * worth, memory.swings if memory else inf))
    count = int(np.clip(worth / MEMORIES_PER_BATCH, FEWEST_BATCHES, MOST_BATCHES))
    below, above = _margins(batch_means(values, count), critical(degrees))
    doubt = TOO_FEW if short else None
    return Estimate(mean, mean - below * error, mean + above * error, degrees, doubt)


def _standard_error(values: Series, swings: float) -> tuple[float, int]:
    """The error of the mean of a series that many relaxation times long, and its degrees.

    The slowest cosine waves of a series vary as its mean does (Müller, "HAC Corrections for
    Strongly Autocorrelated Time Series"). Wave j is weaker by 1 + (πj / swings)², which is made up
    for. Only the waves that are weaker by less than half are used.
    """
    fine = batch_means(values, len(values) // -(-len(values) // 1024))
    if fine.min() == fine.max():
        return 0.0, MOST_WAVES
    swings = max(swings, FEWEST_SWINGS / 2)  # Any shorter series is in doubt anyway.
    waves = np.arange(1, int(np.clip(swings / pi, FEWEST_WAVES, MOST_WAVES)) + 1)[: len(fine) - 1]
    strengths = (_cosines(len(fine))[: len(waves)] @ (fine - fine.mean()) / len(fine)) ** 2
    return sqrt(2 * float(np.mean(strengths * (1 + (pi * waves / swings) ** 2)))), len(waves)


def share_of(events: Series) -> Estimate:
    """A probability. If the event always or never happened, the rule of three bounds it."""
    share = mean_of(events)
    if share.half_width == 0:
        margin = 3 / len(events)
        share = replace(share, low=share.value - margin, high=share.value + margin)
    return share.within(0, 1)


@lru_cache(maxsize=4)
def _cosines(length: int) -> Floats:
    """The slowest waves of a series that long, a row each."""
    phases = np.outer(np.arange(1, MOST_WAVES + 1), (np.arange(length) + 0.5) * pi / length)
    return np.asarray(np.cos(phases))


def _margins(means: Floats, t: float) -> tuple[float, float]:
    """How many standard errors the interval reaches below and above the mean of these batches.

    A run that missed the rare long queues has both a low mean and a low variance, so Student's
    interval falls short on the skewed side. That side is stretched by Hall's cubic transformation
    ("On the Removal of Skewness by Transformation"); the other keeps Student's margin.
    """
    count = len(means)
    spread = float(means.std(ddof=1))
    if spread == 0:
        return t, t
    cubes = float((((means - means.mean()) / spread) ** 3).sum())
    skew = cubes * count / ((count - 1) * (count - 2)) / (6 * sqrt(count))
    bend = abs(skew)
    # The cubic turns steeply once its root changes sign, on a skewness that is itself noisy.
    far = min((1 - cbrt(1 - 6 * bend * (t + bend))) / (2 * bend), 2 * t) if bend > 1e-9 else t
    return (t, far) if skew > 0 else (far, t)


def both_known(a: Series, b: Series) -> tuple[Series, Series]:
    """The jobs that have a value in both series."""
    count = min(len(a), len(b))
    a, b = a[:count], b[:count]
    known = each(lambda x, y: np.isfinite(x) & np.isfinite(y), a, b)
    return chosen(a, known), chosen(b, known)


def deviations(values: Series) -> tuple[float, Series]:
    """The mean of the values that are known, and what each job adds to its error."""
    known = count_of(each(np.isfinite, values))
    if not known:
        return nan, each(np.zeros_like, values)
    mean = sum(float(block.sum(where=np.isfinite(block))) for block in blocks(values)) / known

    def errors(block: Array) -> Array:
        found: Array = np.subtract(block, mean, out=np.zeros(len(block)), where=np.isfinite(block))
        found *= len(values) / known
        return found

    return mean, each(errors, values)


def paired_difference(a: Series, b: Series, memory: Memory | None = None) -> Estimate:
    """mean(a) − mean(b), for series of the same jobs.

    A job that one series lacks, as NaN, still counts in the other. Leaving it out of both would
    drop the very jobs that one policy rescues and the other loses.
    """
    (top, errors), (base, base_errors) = deviations(a[: len(b)]), deviations(b[: len(a)])
    if isnan(top + base):
        return UNKNOWN
    return mean_of(each(np.subtract, errors, base_errors), memory).centred(top - base)


def paired_ratio(a: Series, b: Series, memory: Memory | None = None) -> Estimate:
    """mean(a) ÷ mean(b) likewise, with its interval by the delta method."""
    (top, errors), (base, base_errors) = deviations(a[: len(b)]), deviations(b[: len(a)])
    if isnan(top) or not base > 0:
        return UNKNOWN
    errors = each(lambda ours, theirs: ours - theirs * (top / base), errors, base_errors)
    return mean_of(errors, memory).scaled(1 / base).centred(top / base)
