"""Failing copies with cancelling, and one copy in each server's own queue (Qiu 2016, section 4).

Failures let the queues drift apart without bound, so the chain must be cut off. The paper limits
each difference between neighbouring queues. Limiting the longest queue's lead over the shortest
leaves out the rarest states first, and the limit is raised until the answer settles. The paper's
limit drops copies, which adds capacity. Here the server that would draw further ahead helps the
longest queue instead, so no work is lost and the error stays small near the stability limit.

The paper's Tables 1 and 2 print max{C, ·} for min, and a difference ranges over 0 to C.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import comb, inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from analysis.models.formulas.matrix import age, limits
from analysis.models.formulas.matrix.arrivals import Map
from analysis.models.formulas.matrix.chain import End, explore
from analysis.models.formulas.matrix.response import Response

Lengths = tuple[int, ...]
"""The queues' lengths in ascending order, counting admitted jobs only."""

_TOLERABLE = 0.008


class Truncated(NamedTuple):
    """A response from a chain that was cut off."""

    response: Response
    error: float
    """An estimate of the share by which the cut changes the mean."""


def own_failures(
    d: int, rate: float, failure: float, arrivals: Map, settled: float = 1e-5
) -> Truncated:
    """The response of d stable servers. Nothing is cut off without failures, or with d = 1."""
    if d == 1 or not failure:
        return Truncated(with_spread(d, rate, failure, arrivals, 0), 0)
    means: list[float] = []
    spreads = _spreads(d, arrivals)
    if len(spreads) < 3:
        raise limits.too_large(comb(d + 2, 3) * arrivals.phases, at_least=True)
    for done, spread in enumerate(spreads, 1):
        response = with_spread(d, rate, failure, arrivals, spread)
        means.append(response.mean)
        error = _error(spreads[:done], means, failure / (rate + failure))
        if error <= (_TOLERABLE if done == len(spreads) else settled):
            return Truncated(response, error)
    raise limits.OutOfReach("the state space is too large (the queues drift too far apart)")


def with_spread(d: int, rate: float, failure: float, arrivals: Map, spread: int) -> Response:
    """The response when no queue may be more than `spread` jobs longer than another."""
    return age.solve(explore(_Pool(d, rate, failure, spread)), arrivals)


def as_in_the_paper(d: int, rate: float, failure: float, arrivals: Map, gap: int) -> Response:
    """The response when neighbouring queues differ by at most `gap`, the paper's C."""
    return age.solve(explore(_PapersPool(d, rate, failure, gap)), arrivals)


def _spreads(d: int, arrivals: Map) -> list[int]:
    """Limits that rise by about half each time, up to the largest that is quick to solve."""

    def fits(spread: int) -> bool:
        states = comb(spread + d - 1, spread)
        return limits.doubling_fits(states * len(arrivals.landings), states * arrivals.phases)

    spread = 0
    while fits(spread + 1):
        spread += 1
    spreads = []
    while spread:
        spreads.append(spread)
        spread = 2 * spread // 3
    return spreads[::-1]


def _error(spreads: list[int], means: list[float], slowest: float) -> float:
    """How far the last mean is off, as a share, if that falls geometrically with the spread.

    It falls at least as fast as the chance of a gap between two queues that are never empty, which
    grows with each failure of one and shrinks with each ending of the other: by `slowest`.
    """
    if len(means) < 3:
        return inf
    (near, far), steps = np.diff(spreads[-3:]), np.diff(means[-3:])
    before, last = np.abs(steps)

    def misfit(ratio: float) -> float:
        return float(before * ratio**near * (1 - ratio**far) - last * (1 - ratio**near))

    if steps.prod() > 0 and misfit(slowest) > 0:
        left = brentq(misfit, 0, slowest) ** far
    else:
        left, last = slowest**far, max(last, before * slowest**near)
    return float(last * left / (1 - left) / means[-1])


@dataclass(frozen=True)
class _Pool:
    """Tables 1 and 2 of the paper. Each queue holds the last few of the same sequence of jobs."""

    d: int
    rate: float
    failure: float
    spread: int

    @property
    def empty(self) -> Lengths:
        return (0,) * self.d

    def is_full(self, state: Lengths) -> bool:
        return state[0] > 0

    def moves(self, state: Lengths) -> Iterator[tuple[Lengths, float]]:
        helping = state[0] > 0 and state[-1] - state[0] == self.spread
        for _, after, rate in self._endings(state, helping):
            yield after, rate

    def admit(self, state: Lengths) -> Iterator[tuple[Lengths, float]]:
        yield tuple(length + 1 for length in state), 1

    tag = admit

    def tagged_moves(self, state: Lengths) -> Iterator[tuple[Lengths | End, float]]:
        for last_job_won, after, rate in self._endings(state):
            yield End.SUCCESS if last_job_won else after if any(after) else End.FAILURE, rate

    def _endings(
        self, state: Lengths, helping: bool = False
    ) -> Iterator[tuple[bool, Lengths, float]]:
        """Each way that a copy ends: whether the last job succeeded, the lengths, and the rate."""
        for own in sorted(set(state) - {0}):
            length = state[-1] if helping and own == state[0] else own
            first, servers = state.index(length), state.count(own)
            shorter = state[:first]
            cancelled = (*shorter, *(other - 1 for other in state[first:]))
            yield length == 1, cancelled, servers * self.rate
            yield False, (*shorter, length - 1, *state[first + 1 :]), servers * self.failure


@dataclass(frozen=True)
class _PapersPool(_Pool):
    """The paper's cut: a queue loses its oldest copy rather than lead the next by over `spread`."""

    def _endings(
        self, state: Lengths, helping: bool = False
    ) -> Iterator[tuple[bool, Lengths, float]]:
        for won, after, rate in super()._endings(state):
            gaps = (min(longer - shorter, self.spread) for shorter, longer in pairwise(after))
            yield won, tuple(accumulate(gaps, initial=after[0])), rate
