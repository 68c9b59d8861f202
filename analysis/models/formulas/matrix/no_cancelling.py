"""Replication without cancelling, from a central queue (Qiu 2017, sections 3 and 6)."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from math import comb

import numpy as np

from analysis.models.formulas.matrix import age, limits
from analysis.models.formulas.matrix.arrivals import Map
from analysis.models.formulas.matrix.chain import Chain, End, explore
from analysis.models.formulas.matrix.response import Response
from analysis.models.formulas.matrix.runtimes import Runtimes
from analysis.models.formulas.matrix.series import check_series
from workloads.streams import Floats

Counts = tuple[int, ...]
"""How many running copies are in each phase."""
State = tuple[Counts, int, int]
"""The running copies; how many copies of the last admitted job wait; and their branch, or 0."""
Tagged = tuple[Counts, Counts, int, int]
"""The tagged job's running copies, then a State of the rest, which is dropped once none wait."""


def no_cancelling(servers: int, d: int, runtimes: Runtimes, arrivals: Map) -> Response:
    """The exact response. With d = 1 this is the MAP/PH/c queue. Needs d λ E[R] < servers."""
    phases = len(runtimes.rates)
    full = (1 + (d - 1) * len(runtimes.weights)) * comb(servers + phases - 1, servers)
    freed = comb(servers + phases - 2, servers - 1)
    states = (full + comb(servers + phases - 1, phases)) * arrivals.phases
    rows, decay = full * len(arrivals.landings), None
    if states > limits.STATES:
        raise limits.too_large(states)
    if not limits.riccati_fits(rows, freed * arrivals.phases):
        decay = _decay(servers, d, runtimes, arrivals)
        fastest = -servers * runtimes.rates.diagonal().min()
        check_series(rows, fastest, decay, arrivals.rate * d * runtimes.mean / servers)
    return age.solve(_chain(servers, d, runtimes), arrivals, decay)


@lru_cache(maxsize=8)
def _chain(servers: int, d: int, runtimes: Runtimes) -> Chain:
    """The pool's matrices, which hold at any load."""
    return explore(_Pool(servers, d, runtimes))


def _decay(servers: int, d: int, runtimes: Runtimes, arrivals: Map) -> float:
    """About the rate at which the wait's tail falls: that of one server as fast as them all."""
    lives = np.linalg.inv(-runtimes.rates)
    exits = -runtimes.rates.sum(axis=1)
    low, high = 0.0, servers / np.abs(np.linalg.eigvals(lives)).max()
    for _ in range(30):
        middle = (low + high) / 2
        copy = np.linalg.solve(-runtimes.rates - middle / servers * np.eye(len(lives)), exits)
        job = runtimes.weights @ (runtimes.starts @ copy) ** d
        growth = np.linalg.eigvals(arrivals.silent + job * arrivals.arriving).real.max()
        low, high = (middle, high) if growth < middle else (low, middle)
    return float(high)


def _changed(counts: Counts, phase: int, by: int) -> Counts:
    return (*counts[:phase], counts[phase] + by, *counts[phase + 1 :])


def _positive(row: Floats) -> list[tuple[int, float]]:
    return [(int(index), float(row[index])) for index in np.flatnonzero(row > 0)]


class _Pool:
    """Tables 1, 2 and 3 of the paper."""

    def __init__(self, servers: int, d: int, runtimes: Runtimes) -> None:
        self.servers, self.d = servers, d
        self.branches = _positive(runtimes.weights)
        self.starts = [_positive(row) for row in runtimes.starts]
        self.steps = [_positive(row) for row in runtimes.rates]
        exits = -runtimes.rates.sum(axis=1)
        self.exits = np.where(exits > -1e-12 * runtimes.rates.diagonal(), exits, 0).tolist()
        self.nobody: Counts = (0,) * len(exits)
        self.empty: State = (self.nobody, 0, 0)

    def is_full(self, state: State) -> bool:
        return sum(state[0]) == self.servers

    def moves(self, state: State) -> Iterator[tuple[State, float]]:
        running, waiting, branch = state
        for after, rate, ended in self._progress(running):
            if ended and waiting:
                for started, chance in self._start(after, 1, branch).items():
                    yield (started, waiting - 1, branch if waiting > 1 else 0), rate * chance
            else:
                yield (after, waiting, branch), rate

    def admit(self, state: State) -> Iterator[tuple[State, float]]:
        return self._admit(state[0], free=self.servers - sum(state[0]))

    def tag(self, state: State) -> Iterator[tuple[Tagged, float]]:
        others = state[0]
        for (own, waiting, branch), chance in self._admit(self.nobody, self.servers - sum(others)):
            yield (own, others if waiting else (), waiting, branch), chance

    def tagged_moves(self, state: Tagged) -> Iterator[tuple[Tagged | End, float]]:
        own, others, waiting, branch = state
        for after, rate, ended in self._progress(own):
            yield End.SUCCESS if ended else (after, others, waiting, branch), rate
        for after, rate, ended in self._progress(others):
            if not ended:
                yield (own, after, waiting, branch), rate
                continue
            rest = (after, waiting - 1, branch) if waiting > 1 else ((), 0, 0)
            for started, chance in self._start(own, 1, branch).items():
                yield (started, *rest), rate * chance

    def _admit(self, running: Counts, free: int) -> Iterator[tuple[State, float]]:
        waiting = max(self.d - free, 0)
        for branch, weight in self.branches:
            for started, chance in self._start(running, self.d - waiting, branch).items():
                yield (started, waiting, branch if waiting else 0), weight * chance

    def _progress(self, running: Counts) -> Iterator[tuple[Counts, float, bool]]:
        """Each way that one copy moves on: the counts after it, its rate, and whether it ended."""
        for phase, count in enumerate(running):
            if count:
                without = _changed(running, phase, -1)
                for to, rate in self.steps[phase]:
                    yield _changed(without, to, 1), count * rate, False
                if self.exits[phase]:
                    yield without, count * self.exits[phase], True

    def _start(self, running: Counts, copies: int, branch: int) -> dict[Counts, float]:
        """The counts after some copies start, and their multinomial probabilities."""
        chances = {running: 1.0}
        for _ in range(copies):
            before, chances = chances, defaultdict(float)
            for counts, chance in before.items():
                for phase, share in self.starts[branch]:
                    chances[_changed(counts, phase, 1)] += chance * share
        return chances
