"""The runtimes of a job's copies in Qiu 2017: independent, or tied by a branch."""

from dataclasses import astuple, dataclass

import numpy as np

from workloads.streams import Floats


@dataclass(frozen=True, eq=False)
class Runtimes:
    """Phase-type runtimes. A job picks a branch, and each copy picks a first phase given that."""

    weights: Floats
    """The branches' probabilities."""
    starts: Floats
    """For each branch, the probabilities of the first phase."""
    rates: Floats
    """The sub-generator among the phases."""

    def __hash__(self) -> int:
        return hash(self.rates.tobytes())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Runtimes) and all(
            map(np.array_equal, astuple(self), astuple(other))
        )

    @classmethod
    def independent(cls, start: Floats, rates: Floats) -> "Runtimes":
        return cls(np.ones(1), np.array([start]), rates)

    @classmethod
    def correlated(cls, start: Floats, rates: Floats) -> "Runtimes":
        """All copies of a job start in the same phase: for a hyper-Erlang, the same branch."""
        firsts = np.flatnonzero(start)
        return cls(start[firsts], np.eye(len(start))[firsts], rates)

    @property
    def mean(self) -> float:
        return float(self.weights @ self.starts @ np.linalg.inv(-self.rates).sum(axis=1))
