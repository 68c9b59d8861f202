"""What one of RIQ's replicas adds to its server's work, when its cancel takes a round trip.

A job sends a replica to each of its d servers that looks idle, and each looks busy with chance b.
Given the job's size, a replica that waits W and is left alone ends after t with chance
H(t) = P(W + R > t). So its cancel arrives after t with chance (b + (1 − b) H(t − τ))^(d−1), where τ
is the round trip.

W lives on a graded grid. A replica that doesn't wait is followed on finer points of its own, which
keep ties as ties.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.models.findings import Survival
from analysis.models.maths.law import Law
from analysis.models.maths.runtimes import Runtime, moments, moments_of_sum
from workloads.distributions.base import rowwise
from workloads.streams import Floats

_SIZE_ODDS = np.r_[np.arange(-7, 10, 0.4), np.arange(10, 36, 1.5)]
_SIZES_PER_CELL = 40
_OWN_ODDS = np.r_[np.arange(-14, -6, 0.4), np.arange(-6, 6, 0.12), np.arange(6, 36, 0.5)]
_INSTANT = 1e-9


def graded_grid(runtime: Law, delay: Law, trip: float, points: int) -> Floats:
    """Amounts of work: 0, so many points over the body of the distribution, and a few beyond."""
    odds, mean = np.array([7, 36]), runtime.moment(1)
    body, top = _beyond(runtime, odds) + _beyond(delay, odds)
    body = 6 * (body + trip + mean)
    near = np.geomspace(np.clip(trip, mean / 100, mean) / 30, body, points)
    far = np.geomspace(body, 4 * max(body, top), points // 4)
    return np.concatenate([[0], near, far[1:]])


@dataclass(frozen=True)
class Added:
    """The work that a replica adds, per job and as a measure over the jobs that are replicated."""

    crossing: Floats
    """Entry [i, j]: the chance that it lifts the work from grid point i past cell j."""
    mean: float
    area: float
    """Half the mean rise in the square of the work."""
    served: float
    """The mean without Z."""


class Replica:
    """A wait is given as masses on `grid`, or as the one mass at 0 if no replica ever waits."""

    def __init__(
        self, small: Runtime, grid: Floats, delay: Law, everyone_pays: bool, d: int, trip: float
    ) -> None:
        self.small, self.grid, self.delay, self.everyone_pays = small, grid, delay, everyone_pays
        self.d, self.trip = d, trip
        self.sizes, self.masses = _cells(small.shared, _SIZE_ODDS)

        own = small.own
        few = own.atoms is not None and len(own.atoms[0]) < len(_OWN_ODDS)
        bends = own.atoms[0] if own.atoms and few else np.unique(_beyond(own, _OWN_ODDS))
        ends = small.how.join(self.sizes[:, None], bends) / small.speed
        late = 1 + 4 * _INSTANT  # A copy that ends just as its cancel arrives has completed.
        ends = np.hstack([ends, (ends + trip) * late])
        if own.atoms is not None:
            ends = np.hstack([ends * (1 - _INSTANT), ends * (1 + _INSTANT)])
        self._times = np.sort(np.hstack([ends, np.tile(self.grid, (len(ends), 1))]))
        self._middles = (self._times[:, :-1] + self._times[:, 1:]) / 2
        self._sent = self._times / late - trip
        self._running = self._runs(self.sizes[:, None], self._times)
        self._was_running = self._runs(self.sizes[:, None], self._sent)
        self._cell = np.minimum(np.searchsorted(self.grid, self._middles), len(self.grid) - 1)

    def _runs(self, size: Floats, t: Floats) -> Floats:
        """P(R > t) for a job of this size."""
        with np.errstate(all="ignore"):
            own = np.nan_to_num(self.small.how.rest(t * self.small.speed, size), nan=1e300)
            return np.where((t < 0) | (own < 0), 1, self.small.own.survival(own))

    @cached_property
    def _ending(self) -> Floats:
        """Entry [j, i, x]: `lifting` for the runtime of each size."""
        how, speed, own = self.small.how, self.small.speed, self.small.own
        laws = (
            Law(np.r_[0, how.join(own.knots, size)] / speed, np.r_[1, own.above], own.index)
            for size in self.sizes
        )
        return np.stack([self.lifting(law).T for law in laws], axis=-1)

    @cached_property
    def _paying(self) -> Floats:
        return self.lifting(self.delay)

    def lifting(self, law: Law) -> Floats:
        """Entry [i, j]: the chance that a draw lifts the work from point i past cell j."""
        reach = np.maximum(self.grid - self.grid[:, None], 0)
        return np.asarray(np.diff(law.integral(reach)) / np.diff(self.grid))

    @cached_property
    def missed(self) -> Floats:
        """The runtime's first two moments, over what the points make of them."""
        ends = -np.diff(self._running) * self.masses[:, None]
        found = np.array([np.sum(ends * self._middles**k) for k in (1, 2)])
        return np.asarray(np.divide(self.small.moments[1:], found, out=np.ones(2), where=found > 0))

    def _queued(self, wait: Floats) -> Floats:
        """Entry [x, j]: the chance that a replica waits, and left alone ends after cell j."""
        return np.asarray((wait[1:] @ self._ending[:, 1:]).T + np.cumsum(wait[::-1])[-2::-1])

    def _at(self, cells: Floats, t: Floats, start: float) -> Floats:
        """Each size's function of the cells, at that size's times."""
        middles = np.r_[0, (self.grid[:-1] + self.grid[1:]) / 2]
        rows = zip(t, cells, strict=True)
        return np.array([np.interp(at, middles, np.r_[start, row]) for at, row in rows])

    def _unfinished(self, wait: Floats, running: Floats, t: Floats) -> Floats:
        """H at each size's times, given P(R > t) there."""
        if len(wait) == 1:
            return running
        return np.asarray(wait[0] * running + self._at(self._queued(wait), t, 1 - wait[0]))

    def added(self, busy: float, wait: Floats) -> Added:
        """The work, when servers look busy with this chance and all replicas wait like this."""
        alone = busy ** (self.d - 1)
        unfinished = self._unfinished(wait, self._was_running, self._sent)
        spared = (busy + (1 - busy) * unfinished) ** (self.d - 1)
        ends = -np.diff(self._running, prepend=1) * self.masses[:, None]
        completes = ends[:, 1:] * (spared[:, :-1] + spared[:, 1:]) / 2
        pays = -np.diff(spared) * (self._running[:, :-1] + self._running[:, 1:]) / 2
        pays *= self.masses[:, None]
        leaves = completes + pays
        if self.everyone_pays:
            pays = leaves - alone * ends[:, 1:]
            pays[:, 0] += (1 - alone) * ends[:, 0]

        powers = np.array([np.ones_like(leaves), self._middles, self._middles**2])
        free, paid = (np.tensordot(powers, part) for part in (leaves - pays, pays))
        scale = np.r_[1, np.where(np.isfinite(self.missed), self.missed, 1)]
        _, mean, second = free * scale + moments_of_sum(paid * scale, moments(self.delay))
        served = (free[1] + paid[1]) * scale[1]
        above = np.cumsum(self._onto_grid(leaves)[::-1])[-2::-1]
        crossing = above + self._onto_grid(pays) @ self._paying
        if len(wait) == 1:
            return Added(crossing[None], mean, second / 2, served)

        running, paying = self._after_waiting(busy, wait)
        rows = running + paying @ self._paying
        rows[0] = crossing
        lifted = wait[1:] @ rows[1:]
        return Added(
            rows,
            wait[0] * mean + lifted @ np.diff(self.grid),
            (wait[0] * second + lifted @ np.diff(self.grid**2)) / 2,
            wait[0] * served + wait[1:] @ running[1:] @ np.diff(self.grid),
        )

    def _onto_grid(self, masses: Floats) -> Floats:
        """Masses between the fine points, moved to the grid in a way that keeps their mean."""
        cell, count = np.maximum(self._cell, 1).ravel(), len(self.grid)
        lower = (self.grid[cell] - self._middles.ravel()) / np.diff(self.grid)[cell - 1]
        down = masses.ravel() * np.maximum(lower, 0)
        up = masses.ravel() - down
        return np.asarray(np.bincount(cell - 1, down, count) + np.bincount(cell, up, count), float)

    @cached_property
    def _on_cells(self) -> tuple[Floats, Floats]:
        """For each size and cell, the time a round trip earlier, and P(R > that)."""
        middles = np.tile((self.grid[:-1] + self.grid[1:]) / 2 - self.trip, (len(self.sizes), 1))
        inside = np.linspace(self.grid[:-1], self.grid[1:], 9)[1::2] - self.trip
        return middles, np.mean([self._runs(self.sizes[:, None], t) for t in inside], axis=0)

    def _after_waiting(self, busy: float, wait: Floats) -> tuple[Floats, Floats]:
        """From each point: the chance to be running in each cell, and to pay Z at each point."""
        sent, running = self._on_cells
        spared = (busy + (1 - busy) * self._unfinished(wait, running, sent)) ** (self.d - 1)
        alone = busy ** (self.d - 1)
        cancels = -np.diff(spared, prepend=1, append=alone)
        weights = np.stack([spared, cancels[:, :-1], cancels[:, 1:], spared - alone], axis=-1)
        sums = self._ending @ (weights * self.masses[:, None, None]).transpose(1, 0, 2)
        runs, before, after, with_others = sums.transpose(2, 1, 0)
        edge = np.zeros((len(self.grid), 1))
        if not self.everyone_pays:
            return runs, (np.hstack([before, edge]) + np.hstack([edge, after])) / 2
        starts = self.masses @ (np.c_[np.ones(len(spared)), spared] - cancels / 2 - alone)
        return runs, np.diag(starts) - np.diff(with_others, prepend=0, append=0)

    def _winning(self, busy: float, unfinished: Floats) -> Floats:
        """The chance that a job has replicas, and that none has ended."""
        return np.asarray((busy + (1 - busy) * unfinished) ** self.d - busy**self.d)

    def mean_response(self, busy: float, wait: Floats) -> float:
        """The mean time until a job's first replica ends, counting 0 for a job with none."""
        above = self._winning(busy, self._unfinished(wait, self._running, self._times))
        means = np.sum(-np.diff(above) * self._middles, axis=1)
        return float(self.masses @ means * self.missed[0])

    def tail(self, busy: float, wait: Floats) -> Survival:
        """The chance that a job has replicas, and that the first ends after t."""
        steps = np.arange(_SIZES_PER_CELL * len(_SIZE_ODDS)) / _SIZES_PER_CELL
        fine = np.interp(steps, np.arange(len(_SIZE_ODDS)), _SIZE_ODDS)
        sizes, masses = _cells(self.small.shared, fine)
        near = np.rint(np.interp(sizes, self.sizes, np.arange(len(self.sizes)))).astype(int)
        queued = self._queued(wait) if len(wait) > 1 else None

        def survival(t: Floats) -> Floats:
            unfinished = wait[0] * self._runs(sizes, t)
            if queued is not None:
                times = np.tile(t.ravel(), (len(queued), 1))
                unfinished += self._at(queued, times, 1 - wait[0])[near].T
            return np.asarray(self._winning(busy, unfinished) @ masses)

        return lambda t: rowwise(survival, t, len(sizes))


def _beyond(law: Law, odds: Floats) -> Floats:
    """The quantiles at these log-odds."""
    return np.asarray(np.interp(-law.total / (1 + np.exp(odds)), -law.above, law.knots))


def _cells(law: Law, odds: Floats) -> tuple[Floats, Floats]:
    """The mean and mass of each part of the law between the quantiles at these log-odds."""
    if law.atoms and len(law.atoms[0]) <= len(odds):
        return law.atoms
    levels = law.total / (1 + np.exp(odds))
    above = np.union1d(law.above, levels[levels > law.above[-1]])[::-1]
    masses, middles = -np.diff(above), (above[:-1] + above[1:]) / 2
    values = np.interp(-middles, -law.above, law.knots)
    part = np.searchsorted(-levels, -middles)
    mass, sums = np.bincount(part, masses), np.bincount(part, masses * values)
    return sums[mass > 0] / mass[mass > 0], np.asarray(mass[mass > 0], float)
