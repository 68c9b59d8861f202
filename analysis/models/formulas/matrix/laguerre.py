"""The survival function start · exp(M t) · end, from one factorisation of M.

Weeks' method: the function is Σ q_k exp(−σt) L_k(2σt), where L_k is a Laguerre polynomial and q_k
comes from the k-th power of M's Cayley transform. The number of terms grows with the square root
of the ratio of the fastest rate to the slowest, where uniformisation's grows with the ratio.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from analysis.models.formulas.matrix.limits import OutOfReach
from workloads.streams import Floats

_WINDOW = 32
_SMALL_TERM = 1e-10
_TOLERABLE_TERM = 1e-7
_SLOW_DECAYS = 8
_FLOOR = 1e-7
"""Below this the series' own error would show, so the tail goes on as an exponential."""


class Survival:
    """A survival function, interpolated in its logarithm."""

    def __init__(self, times: Floats, values: Floats) -> None:
        kept = int(np.argmax(np.append(values, 0) < _FLOOR))
        self.times = times[:kept]
        self.logs = np.log(np.minimum.accumulate(np.minimum(values[:kept], 1)))
        self.spline = CubicSpline(self.times, self.logs)
        self.slope = (self.logs[-1] - self.logs[-9]) / (self.times[-1] - self.times[-9])

    def __call__(self, times: Floats) -> Floats:
        inside = np.clip(times, 0, self.times[-1])
        logs = self.spline(inside) + self.slope * np.maximum(times - inside, 0)
        return np.asarray(np.exp(np.minimum(logs, 0)))

    def inverse(self, share: float) -> float:
        """The time that this share of jobs exceeds."""
        target = np.log(share)
        if target <= self.logs[-1]:
            return float(self.times[-1] + (target - self.logs[-1]) / self.slope)
        last = self.times[-1]
        return float(brentq(lambda t: self.spline(t) - target, 0, last, xtol=1e-15 * last))


def expand(
    start: Floats,
    resolvent: Callable[[float], Callable[[Floats], Floats]],
    end: Floats,
    rates: tuple[float, float],
    most_terms: int,
) -> Survival:
    """`resolvent(σ)` applies (σI − M)⁻¹. `rates` are about M's slowest and fastest."""
    slowest, fastest = rates
    scale = np.sqrt(slowest * fastest / 2)  # below the middle, since fast modes weigh less
    solve = resolvent(scale)
    terms: list[float] = []
    recent = 1.0
    needed = _SLOW_DECAYS * scale / slowest
    while (recent > _SMALL_TERM or len(terms) < needed) and len(terms) < most_terms:
        for _ in range(_WINDOW):
            solved = 2 * scale * solve(end)
            terms.append(start @ solved)
            end = end - solved
        recent = np.abs(terms[-_WINDOW:]).max()
    # Fast modes leave terms of alternating sign, which matter only near t = 0. Slow ones add up.
    if not (recent <= _TOLERABLE_TERM and len(terms) >= needed):
        raise OutOfReach("the fastest and the slowest time scale are too far apart")
    first, last = 0.01 / fastest, 40 / slowest
    times = np.append(0, np.geomspace(first, last, int(100 * np.log(last / first))))
    values = _series(terms, 2 * scale * times)
    values[0] = 1
    return Survival(times, values)


def _series(terms: list[float], x: Floats) -> Floats:
    """Σ terms[k] exp(−x/2) L_k(x). numpy's `lagval` overflows here, so this rescales as it goes."""
    previous, current, total = np.zeros_like(x), np.ones_like(x), np.zeros_like(x)
    exponent = -x / 2
    for k, term in enumerate(terms):
        total += term * current
        previous, current = current, ((2 * k + 1 - x) * current - k * previous) / (k + 1)
        if k % 16 == 0:
            size = np.maximum(np.abs(current), 1)
            previous, current, total = previous / size, current / size, total / size
            exponent += np.log(size)
    return total * np.exp(exponent)
