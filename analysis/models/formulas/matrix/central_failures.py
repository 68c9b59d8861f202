"""Failing copies with cancelling, from a central queue (Qiu 2016, section 6).

The paper has as many servers as copies. The same rules hold for any number of servers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb, factorial

from analysis.models.formulas.matrix import age, limits
from analysis.models.formulas.matrix.arrivals import Map
from analysis.models.formulas.matrix.chain import End, explore
from analysis.models.formulas.matrix.response import Response

Jobs = tuple[int, ...]
"""Entry b is the number of jobs that have b copies running. Entry 0 stays 0."""
State = tuple[Jobs, int, int]
"""The other jobs, and the running and waiting copies of the last admitted one. In the pool's own
chain, that job joins the others once none of its copies wait."""


def central_failures(servers: int, d: int, rate: float, failure: float, arrivals: Map) -> Response:
    """A stable pool's exact response. A copy succeeds at `rate`, and fails at `failure`."""
    fewest = comb(servers + d, d) // factorial(d)
    if failure and fewest * arrivals.phases > limits.STATES:
        raise limits.too_large(fewest * arrivals.phases, at_least=True)
    return age.solve(explore(_Pool(servers, d, rate, failure)), arrivals)


def _moved(jobs: Jobs, before: int, after: int) -> Jobs:
    """One job goes from `before` running copies to `after`."""
    counts = list(jobs)
    counts[before] -= 1
    counts[after] += 1
    return (0, *counts[1:])


@dataclass(frozen=True)
class _Pool:
    """Tables 4, 5 and 6 of the paper."""

    servers: int
    d: int
    rate: float
    failure: float

    @property
    def empty(self) -> State:
        return (0,) * (self.d + 1), 0, 0

    def is_full(self, state: State) -> bool:
        return self._free(state) == 0

    def moves(self, state: State) -> Iterator[tuple[State, float]]:
        others, running, waiting = state
        if waiting:
            yield (others, 0, 0), running * self.rate
            yield self._settled(others, running, waiting - 1), running * self.failure
        for after, rate in self._others_move(state):
            yield self._settled(*after), rate

    def admit(self, state: State) -> Iterator[tuple[State, float]]:
        yield self._settled(*self._admitted(state)), 1

    def tag(self, state: State) -> Iterator[tuple[State, float]]:
        yield self._alone(*self._admitted(state)), 1

    def tagged_moves(self, state: State) -> Iterator[tuple[State | End, float]]:
        others, running, waiting = state
        yield End.SUCCESS, running * self.rate
        if waiting:
            yield self._alone(others, running, waiting - 1), running * self.failure
        else:
            yield ((), running - 1, 0) if running > 1 else End.FAILURE, running * self.failure
        for after, rate in self._others_move(state):
            yield self._alone(*after), rate

    def _free(self, state: State) -> int:
        return self.servers - state[1] - sum(copies * jobs for copies, jobs in enumerate(state[0]))

    def _admitted(self, state: State) -> State:
        running = min(self.d, self._free(state))
        return state[0], running, self.d - running

    def _others_move(self, state: State) -> Iterator[tuple[State, float]]:
        """A success frees all of a job's servers and a failure one. Waiting copies take them."""
        others, running, waiting = state
        for copies, jobs in enumerate(others):
            if jobs:
                for freed, rate in ((copies, self.rate), (1, self.failure)):
                    started = min(freed, waiting)
                    after = _moved(others, copies, copies - freed)
                    yield (after, running + started, waiting - started), jobs * copies * rate

    @staticmethod
    def _settled(others: Jobs, running: int, waiting: int) -> State:
        return (others, running, waiting) if waiting else (_moved(others, 0, running), 0, 0)

    @staticmethod
    def _alone(others: Jobs, running: int, waiting: int) -> State:
        """Other jobs matter to the tagged one only while it has copies waiting."""
        return others if waiting else (), running, waiting
