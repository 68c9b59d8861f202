"""Which server gets a job's next copy. It runs for every job, so it is plain and tight."""

from collections.abc import Sequence
from typing import Final, Literal, final

from dispatcher.context import Context
from dispatcher.job import Job

Pick = Literal["random", "round-robin", "least-request", "two-choices", "same-server"]
BLIND_PICKS = ("random", "same-server")

FURTHER_PICKS: Final = 10
"""How often `two-choices` picks again, while it lands on a server that the job has used."""


class Picker:
    """Different servers, at random."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._lengths = context.lengths
        self._abandoned = context.abandoned
        self._pools = context.pools

    def next_server(self, job: Job) -> int:
        return job.candidates[job.sent]

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        return [self.next_server(job)]

    def _awaited(self, server: int) -> int:
        return self._lengths[server] - self._abandoned[server]


@final
class RoundRobin(Picker):
    """The next server in the rotation of the job's pool, whichever copy it is."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._turns = [0] * len(context.pools)

    def next_server(self, job: Job) -> int:
        pool, turn = self._pools[job.pool], self._turns[job.pool]
        while self._context.avoids(job, pool[turn]):
            turn = (turn + 1) % len(pool)
        self._turns[job.pool] = (turn + 1) % len(pool)
        return pool[turn]


@final
class LeastRequest(Picker):
    """Of two servers that the job hasn't used, the one with fewer outstanding copies."""

    def next_server(self, job: Job) -> int:
        unused = job.candidates
        best = unused.pop(0)
        if unused:
            other = unused.pop(0)
            better = self._awaited(other) < self._awaited(best) or self._context.avoids(job, best)
            if better and not self._context.avoids(job, other):
                best, other = other, best
            unused.append(other)
        return best


@final
class TwoChoices(Picker):
    """Envoy's least-request: the two are drawn with replacement, so they may be the same."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._rng = context.rng
        self._chances: list[float] = []

    def next_server(self, job: Job) -> int:
        used = [copy.server for copy in job.copies]
        for _ in range(1 + FURTHER_PICKS):
            best = self._draw(job)
            other = self._draw(job)
            if self._awaited(other) < self._awaited(best):
                best = other
            if best not in used:
                break
        return best

    def _draw(self, job: Job) -> int:
        pool = self._pools[job.pool]
        while True:
            if not self._chances:
                self._chances = self._rng.random(1024).tolist()
            server = pool[int(self._chances.pop() * len(pool))]
            if not self._context.avoids(job, server):
                return server


@final
class SameServer(Picker):
    """Every copy follows the first."""

    def next_server(self, job: Job) -> int:
        return job.candidates[0]


@final
class FewestAwaited(Picker):
    """The shortest of the candidates' queues, without the copies that were hung up on."""

    def next_server(self, job: Job) -> int:
        return min(job.candidates, key=self._awaited)


@final
class EveryCandidate:
    """For a policy that has nothing to pick."""

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        return job.candidates


def picker(pick: str, context: Context) -> Picker:
    """The state of one run's picks."""
    kinds = {
        "round-robin": RoundRobin,
        "least-request": LeastRequest,
        "two-choices": TwoChoices,
        "same-server": SameServer,
    }
    return kinds.get(pick, Picker)(context)


def looks_for(pick: str, copies: int, pool: int) -> int:
    """The candidates that so many copies take."""
    each = {"random": 1, "least-request": 2, "two-choices": 2}.get(pick)
    return min(each * copies if each else 1, pool)
