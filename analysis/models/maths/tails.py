"""From transforms to survival functions, and from those to percentiles."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from analysis.models.findings import Survival
from workloads.streams import Floats

Complexes = NDArray[np.complex128]
Transform = Callable[[Complexes], Complexes]

_DAMPING = 23.0  # The aliasing error is exp(-_DAMPING).
_AVERAGED = 14


def invert(transform: Transform, terms: int = 30) -> Survival:
    """P(T > t) from E[exp(-sT)], by Euler summation (Abate and Whitt, 1995).

    Where the distribution is smooth the error is below 1e-8. Take atoms out first: near a jump or
    a kink it converges slowly in `terms`.
    """
    k = np.arange(terms + _AVERAGED + 1)
    binomial = np.array([math.comb(_AVERAGED, j) for j in range(_AVERAGED + 1)]) / 2**_AVERAGED
    weights = (-1.0) ** k * np.concatenate([np.ones(terms), np.cumsum(binomial[::-1])[::-1]])
    weights[0] /= 2
    nodes = _DAMPING / 2 + 1j * np.pi * k

    def survival(t: Floats) -> Floats:
        t = np.asarray(t, dtype=float)
        s = nodes / np.where(t > 0, t, 1)[..., None]
        values = np.reshape(transform(s.ravel().astype(complex)), s.shape)
        above = math.exp(_DAMPING / 2) * (((1 - values) / nodes).real @ weights)
        return np.where(t > 0, np.clip(above, 0, 1), 1.0)

    return survival


def quantiles(survival: Survival, levels: Sequence[float], scale: float) -> list[float]:
    """The least t with P(T > t) ≤ 1 − level, for each level. `scale` is a typical value of T."""
    beyond = 1 - np.asarray(levels)
    low, high = np.zeros(len(beyond)), np.full(len(beyond), float(scale))
    for _ in range(200):
        short = survival(high) > beyond
        if not short.any():
            break
        low, high = np.where(short, high, low), np.where(short, 4 * high, high)
    else:
        high[short] = math.inf
    # Bisection, since a tail may jump; all levels advance in one call.
    for _ in range(60):
        if np.all(low >= (1 - 1e-7) * high):
            break
        middle = (low + high) / 2
        short = survival(middle) > beyond
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return [float(t) for t in np.where(low == 0, 0, high)]  # It never left an atom at 0.
