"""What the samples of a Prometheus histogram count, and what they add up to.

A query's answer doesn't repeat the query, so its kind is told from the values. Counters are whole
numbers that seldom fall. `increase()` never puts a fraction of one request in a bucket, and
`rate()` does so unless every bucket is busy. Where neither shows, there is no rate.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from workloads.streams import Floats

_FRACTION = 0.5
_MANY_FRACTIONS = 0.05
"""Extrapolation at a counter's birth can leave the odd fraction in an `increase()`."""
_MOST_FALLS = 0.25
_ROUNDING = 1e-9
_MOST_DIP = 0.1


class Kind(Enum):
    TOTALS = auto()
    """Counts at one instant."""
    COUNTERS = auto()
    SUMMED_COUNTERS = auto()
    """A fall is the reset of an unknown part of them."""
    RATES = auto()
    UNKNOWN = auto()
    """Increases, or the rates of a busy service."""


@dataclass(frozen=True)
class Histogram:
    """The buckets of one set of labels, over the times at which they had these tops."""

    labels: dict[str, str]
    tops: Floats
    times: Floats
    counts: Floats
    """Cumulative, with a row for each time and a column for each top."""
    sums: Floats
    """NaN where the file has none."""


@dataclass(frozen=True)
class Tally:
    counts: Floats
    """Cumulative."""
    sum: float
    rate: float = np.nan
    """This histogram's part of the requests per second, over the whole of the file's time."""


def kind_of(metric: str, histograms: Sequence[Histogram]) -> Kind:
    """`metric` is empty where a query dropped the name."""
    if rule := re.search(r":(?:\w+_)?(?:i?(rate)|increase)(?:\d+[smhdw]\w*)?$", metric):
        return Kind.RATES if rule[1] else Kind.UNKNOWN
    whole = all((h.counts == h.counts.round()).all() for h in histograms)
    if all(len(h.times) == 1 for h in histograms):
        if whole:
            return Kind.TOTALS if metric else Kind.UNKNOWN
    elif metric and ":" not in metric and (whole or _accumulate(histograms)):
        return Kind.COUNTERS
    elif whole and _accumulate(histograms):
        return Kind.SUMMED_COUNTERS
    return Kind.RATES if _hold_fractions(histograms) else Kind.UNKNOWN


def _accumulate(histograms: Sequence[Histogram]) -> bool:
    rises = falls = 0
    for histogram in histograms:
        steps = np.diff(np.diff(histogram.counts, prepend=0), axis=0)
        fell = (steps < 0).any(axis=1)
        falls += int(fell.sum())
        rises += int((steps.any(axis=1) & ~fell).sum())
    return rises > 0 and falls <= _MOST_FALLS * rises


def _hold_fractions(histograms: Sequence[Histogram]) -> bool:
    if len(histograms) == 1 and np.allclose(histograms[0].counts[:, -1], 1):
        return False  # They may have been divided by their total.
    filled = []
    for histogram in histograms:
        own = np.diff(histogram.counts, prepend=0)
        filled.append(own[own > _ROUNDING * histogram.counts[:, -1:]])
    small = np.concatenate(filled) < _FRACTION
    return bool(small.any() and small.mean() >= _MANY_FRACTIONS)


def tally(histogram: Histogram, kind: Kind, times: Floats) -> Tally:
    """`times` are all those at which the metric has a sample, in order."""
    if kind is Kind.TOTALS:
        return Tally(histogram.counts[0], float(histogram.sums[0]))
    if kind in (Kind.COUNTERS, Kind.SUMMED_COUNTERS):
        return _increase(histogram, kind, times)
    # A series counts as 0 while it is absent.
    means = _cumulative(histogram.counts.sum(axis=0) / len(times))
    return Tally(means, float(histogram.sums.sum() / len(times)), float(means[-1]))


def _increase(histogram: Histogram, kind: Kind, times: Floats) -> Tally:
    counters = np.column_stack([histogram.counts, histogram.sums])
    steps, gaps = np.diff(counters, axis=0), np.diff(histogram.times)
    # A restart resets every bucket, even one that is already past its old count.
    reset = (steps[:, :-1] < 0).any(axis=1)
    if kind is Kind.COUNTERS:
        steps[reset] = counters[1:][reset]
    else:
        steps, gaps = steps[~reset], gaps[~reset]
    counts = _cumulative(steps[:, :-1].sum(axis=0))
    if not len(gaps):
        return Tally(counts, 0, 0)
    # Targets are scraped at different offsets. One that misses an end by less than a scrape was up.
    ends = np.array([histogram.times[0] - times[0], times[-1] - histogram.times[-1]])
    up = np.ptp(histogram.times) + ends[ends < 0.999 * np.median(gaps)].sum()
    rate = counts[-1] / gaps.sum() * up / np.ptp(times)
    return Tally(counts, float(steps[:, -1].sum()), float(rate))


def _cumulative(counts: Floats) -> Floats:
    """Without the dips that come of extrapolating each bucket alone. Deep ones stay, as errors."""
    level = np.maximum.accumulate(counts)
    return level if (level - counts).max() <= _MOST_DIP * level[-1] else counts
