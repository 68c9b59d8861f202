"""The one comparison of two runs: job by job if they had the same jobs, and else by their figures.

Each side's figure covers the jobs that it completed. Any run can lower that by giving up on its
slowest, so a change that such failures explain is doubted.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import ceil, exp, hypot, inf, isfinite, isnan, log

import numpy as np

from analysis.measure.window import Window
from analysis.results.metrics import level_of, metric_of
from analysis.statistics import (
    UNKNOWN,
    Estimate,
    mean_of,
    paired_difference,
    paired_quantile_ratio,
    paired_ratio,
)
from analysis.statistics.estimate import exactly
from analysis.statistics.memory import Memory, longest
from analysis.statistics.ranks import in_order
from analysis.traces.series import Series, count_of, each, known, total

UNEQUAL_FAILURES = "failed jobs don't count, and one policy fails more"
_MOSTLY = 0.9
"""The share of a change that must remain once both sides keep an equal share of their jobs."""


@dataclass(frozen=True)
class Sample:
    """One side of a comparison. That of a formula has only its figures."""

    figures: Mapping[str, Estimate] = field(default_factory=dict)
    series: Mapping[str, Series] = field(default_factory=dict)
    """By quantity, from job 0 on. NaN is a job that didn't complete."""
    window: Window = field(default_factory=lambda: Window(0, 0))
    memory: Memory | None = None

    def of(self, metric: str) -> Estimate:
        return self.figures.get(metric, UNKNOWN)


@dataclass(frozen=True)
class Pair:
    """A run against a baseline."""

    own: Sample
    base: Sample
    same_jobs: bool = True

    @property
    def shared(self) -> Window:
        """The jobs that count in both. It is empty if they can't be paired."""
        ours, theirs = self.own.window, self.base.window
        start, stop = max(ours.start, theirs.start), min(ours.stop, theirs.stop)
        return Window(start, stop) if self.same_jobs else Window(0, 0)

    def ratio(self, metric: str) -> Estimate:
        """Own ÷ baseline. A doubt about either figure carries over."""
        found = self.paired_ratio(metric)
        if not isfinite(found.value):
            found = _ratio(self.own.of(metric), self.base.of(metric))
        found = self._doubted(found.within(0), metric)
        change, levelled = found.value - 1, self.levelled(metric, found.value)
        if levelled is not None and change and (levelled - 1) / change < _MOSTLY:
            return found.doubted(UNEQUAL_FAILURES)
        return found

    def change(self, metric: str) -> Estimate:
        """Own ÷ baseline − 1."""
        return self.ratio(metric).scaled(1, -1)

    def paired_ratio(self, metric: str) -> Estimate:
        """The ratio as the shared jobs alone show it. Unknown if there are none."""
        if not (sides := self._paired(metric)):
            return UNKNOWN
        if (level := level_of(metric)) is not None:
            return paired_quantile_ratio(*sides, level, self._memories())
        # A job's server time hardly remembers the queue that it met.
        return paired_ratio(*sides, None if metric == "cost" else longest(*self._memories()))

    def difference(self) -> Estimate:
        """Own − baseline, of the mean responses."""
        sides = self._paired("mean")
        found = paired_difference(*sides, longest(*self._memories())) if sides else UNKNOWN
        if isnan(found.value):
            found = _minus(self.own.of("mean"), self.base.of("mean"))
        return self._doubted(found, "mean")

    def more_failures(self) -> Estimate:
        """The share of the jobs that fail in the own run, less that in the baseline."""
        ours, theirs = self.own.of("reliability"), self.base.of("reliability")
        excess = theirs.value - ours.value
        if not (sides := self._paired("mean")):
            return Estimate(excess, theirs.low - ours.high, theirs.high - ours.low)
        failed = each(lambda a, b: np.isnan(a).astype(float) - np.isnan(b), *sides)
        return mean_of(failed).centred(excess)

    def levelled(self, metric: str, ratio: float) -> float | None:
        """A ratio, had the more reliable side dropped its slowest jobs until both had one share.

        None if neither is more reliable.
        """
        quantity = _quantity(metric)
        both = self.own, self.base
        if quantity == "cost" or isnan(ratio) or any(quantity not in s.series for s in both):
            return None
        sides = self._paired(metric) or [s.series[quantity][s.window.span] for s in both]
        ours, theirs = (count_of(each(np.isfinite, s)) / max(len(s), 1) for s in sides)
        if ours == theirs or not (ours and theirs):
            return None
        level = level_of(metric)
        own, base = (
            _fastest(sides[0], theirs / ours, level),
            _fastest(sides[1], ours / theirs, level),
        )
        return ratio * own / base if base else None

    def _paired(self, metric: str) -> tuple[Series, Series] | None:
        quantity, span = _quantity(metric), self.shared.span
        if not (len(self.shared) and quantity in self.own.series and quantity in self.base.series):
            return None
        return self.own.series[quantity][span], self.base.series[quantity][span]

    def _memories(self) -> list[Memory | None]:
        """What the shared jobs are worth on each side."""
        sides, shared = (self.own, self.base), len(self.shared)
        return [side.memory and side.memory.longer(len(side.window) / shared) for side in sides]

    def _doubted(self, found: Estimate, metric: str) -> Estimate:
        doubt = self.own.of(metric).doubt or self.base.of(metric).doubt
        return found.doubted(doubt) if doubt else found


def _quantity(metric: str) -> str:
    return found.quantity if (found := metric_of(metric)) else metric


def _fastest(values: Series, share: float, level: float | None) -> float:
    """The mean or a quantile of that share of the known values, over that of them all."""
    if share >= 1:
        return 1.0
    values = known(values)
    ordered, count = in_order(values), max(round(share * len(values)), 1)
    if level is not None:
        part, whole = (float(ordered[ceil(level * n - 1e-9) - 1]) for n in (count, len(values)))
    else:
        slowest = float(ordered[count - 1])
        part = slowest - total(each(lambda block: (slowest - block).clip(0), values)) / count
        whole = total(values) / len(values)
    return part / whole if whole else 1.0


def _minus(a: Estimate, b: Estimate) -> Estimate:
    """Of independent estimates (Zou and Donner, "Construction of Confidence Limits about Effect
    Measures")."""
    value = a.value - b.value
    below = hypot(a.value - a.low, b.high - b.value)
    above = hypot(a.high - a.value, b.value - b.low)
    return Estimate(value, value - below, value + above, min(a.degrees, b.degrees))


def _ratio(a: Estimate, b: Estimate) -> Estimate:
    """The same for a ÷ b, from the difference of their logarithms."""
    if isnan(a.value) or isnan(b.value) or a.value == b.value == inf:
        return UNKNOWN
    if not (0 < a.value < inf and 0 < b.value < inf):
        return exactly(1 if a.value == b.value else inf if a.value > b.value else 0)
    logs = _minus(_logarithm(a), _logarithm(b))
    ratio = a.value / b.value
    low, high = (ratio * exp(min(end - logs.value, 700)) for end in (logs.low, logs.high))
    return Estimate(ratio, low, inf if logs.high == inf else high, logs.degrees)


def _logarithm(found: Estimate) -> Estimate:
    low = log(found.low) if found.low > 0 else -inf
    return replace(found, value=log(found.value), low=low, high=log(found.high))
