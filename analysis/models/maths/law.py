"""A runtime's distribution as a table, on which minima, sums and products are cheap."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.models.findings import Survival
from workloads.distributions import Distribution
from workloads.distributions.base import rowwise
from workloads.distributions.combined import Combination
from workloads.streams import Floats

_OCTAVES = np.arange(-200.0, 201.0)
_KNOTS_PER_OCTAVE = 32
_TOLERANCE = 1e-8
_MAX_ATOMS = 300_000
# Quadrature cells end at quantiles evenly spaced in log-odds, which follows both tails.
_ODDS = np.r_[np.arange(-9, 12, 0.08), np.arange(12, 30, 0.4)]


@dataclass(frozen=True, eq=False)
class Law:
    """A measure on [0, ∞) whose survival function is linear between knots.

    A repeated knot is an atom. The total may be less than 1, as for the small jobs' part of a
    distribution. Moments of a tabulated distribution are right to about six digits.
    """

    knots: Floats
    """Rising from 0."""
    above: Floats
    """The mass above each knot; the first is the total."""
    index: float = math.inf
    """Beyond the last knot the survival function falls as x to the minus this."""

    @staticmethod
    def of(distribution: Distribution) -> "Law":
        """The table of a distribution."""
        atoms = distribution.atoms()
        if atoms is not None:
            return Law.of_atoms(*atoms)
        return Law.tabulate(distribution.survival, distribution.tail_index())

    @staticmethod
    def of_atoms(values: Floats, masses: Floats) -> "Law":
        """The exact table of finitely many values."""
        order = np.argsort(values)
        above = np.r_[np.cumsum(masses[order][::-1])[::-1], 0]
        return Law(np.r_[0, np.repeat(values[order], 2)], np.repeat(above, 2)[:-1])

    @staticmethod
    def tabulate(survival: Survival, index: float = math.inf, total: float = 1) -> "Law":
        """The table of a survival function, with knots added wherever it bends."""
        with np.errstate(all="ignore"):
            scan = survival(2**_OCTAVES)
            start = float(survival(np.zeros(1))[0])
            low = _OCTAVES[max(int(np.sum(scan >= start * (1 - 1e-12))) - 1, 0)]
            high = _OCTAVES[min(int(np.sum(scan > start * 1e-30)), len(scan) - 1)]
            knots = 2 ** np.arange(min(low, high), high + 0.01, 1 / _KNOTS_PER_OCTAVE)
            knots, above = _refine(survival, knots, survival(knots))
        above = np.minimum.accumulate(np.r_[max(total, start), start, above])
        return Law(np.r_[0, 0, knots], np.maximum(above, 0), index)

    @property
    def total(self) -> float:
        """The whole mass."""
        return float(self.above[0])

    @cached_property
    def masses(self) -> Floats:
        """The mass between each knot and the next."""
        return -np.diff(self.above)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats] | None:
        """The values and their masses, if there is no continuous part."""
        held = self.masses > 0
        if np.any(np.diff(self.knots)[held] > 0):
            return None
        return self.knots[1:][held], self.masses[held]

    def survival(self, x: Floats) -> Floats:
        """The mass above x."""
        above = np.interp(x, self.knots, self.above, right=self.above[-1] * (self.index < math.inf))
        if self.index < math.inf and np.any(x > self.knots[-1]):
            above = above * np.maximum(x / self.knots[-1], 1) ** -self.index
        return np.asarray(above)

    def moment(self, k: int) -> float:
        """∫ x^k over the measure, for k up to 2."""
        if k == 0 or not self.total:
            return self.total
        a, b = self.knots[:-1], self.knots[1:]
        inside = (a + b) / 2 if k == 1 else (a * a + a * b + b * b) / 3
        return float(self.masses @ inside) + self._beyond(k)

    def _beyond(self, k: int) -> float:
        if k >= self.index:
            return math.inf
        return float(self.above[-1] * self.knots[-1] ** k / (1 - k / self.index))

    @cached_property
    def _areas(self) -> Floats:
        return np.asarray(np.diff(self.knots) * (self.above[:-1] + self.above[1:]) / 2)

    def integral(self, x: Floats) -> Floats:
        """∫ of the survival function from 0 to x ≥ 0."""
        cell = np.searchsorted(self.knots, x, side="right") - 1
        rest = (x - self.knots[cell]) * (self.above[cell] + self.survival(x)) / 2
        return np.asarray(np.r_[0, np.cumsum(self._areas)][cell] + rest)

    @cached_property
    def excess(self) -> "Law":
        """The measure whose density is the survival function. Its total is the mean."""
        rest = self._beyond(1) - self.above[-1] * self.knots[-1]
        above = np.r_[np.cumsum(self._areas[::-1])[::-1], 0] + max(rest, 0)
        law = Law(self.knots, above, self.index - 1)
        if above[-1] <= 1e-9 * above[0]:
            return law
        # With an index near 1, much of the mean lies beyond the table.
        knots = np.r_[self.knots, np.geomspace(self.knots[-1], 1e120, 4000)[1:]]
        return Law(knots, np.r_[above, law.survival(knots[len(above) :])], law.index)

    def weighted(self, weight: float) -> "Law":
        """The measure times a number."""
        return Law(self.knots, self.above * weight, self.index)

    def stretched(self, factor: float) -> "Law":
        """The law of factor · X."""
        return Law(self.knots * factor, self.above, self.index)

    def thinned(self, kept: Floats) -> "Law":
        """The part that is left when each cell keeps only a fraction of its mass."""
        above = np.r_[np.cumsum((self.masses * kept)[::-1])[::-1], 0] + self.above[-1] * kept[-1]
        return Law(self.knots, above, self.index)

    def split(self, x: float) -> tuple["Law", "Law"]:
        """The parts at or below x, and above it."""
        cut, level = int(np.searchsorted(self.knots, x, side="right")), self.survival(np.array(x))
        knots, above = np.insert(self.knots, cut, x), np.insert(self.above, cut, level)
        lower = Law(knots[: cut + 1], above[: cut + 1] - level)
        return lower, Law(knots, np.minimum(above, level), self.index)

    def mapped(self, function: Callable[[Floats], Floats], power: float) -> "Law":
        """The law with survival function(S(x)), where function(s) is of order s^power near 0."""
        if self.atoms is not None:
            return Law(self.knots, function(self.above))
        total = float(function(self.above[:1])[0])
        return Law.tabulate(lambda x: function(self.survival(x)), self.index * power, total)

    def least_of(self, n: int) -> "Law":
        """The minimum of n independent draws."""
        return self if n == 1 else self.mapped(lambda above: above**n, n)

    def joined(self, other: "Law", how: type[Combination]) -> "Law":
        """The sum or product of independent draws from the two."""
        if not (self.total and other.total):
            return NOTHING
        outer, inner = sorted((self, other), key=lambda law: (law._atom_count, -law.index))
        if outer.atoms and inner.atoms and outer._atom_count * inner._atom_count <= _MAX_ATOMS:
            pairs = how.join(outer.atoms[0][:, None], inner.atoms[0])
            return Law.of_atoms(pairs.ravel(), np.outer(outer.atoms[1], inner.atoms[1]).ravel())
        values, masses = outer.nodes()
        if len(values) == 1 and values[0] > 0:
            knots = np.r_[0, how.join(inner.knots, values)]
            return Law(knots, np.r_[inner.total, inner.above] * masses[0], inner.index)

        def survival(x: Floats) -> Floats:
            return rowwise(lambda at: inner.survival(how.rest(at, values)) @ masses, x, len(values))

        return Law.tabulate(survival, min(self.index, other.index), self.total * other.total)

    @property
    def _atom_count(self) -> float:
        return len(self.atoms[0]) if self.atoms else math.inf

    def nodes(self, fineness: int = 1) -> tuple[Floats, Floats]:
        """A few hundred values and masses that stand in for the law, with its mean."""
        steps = np.arange((len(_ODDS) - 1) * fineness + 1) / fineness
        levels = 1 / (1 + np.exp(np.interp(steps, np.arange(len(_ODDS)), _ODDS)))
        if self.atoms and self._atom_count <= len(levels):
            return self.atoms
        group = np.searchsorted(-levels * self.total, -self.above[:-1])
        masses = np.bincount(group, self.masses)
        sums = np.bincount(group, self.masses * (self.knots[:-1] + self.knots[1:]) / 2)
        return sums[masses > 0] / masses[masses > 0], np.asarray(masses[masses > 0], float)


NOTHING = Law(np.zeros(2), np.zeros(2))


def _refine(survival: Survival, knots: Floats, above: Floats) -> tuple[Floats, Floats]:
    """Halve each cell until a straight line across it is good enough."""
    found = [(knots, above)]
    left, right = np.array([knots[:-1], above[:-1]]), np.array([knots[1:], above[1:]])
    top = above[0]
    while left.size:
        middle = (left + right) / 2
        line, middle[1] = middle[1].copy(), survival(middle[0])
        found.append((middle[0], middle[1]))
        error = np.abs(middle[1] - line) * (right[0] - left[0]) / right[0]
        bent = error > _TOLERANCE * top**0.25 * np.maximum(left[1], 1e-12 * top) ** 0.75
        left = np.hstack([left[:, bent], middle[:, bent]])
        right = np.hstack([middle[:, bent], right[:, bent]])
    table = np.hstack([np.array(part) for part in found])
    order = np.argsort(table[0])
    return table[0, order], table[1, order]
