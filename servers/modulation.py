"""Slowdown that belongs to a server and persists in time."""

from bisect import bisect
from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from servers.pace import Spells
from workloads.chains import stationary
from workloads.schema import NonNegative, Positive, Section
from workloads.streams import Floats, stream
from workloads.units import PositiveTime

_SPELLS_AT_REST = 100_000


class Modulation(Section):
    """Each server follows its own Markov chain of states, busy or not, from the steady state."""

    slowdowns: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=100)]
    """The factor by which each state stretches the work done in it."""
    durations: tuple[PositiveTime, ...]
    """The mean of each state's exponential stay."""
    transitions: tuple[tuple[NonNegative, ...], ...] | None = None
    """Row i weighs the states that may follow state i. Default: all others alike."""

    @model_validator(mode="after")
    def _one_chain(self) -> Self:
        states = len(self.slowdowns)
        if len(self.durations) != states:
            raise ValueError(f"'durations' needs one mean for each of the {states} slowdowns")
        if self.transitions is not None:
            if [len(row) for row in self.transitions] != [states] * states:
                raise ValueError(f"'transitions' needs {states} rows of {states} weights")
            steps = (np.array(self.transitions) > 0) | np.eye(states, dtype=bool)
            if not np.linalg.matrix_power(steps, states).all():
                raise ValueError("'transitions' must let every state reach every other")
        return self

    def _jumps(self) -> Floats:
        weights = np.array(self.transitions or 1 - np.eye(len(self.slowdowns)), dtype=float)
        jumps: Floats = weights / weights.sum(axis=1, keepdims=True)
        return jumps

    def shares(self) -> Floats:
        """The share of time spent in each state."""
        states = len(self.slowdowns)
        generator = (self._jumps() - np.eye(states)) / np.array(self.durations)[:, None]
        return stationary(generator)

    def mean_pace(self) -> float:
        """The work that a server which is never idle does per unit of time."""
        return float(self.shares() @ (1 / np.array(self.slowdowns)))

    def rest(self) -> float:
        """An idle time so long that a new path is drawn, where the old would take seconds."""
        return _SPELLS_AT_REST / float(self.shares() @ (1 / np.array(self.durations)))

    def paths(self, seed: int) -> Callable[[int, float], Spells]:
        """Gives a server's path from its number and the time at which the path begins."""
        first = self.shares().cumsum()[:-1].tolist()
        follow = self._jumps().cumsum(axis=1)[:, :-1].tolist()

        def spells(server: int, until: float) -> Spells:
            rng = stream(seed, f"modulation from {until:.4g}" if until else "modulation", server)
            state = bisect(first, rng.random())
            while True:
                until += rng.exponential(self.durations[state])
                yield until, 1 / self.slowdowns[state]
                state = bisect(follow[state], rng.random())

        return spells
