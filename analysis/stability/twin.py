"""What a trial asks of the twin."""

from collections.abc import Callable
from typing import Protocol

from dispatcher.rows import Batch, Rows
from dispatcher.system import System

Look = tuple[Batch, Rows]
"""What the dispatcher has learnt since the last look, and each queue's length."""


class TrialTwin(Protocol):
    """A twin that never runs out of jobs. It starts empty, at time 0."""

    def play(self, count: int) -> Look:
        """The next jobs, at the system's rate. Twins of one system and seed get the same."""

    def add(self, count: int, within: float) -> Look:
        """Extra jobs, which leave those of `play` as they were."""

    def wait(self, until: float) -> None:
        """Begin at that time."""


Player = Callable[[System, int], TrialTwin]
"""Makes one. The number tells the rounds of a trial apart, and stands for a seed."""
