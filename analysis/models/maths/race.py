"""A job's response and cost when every copy starts as it arrives: its runtimes decide all.

Given the part of the runtime that a job's copies share, they are independent. So a shard is still
unanswered at t if every copy sent by then, in every attempt, is slower than the time it has had.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.models.maths.law import Law
from analysis.models.maths.runtimes import Runtime
from workloads.streams import Floats

_FEW_SIZES = 40
_MOST_CELLS = 400_000
_SIDES = np.array([1 - 1e-10, 1 + 1e-10])


@dataclass(frozen=True)
class Race:
    """Times count from the job's arrival."""

    runtime: Runtime
    sends: tuple[tuple[float, int], ...]
    """So many copies go so long after an attempt begins, if it is still open."""
    travel: float
    """A round trip."""
    attempts: tuple[tuple[float, float], ...] = ((0.0, math.inf),)
    """When each begins, and how long it may take."""
    shards: int = 1
    needed: int = 1

    @cached_property
    def attempt(self) -> "Race":
        """The first attempt at one shard, with no time-out."""
        alone = replace(self, attempts=((0.0, math.inf),), shards=1, needed=1)
        return self if self.shards == 1 and self.attempts == alone.attempts else alone

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        return self.runtime.shared.nodes(fineness=8)

    @cached_property
    def _starts(self) -> list[tuple[float, int, float]]:
        """Each batch of copies: when it is sent, how many it has, and when it is given up."""
        return [
            (begin + after, count, begin + allowed)
            for begin, allowed in self.attempts
            for after, count in self.sends
            if after < allowed
        ]

    @cached_property
    def _times(self) -> Floats:
        """A grid with both sides of every jump, where those are few."""
        runtime, sizes = self.runtime, self._sizes[0]
        own, few = runtime.own, len(sizes) <= _FEW_SIZES
        sent, counts, ends = np.array(self._starts).T
        first = own.knots[np.argmax(own.above < 1 - 1e-3 / counts.sum())]
        shortest, longest = runtime.how.join(sizes[[0, -1]], np.array([first, own.knots[-1]]))
        top = min(ends[-1], 1.01 * (sent[-1] + self.travel + longest / runtime.speed))
        low = min(max(shortest / runtime.speed, 1e-9 * runtime.mean), top) / 2
        count = int(math.log2(top / low) * (128 if few else 24)) + 2
        jumps = [sent, ends[np.isfinite(ends)]]
        if few and len(own.knots) * len(sent) * len(sizes) ** 2 <= _MOST_CELLS:
            runs = runtime.how.join(sizes[:, None], own.knots).ravel() / runtime.speed
            jumps.append((sent[:, None] + self.travel + runs).ravel())
        sides = np.outer(np.concatenate(jumps), _SIDES).ravel()
        return np.unique(np.r_[0, np.geomspace(low, top, count), sides[sides < top]])

    def _unanswered(self, times: Floats) -> Floats:
        """For each time and shared size, the chance that a given shard has not answered."""
        runtime, sizes = self.runtime, self._sizes[0]
        chance = np.ones((len(times), len(sizes)))
        for sent, count, given_up in self._starts:
            had = np.minimum(times, given_up) - sent - self.travel
            spans, place = np.unique(had[had >= 0], return_inverse=True)
            slower = runtime.own.survival(runtime.how.rest(spans[:, None] * runtime.speed, sizes))
            chance[had >= 0] *= (np.minimum(slower, 1) ** count)[place]
        return chance

    @cached_property
    def _grid(self) -> Floats:
        return self._unanswered(self._times)

    def _short(self, unanswered: Floats, shards: int) -> Floats:
        """The chance that fewer than `needed` of so many shards have answered."""
        if shards < self.needed:
            return np.ones_like(unanswered)
        if shards == self.needed:
            with np.errstate(divide="ignore"):
                return np.asarray(-np.expm1(shards * np.log1p(-unanswered)))
        from scipy.special import betainc  # here, so that a closed form needn't wait for scipy

        return np.asarray(betainc(shards - self.needed + 1, self.needed, unanswered))

    def _wanted(self, unanswered: Floats) -> Floats:
        """The chance that the job still waits for a given shard."""
        return np.asarray(unanswered * self._short(unanswered, self.shards - 1))

    def _table(self, grid: Floats) -> Law:
        above = np.minimum.accumulate(np.r_[1, grid @ self._sizes[1]])
        return Law(np.r_[0, self._times], above)

    @cached_property
    def _open(self) -> Law:
        return self._table(self._short(self._grid, self.shards))

    @property
    def reliability(self) -> float:
        """The share of jobs that complete."""
        return 1 - float(self._open.above[-1])

    @cached_property
    def response(self) -> Law:
        """Of the jobs that complete."""
        return Law(self._open.knots, (self._open.above - self._open.above[-1]) / self.reliability)

    def _sent(self) -> Floats:
        """For each batch and shared size, the mean number of its copies that go out."""
        sent, counts, _ = np.array(self._starts).T
        wanted = np.where(sent[:, None] > 0, self._wanted(self._unanswered(sent)), 1)
        return np.asarray(self.shards * counts[:, None] * wanted)

    @property
    def copies(self) -> float:
        """For each job, on average."""
        return float(self._sent().sum(axis=0) @ self._sizes[1])

    def cost(self, cancels: bool) -> float:
        """The mean slot time of a job. It is too high if copies are cancelled across a network."""
        runtime, (sizes, masses) = self.runtime, self._sizes
        if not cancels:
            means = runtime.how.join(sizes, np.array(runtime.own.moment(1))) / runtime.speed
            return float(self._sent().sum(axis=0) * means @ masses)
        sent, counts, ends = np.array(self._starts).T
        wanted = self._table(self._wanted(self._grid))
        begun, ended = (wanted.integral(np.minimum(t, self._times[-1])) for t in (sent, ends))
        return float(self.shards * counts @ (ended - begun))
