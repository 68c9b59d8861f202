"""The one search for the point at which something stops holding.

A look gives a best guess, and says whether it is sure. Guesses steer the bisection, and only sure
looks make the range. Both go by the first failure from the passing side, so a pass beyond a failure
never counts.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

_TIGHTENINGS = 3


@dataclass(frozen=True)
class Look:
    """Whether it holds at one point."""

    passes: bool
    sure: bool


L = TypeVar("L", bound=Look)


@dataclass
class Search(Generic[L]):
    """Between a point that is taken to pass and one that is taken to fail, in either order."""

    look: Callable[[float], L | None]
    """None if it can't tell, and the search should end."""
    passing: float
    failing: float
    step: int = 0
    """If given, every point is a multiple of it."""
    seen: dict[float, L] = field(default_factory=dict)
    gave_up: bool = False

    @property
    def bracket(self) -> tuple[float, float]:
        """The last point that seems to pass, and the first that seems to fail."""
        return self._around(self._inside())

    @property
    def ends(self) -> tuple[float, float]:
        """The same of the sure looks."""
        return self._around([point for point in self._inside() if self.seen[point].sure])

    def at(self, point: float) -> L | None:
        if point not in self.seen and (found := self.look(point)):
            self.seen[point] = found
        self.gave_up |= point not in self.seen
        return self.seen.get(point)

    def halve(self) -> bool:
        """Look in the middle of the bracket. False if it has none, or the look couldn't tell."""
        return self._between(*self.bracket)

    def tighten(self, fine: float) -> None:
        """Bring each sure end nearer to the unsure looks, unless it is within `fine` of them."""
        for side in (0, 1) * _TIGHTENINGS:
            ends = self.ends
            unsure = [point for point in self._inside() if min(ends) < point < max(ends)]
            nearest = unsure[-side] if unsure else ends[1 - side]
            if abs(nearest - ends[side]) > fine:
                self._between(ends[side], nearest)

    def _between(self, one: float, other: float) -> bool:
        middle = (one + other) / 2
        middle = int(middle // self.step * self.step) if self.step else middle
        return min(one, other) < middle < max(one, other) and self.at(middle) is not None

    def _inside(self) -> list[float]:
        """The points seen, from the passing side on."""
        least, most = sorted((self.passing, self.failing))
        points = (point for point in self.seen if least <= point <= most)
        return sorted(points, reverse=bool(self.failing < self.passing))

    def _around(self, points: list[float]) -> tuple[float, float]:
        last = self.passing
        for point in points:
            if not self.seen[point].passes:
                return last, point
            last = point
        return last, self.failing
