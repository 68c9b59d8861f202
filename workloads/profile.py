"""A load that changes over time: a factor on the rate, in straight lines between given points.

Any arrival process follows it by a change of clock. With Λ(t) the factor's integral, the job that
would come at time τ comes at Λ⁻¹(τ). For Poisson arrivals that is the inhomogeneous process.
"""

from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from math import inf

import numpy as np

from workloads.streams import Floats

Point = tuple[float, float]
"""A time, and the factor then."""


class Profile:
    """Two points at one time make a step. Raises ValueError if the points make no sense."""

    def __init__(self, points: Sequence[Point], period: float | None) -> None:
        _check(points, period)
        (first, opening), (last, closing) = points[0], points[-1]
        if period and first:  # The line from the last point to the first one's next turn.
            opening += (closing - opening) * first / (first + period - last)
        self._points = [(0.0, opening), *points, (period, opening) if period else (inf, closing)]
        self._period = period
        self._times, self._factors = np.array(self._points).T
        self._lengths = np.diff(self._times)
        self._slopes = np.diff(self._factors) / np.where(self._lengths > 0, self._lengths, inf)
        areas = self._lengths * (self._factors[:-1] + self._factors[1:]) / 2
        self._areas = np.append(0, areas.cumsum())
        # A factor that holds for no time is none.
        self._pieces = [(one, other) for one, other in pairwise(self._points) if one[0] < other[0]]
        factors = [factor for piece in self._pieces for _, factor in piece]
        self._lowest, self.peak = min(factors), max(factors)
        self.settles = inf if period else last
        """When the factor stops changing."""

    def warp(self, times: Floats) -> Floats:
        """When the jobs come that would come at these times, at a steady factor of 1."""
        laps, left = np.divmod(times, self._areas[-1])
        piece = self._areas.searchsorted(left, "right") - 1
        left, factor = left - self._areas[piece], self._factors[piece]
        ending = np.sqrt(np.maximum(factor**2 + 2 * self._slopes[piece] * left, 0))
        within = np.minimum(2 * left / np.maximum(factor + ending, 1e-300), self._lengths[piece])
        return np.maximum.accumulate(laps * (self._period or 0) + self._times[piece] + within)

    def peaks(self) -> Iterator[tuple[float, float, float]]:
        """Each span in the upper half of the factor's range, and its highest. They may not end."""
        level, start, top = (self._lowest + self.peak) / 2, None, 0.0
        for lap in () if level == self.peak else count() if self._period else [0]:
            for (begins, before), (ends, after) in self._pieces:
                begins, ends = (time + lap * (self._period or 0) for time in (begins, ends))
                if start is not None and before <= level:
                    yield start, begins, top
                    start = None
                if start is None and before > level:
                    start, top = begins, before
                top = max(top, before, after)
                if (before > level) != (after > level):
                    time = begins + (ends - begins) * (level - before) / (after - before)
                    if start is not None:
                        yield start, time, top
                    start, top = time if after > level else None, after
        if start is not None:
            yield start, inf, top


def _check(points: Sequence[Point], period: float | None) -> None:
    for (earlier, _), (later, _) in pairwise(points):
        if later < earlier:
            raise ValueError(f"'profile' has time {later:g} after {earlier:g}; put them in order")
    if period and period < points[-1][0]:
        raise ValueError(
            f"'profile' goes on to time {points[-1][0]:g}, so it can't repeat every {period:g}; "
            "give a longer 'period'"
        )
    if not (period or points[-1][1]):
        raise ValueError(
            "the last factor of 'profile' holds on, so with 0 the remaining jobs would never come; "
            "end above 0, or give a 'period'"
        )
    wrapped = [*points, (points[0][0] + period, points[0][1])] if period else []
    if period and not any((b - a) * (x + y) for (a, x), (b, y) in pairwise(wrapped)):
        raise ValueError("'profile' is 0 throughout, so no job would come")
