"""A queue with Poisson arrivals and c exponential slots. `offered` is λ/μ."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from analysis.models.findings import Survival, require
from workloads.streams import Floats

_NEGLIGIBLE = 1e-9
_MOST_STATES = 1_000_000
_MOST_MODES = 2200

Modes = tuple[Floats, Floats]
"""A mixture of exponentials: the weights and the rates."""


def erlang_c(servers: int, offered: float) -> float:
    """The chance of waiting in an M/M/c queue."""
    blocked = 1.0
    for c in range(1, servers + 1):
        blocked = offered * blocked / (c + offered * blocked)
    return blocked / (1 - offered / servers * (1 - blocked))


@dataclass(frozen=True)
class BirthDeath:
    """M/M/c, or M/M/c/K with K = slots + limit. Time is in mean runtimes."""

    offered: float
    slots: int
    limit: int | None

    @cached_property
    def _chances(self) -> Floats:
        """Of each number of copies there, up to a full queue or to where they are negligible."""
        load, longest = self.offered / self.slots, math.inf if self.limit is None else self.limit
        if load < 1:
            longest = min(longest, math.log(_NEGLIGIBLE) // math.log(load) + 2)
        require(longest <= _MOST_STATES, f"its queues may hold over {_MOST_STATES:,} copies")
        served = np.minimum(np.arange(1, self.slots + int(longest) + 1), self.slots)
        logs = np.r_[0, np.cumsum(np.log(self.offered / served))]
        chances = np.exp(logs - logs.max())
        return np.asarray(chances / chances.sum())

    @property
    def admitted(self) -> float:
        """The share of arrivals that find room."""
        return 1.0 if self.limit is None else float(self._chances[:-1].sum())

    @cached_property
    def _found(self) -> Floats:
        """The chance that an admitted copy finds each number of others."""
        return np.asarray(self._chances[:-1] / self._chances[:-1].sum())

    @cached_property
    def wait(self) -> float:
        """An admitted copy's mean response, less its runtime."""
        if self.limit is None:
            return erlang_c(self.slots, self.offered) / (self.slots - self.offered)
        queued = self._found[self.slots :]
        return float(queued @ np.arange(1, len(queued) + 1)) / self.slots

    def in_order(self) -> Survival:
        """The response under FCFS."""
        from scipy.special import gammaln, xlogy

        if self.limit is None:
            waits = np.array([erlang_c(self.slots, self.offered)])
            return waiting_tail(1, waits, np.array([self.slots - self.offered]))
        # Count the ticks of a Poisson clock of rate c. A copy waits for one for each copy that
        # must leave first, and then each tick ends it with chance 1/c.
        ahead = np.r_[self._found[: self.slots].sum(), self._found[self.slots :]]
        stays = 1 - 1 / self.slots
        running = np.array(list(accumulate(ahead.tolist(), lambda a, b: a * stays + b)))
        outlasts = running + np.r_[np.cumsum(ahead[:0:-1])[::-1], 0]

        def at(ticks: float) -> float:
            spread = 8 * math.sqrt(ticks) + 20
            k = np.arange(max(int(ticks - spread), 0), int(ticks + spread))
            last = np.minimum(k, len(outlasts) - 1)
            poisson = np.exp(xlogy(k, ticks) - ticks - gammaln(k + 1))
            return float(poisson @ (outlasts[last] * stays ** (k - last)))

        longest = 2 * len(ahead) + 200 * self.slots
        return lambda t: np.vectorize(at, otypes=[float])(np.clip(t * self.slots, 0, longest))

    def shared(self) -> Survival | None:
        """The response under processor sharing, unless its chain is too long."""
        modes = _sharing(self._found, self.offered, self.slots)
        if modes is None:
            return None
        weights, rates = modes
        return lambda t: np.clip(np.exp(-np.maximum(t, 0)[..., None] * rates) @ weights, 0, 1)

    def at_random(self) -> Survival | None:
        """The response in random order, unless its chain is too long.

        The waiting copies each leave at an equal share of the rate c, as if they shared one slot.
        """
        queued = self._found[self.slots :]
        if not queued.any():
            return waiting_tail(1, np.zeros(1), np.ones(1))
        modes = _sharing(queued, self.offered / self.slots, 1)
        return modes and waiting_tail(1, modes[0], modes[1] * self.slots)


def waiting_tail(mu: float, waits: Floats, drains: Floats) -> Survival:
    """P(Exp(μ) + W > t), where W is Exp(drains[i]) with chance waits[i], and otherwise 0."""
    gaps = np.maximum(np.abs(drains - mu), 1e-12 * mu)

    def survival(t: Floats) -> Floats:
        t = np.maximum(t, 0)
        each = t[..., None]
        both = mu * np.exp(-np.minimum(mu, drains) * each) * -np.expm1(-gaps * each) / gaps
        return np.asarray(np.exp(-mu * t) + both @ waits)

    return survival


def _sharing(found: Floats, offered: float, slots: int) -> Modes | None:
    """A copy's stay, from the chain that counts the others until it leaves.

    That chain is reversible, so its generator is symmetric once scaled, and its modes are real.
    """
    others = np.flatnonzero(found > _NEGLIGIBLE * found.max())
    if len(others) > _MOST_MODES:
        return None
    share = np.minimum(1, slots / (others + 1))
    up, down = np.full(len(others), offered), others * share
    up[-1] = down[0] = 0
    from scipy.linalg import eigh_tridiagonal  # here, so that a closed form needn't wait for scipy

    rates, vectors = eigh_tridiagonal(up + down + share, -np.sqrt(up[:-1] * down[1:]))
    scale = np.sqrt(found[others] / share)
    return (found[others] / scale @ vectors) * (scale @ vectors), rates
