"""A histogram's buckets as weighted values."""

from dataclasses import dataclass

import numpy as np

from workloads.streams import Floats

_MOST_POINTS = 64
_MOST_VALUES = 20_000
_MOST_TILT = 40.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Buckets:
    low: Floats
    high: Floats
    """Infinite for a last bucket with no end."""
    count: Floats

    @classmethod
    def under(cls, tops: Floats, count: Floats) -> "Buckets":
        """From rising tops. The first bucket starts at 0."""
        return cls(np.append(0.0, tops[:-1]), tops, count)

    @property
    def open_share(self) -> float:
        """The share of the measurements that are only known to exceed some value."""
        return float(self.count[np.isinf(self.high)].sum() / self.count.sum())

    def bounds(self, level: float) -> tuple[float, float]:
        """The percentile if every value is at the bottom of its bucket, and if at the top."""

        def percentile(ends: Floats) -> float:
            order = ends.argsort(kind="stable")
            reached = self.count[order].cumsum()
            return float(ends[order][reached.searchsorted((level - _ROUNDING) * reached[-1])])

        return percentile(self.low), percentile(self.high)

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
            # The quantiles of a density that is proportional to exp(tilt · position).
            at = np.log1p(even * np.expm1(tilt)) / tilt if tilt else even
            return np.asarray(np.where(low > 0, low * ratio**at, high * at).ravel())

        def excess(tilt: float) -> float:
            return float(np.average(placed(tilt), weights=weights)) - (mean or 0)

        values = placed(0)
        if mean and endless.any() and excess(0) < -0.01 * mean:
            values[np.repeat(endless, points)] -= excess(0) / self.open_share
        elif mean and excess(-_MOST_TILT) < 0 < excess(_MOST_TILT):
            from scipy.optimize import brentq

            values = placed(brentq(excess, -_MOST_TILT, _MOST_TILT))
        distinct, index = np.unique(values, return_inverse=True)
        return distinct, np.asarray(np.bincount(index, weights), np.float64)


def representatives(values: Floats, weights: Floats, count: int) -> Floats:
    """That many equally likely values with the same mean: the means of equal slices."""
    shares = np.append(0, weights.cumsum()) / weights.sum()
    totals = np.append(0, (values * weights).cumsum()) / weights.sum()
    return np.asarray(np.diff(np.interp(np.linspace(0, 1, count + 1), shares, totals)) * count)
