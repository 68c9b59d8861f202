"""A few dozen job sizes that stand in for their distribution."""

from dataclasses import dataclass

import numpy as np

from analysis.models.maths.law import Law
from workloads.streams import Floats

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Sizes:
    """The equations are solved for each of these rows, and averaged over them."""

    values: Floats
    weights: Floats
    phases: Floats
    """Where in each cell of a grid the row looks at a function that jumps, between 0 and 1.

    A job's copies all look at the same spot, so their ties stay ties.
    """

    @staticmethod
    def of(law: Law, count: int, cut: float, jumps: bool) -> "Sizes":
        """About `count` rows, none of which mixes sizes on both sides of `cut`."""
        if law.atoms is not None and len(law.atoms[0]) <= count:
            values, weights = law.atoms
            repeats = max(min(count // len(values), count // 4), 1) if jumps else 1
            offsets = np.repeat((np.arange(len(values)) * _GOLDEN + 0.5) % 1, repeats)
            phases = (np.tile(np.arange(repeats), len(values)) + offsets) / repeats
            values, weights = np.repeat(values, repeats), np.repeat(weights, repeats) / repeats
        else:
            parts = law.split(cut) if cut < law.knots[-1] else (law,)
            rules = [_gauss(part, count // 2) for part in parts if part.total > 0]
            values, weights = np.hstack(rules)
            phases = (np.arange(len(values)) * _GOLDEN + 0.5) % 1
        return Sizes(np.maximum(values, 1e-12 * law.moment(1)), weights / weights.sum(), phases)


def _gauss(law: Law, bins: int) -> Floats:
    """Values and weights, two in each bin, which keep the bin's first three moments.

    The bins are narrow where there is much of the probability, the mean or the second moment.
    """
    held = law.masses > 0
    middles, masses = ((law.knots[:-1] + law.knots[1:]) / 2)[held], law.masses[held]
    above = np.cumsum((masses * middles ** np.arange(3)[:, None])[:, ::-1], axis=1)[:, ::-1]
    depth = np.mean(np.cbrt(above / np.maximum(above[:, :1], 1e-300)), axis=0)
    _, group = np.unique(np.minimum(np.floor((1 - depth) * bins), bins - 1), return_inverse=True)
    total = np.bincount(group, masses)
    mean = np.bincount(group, masses * middles) / total
    second, third = (np.bincount(group, masses * (middles - mean[group]) ** k) for k in (2, 3))
    lean = third / np.maximum(2 * second, 1e-300)
    reach = np.sqrt(second / total + lean**2)
    upper = (1 - lean / np.maximum(reach, 1e-300)) / 2
    values = np.c_[mean + lean - reach, mean + lean + reach].clip(middles[0], middles[-1])
    return np.array([values.ravel(), (total[:, None] * np.c_[1 - upper, upper]).ravel()])
