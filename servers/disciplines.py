"""The order in which waiting copies of one priority get a slot. The lowest rank goes first."""

from typing import final

from servers.messages import Copy


class Discipline:
    """First come, first served: ranks are equal, so the order of arrival decides."""

    def __init__(self) -> None:
        self.ranks = False  # whether a newcomer may pass others
        self.preempts = False  # whether the rank is the runtime left, and counts in service too

    def rank(self, copy: Copy) -> float:
        """For a copy that has just come."""
        return 0.0

    def taken(self, copy: Copy) -> None:
        """A waiting copy got a slot."""


@final
class ShortestRemaining(Discipline):
    """SRPT."""

    def __init__(self) -> None:
        self.ranks = self.preempts = True

    def rank(self, copy: Copy) -> float:
        return copy.runtime


@final
class RandomOrder(Discipline):
    """Any waiting copy is next, with equal chances.

    The copies race with exponential clocks. Those have no memory, so each race is fair however long
    a copy has waited. A copy brings its own draw, so both engines choose alike.
    """

    def __init__(self) -> None:
        super().__init__()
        self.ranks = True
        self._clocks: dict[int, float] = {}  # by priority: the rank of the last winner

    def rank(self, copy: Copy) -> float:
        return self._clocks.get(copy.priority, 0.0) + copy.lottery

    def taken(self, copy: Copy) -> None:
        self._clocks[copy.priority] = max(self._clocks.get(copy.priority, 0.0), copy.rank)
