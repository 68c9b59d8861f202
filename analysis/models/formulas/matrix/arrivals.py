"""Markovian arrival processes, and the share of one that reaches a group of servers."""

from dataclasses import dataclass

import numpy as np

from analysis.models.formulas.matrix import limits
from workloads.chains import stationary
from workloads.streams import Floats, Ints

_MOST_PHASES = 1_500


@dataclass(frozen=True)
class Map:
    """A MAP: `silent` is D0, the moves without an arrival, and `arriving` is D1."""

    silent: Floats
    arriving: Floats

    @classmethod
    def poisson(cls, rate: float) -> "Map":
        return cls(np.array([[-rate]], dtype=float), np.array([[rate]], dtype=float))

    @property
    def phases(self) -> int:
        return len(self.silent)

    @property
    def landings(self) -> Ints:
        """The phases that can follow an arrival."""
        return np.flatnonzero(self.arriving.any(axis=0))

    @property
    def rate(self) -> float:
        share = stationary((self.silent + self.arriving) / np.abs(self.silent).max())
        return float(share @ self.arriving.sum(axis=1))

    def at_rate(self, rate: float) -> "Map":
        """The same process on a faster or slower clock."""
        factor = rate / self.rate
        return Map(self.silent * factor, self.arriving * factor)

    def random_share(self, groups: int) -> "Map":
        """What one group sees when jobs pick a group at random (Qiu 2016, section 4.3)."""
        return Map(self.silent + (1 - 1 / groups) * self.arriving, self.arriving / groups)

    def round_robin_share(self, groups: int) -> "Map":
        """What one group sees when the groups take turns (Qiu 2016, section 4.3)."""
        if groups * self.phases > _MOST_PHASES:
            raise limits.too_large(groups * self.phases, at_least=True)
        return Map(
            np.kron(np.eye(groups), self.silent) + np.kron(np.eye(groups, k=1), self.arriving),
            np.asarray(np.kron(np.eye(groups, k=1 - groups), self.arriving), float),
        )
