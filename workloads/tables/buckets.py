"""A histogram's buckets as weighted values."""

from dataclasses import dataclass

import numpy as np

from workloads.streams import Floats

NOMINAL_COUNT = 10_000.0
"""How many measurements a table of shares is taken to stand for."""

_MOST_POINTS = 64
_MOST_VALUES = 20_000
_TILTS = (40.0, 1e3, 1e5, 1e7)
_SLIGHT_TILT = 4.0
_FAR = 10
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Buckets:
    low: Floats
    high: Floats
    """Infinite for a last bucket with no end."""
    count: Floats
    percentiles: bool = False
    """Whether each top is a measured percentile, and not only a limit."""

    @classmethod
    def under(cls, tops: Floats, count: Floats) -> "Buckets":
        """From rising tops. The first bucket starts at 0."""
        return cls(np.append(0.0, tops[:-1]), tops, count)

    @property
    def open_share(self) -> float:
        """The share of the measurements that are only known to exceed some value."""
        return float(self.count[np.isinf(self.high)].sum() / self.count.sum())

    @property
    def means(self) -> tuple[float, float]:
        """The least and the greatest mean that the buckets allow."""
        filled = self.count > 0
        shares = self.count[filled] / self.count.sum()
        return float(self.low[filled] @ shares), float(self.high[filled] @ shares)

    def bounds(self, level: float) -> tuple[float, float]:
        """The percentile if every value is at the bottom of its bucket, and if at the top.

        A level above 1 is that of measurements which were left out for being too large.
        """
        if level > 1:
            last = np.flatnonzero(self.count)[-1]
            return float(self.high[last] if self.high[last] < np.inf else self.low[last]), np.inf

        def percentile(ends: Floats) -> tuple[float, bool]:
            order = ends.argsort(kind="stable")
            reached = self.count[order].cumsum() / self.count.sum()
            at = reached.searchsorted(level - _ROUNDING)
            return float(ends[order][at]), bool(reached[at] < level + _ROUNDING)

        (low, _), (high, at_top) = percentile(self.low), percentile(self.high)
        return high if self.percentiles and at_top and high < np.inf else low, high

    def weighted(self, mean: float | None = None) -> tuple[Floats, Floats]:
        """Rising values, and their weights.

        A bucket's count is spread evenly on a logarithmic scale, or on a plain one if it starts
        at 0. To meet a stated mean, the counts lean towards one end of their buckets, or an
        endless bucket moves out from its start. So the percentiles at the edges never move.
        """
        filled = self.count > 0
        low, high = self.low[filled, None], self.high[filled, None]
        endless = np.isinf(high)
        high = np.where(endless, low, high)
        points = int(np.clip(_MOST_VALUES // len(low), 1, _MOST_POINTS))
        weights = np.repeat(self.count[filled] / points, points)
        even = (np.arange(points) + 0.5) / points
        ratio = high / np.where(low > 0, low, np.inf)

        def placed(tilt: float) -> Floats:
            at = _leaning(even, tilt)
            return np.asarray(np.where(low > 0, low * ratio**at, high * at).ravel())

        def excess(tilt: float) -> float:
            return float(np.average(placed(tilt), weights=weights)) - (mean or 0)

        values = placed(0)
        reach = next((t for t in _TILTS if mean and excess(-t) < 0 < excess(t)), None)
        moves = bool(mean and endless.any() and excess(0) < -0.01 * mean)
        shift = -excess(0) / self.open_share if moves else 0
        # A few values aren't sent far out to explain what a slight lean of the others would.
        if moves and (shift < _FAR * low[endless].min() or excess(_SLIGHT_TILT) < 0):
            values[np.repeat(endless, points)] += shift
        elif reach:
            from scipy.optimize import brentq

            values = placed(brentq(excess, -reach, reach))
        elif mean:
            # Every value may lie on an edge, as whole numbers do.
            nearest = min((-_TILTS[-1], _TILTS[-1]), key=lambda tilt: abs(excess(tilt)))
            values = placed(nearest) if abs(excess(nearest)) < 0.01 * mean else values
        distinct, index = np.unique(values, return_inverse=True)
        return distinct, np.asarray(np.bincount(index, weights), np.float64)


def _leaning(levels: Floats, tilt: float) -> Floats:
    """The quantiles of a density between 0 and 1 that is proportional to exp(tilt · position)."""
    if tilt > 0:
        return 1 - _leaning(1 - levels, -tilt)
    return np.log1p(levels * np.expm1(tilt)) / tilt if tilt else levels


def representatives(values: Floats, weights: Floats, count: int) -> Floats:
    """That many equally likely values with the same mean: the means of equal slices."""
    shares = np.append(0, weights.cumsum()) / weights.sum()
    totals = np.append(0, (values * weights).cumsum()) / weights.sum()
    return np.asarray(np.diff(np.interp(np.linspace(0, 1, count + 1), shares, totals)) * count)
