"""Which servers an attempt must keep away from, whatever the policy.

A policy sees those as down, and last among the job's candidates. A copy that it sends there all the
same goes to another server. There is always another: a job that could avoid none avoids none.
"""

from collections.abc import Callable
from typing import Any, final

from dispatcher.job import Job
from servers.messages import DOWN


@final
class Roster:
    """One dispatcher's. `weights` is by pool, as `Policy.first_choice` gives it."""

    def __init__(
        self, pools: list[tuple[int, ...]], weights: list[list[float]] | None, rng: Any
    ) -> None:
        self._pools = pools
        self._weights = weights
        self._rng = rng
        self._chances: list[float] = []

    def avoids(self, job: Job, server: int) -> bool:
        """Whether the job should go to another server."""
        return job.used is not None and server in job.used

    def screen(self, job: Job) -> None:
        """Put servers that it may use in the place of the candidates that it avoids."""
        if job.used is not None and len(job.used) >= len(self._pools[job.pool]):
            job.used = None
        drawn = job.candidates
        kept = [server for server in drawn if not self.avoids(job, server)]
        if len(kept) == len(drawn):
            return
        if self._weights is not None and self.avoids(job, drawn[0]):
            first = self._by_weight(job, self._weights[job.pool])
            kept = first + [server for server in kept if server not in first]
        kept += self._further(job, kept, len(drawn) - len(kept))
        kept += [server for server in drawn if self.avoids(job, server)]
        job.candidates = kept[: len(drawn)]

    def place(
        self, place: Callable[[Job, list[int]], list[int]], job: Job, lengths: list[int], least: int
    ) -> list[int]:
        """Ask the policy. It may get fewer copies than it wants, but no fewer than `least`."""
        hidden = [s for s in job.candidates if lengths[s] < DOWN and self.avoids(job, s)]
        for server in hidden:
            lengths[server] += DOWN
        try:
            wanted = place(job, lengths)
        finally:
            for server in hidden:
                lengths[server] -= DOWN
        servers = [server for server in wanted if not self.avoids(job, server)]
        if len(servers) < len(wanted):
            servers += self._further(job, servers, len(wanted) - len(servers))
            while len(servers) < min(least, len(wanted)):
                servers += self._further(job, [], 1)
        return servers

    def redirect(self, job: Job, server: int) -> int:
        """Where a later copy goes: to a server that has none of the attempt's, if it can."""
        if not self.avoids(job, server):
            return server
        taken = [copy.server for copy in job.copies]
        return (self._further(job, taken, 1) or self._further(job, [], 1))[0]

    def _further(self, job: Job, taken: list[int], count: int) -> list[int]:
        """Up to `count` servers at random, which are neither taken nor avoided."""
        pool, seen = self._pools[job.pool], set(taken)
        found: list[int] = []
        # In a large pool a few draws find them, without a look at every server.
        for _ in range(4 * count + 4 if len(pool) > 4 * (count + len(taken)) else 0):
            server = pool[int(self._chance() * len(pool))]
            if len(found) < count and server not in seen and not self.avoids(job, server):
                found.append(server)
                seen.add(server)
        if len(found) < count:
            left = [s for s in pool if s not in seen and not self.avoids(job, s)]
            while left and len(found) < count:
                found.append(left.pop(int(self._chance() * len(left))))
        return found

    def _by_weight(self, job: Job, weights: list[float]) -> list[int]:
        """One server, or none if all that are left weigh nothing."""
        pool = self._pools[job.pool]
        left = [n for n in range(len(pool)) if weights[n] > 0 and not self.avoids(job, pool[n])]
        mark = self._chance() * sum([weights[n] for n in left], 0.0)
        for place in left:
            mark -= weights[place]
            if mark < 0 or place == left[-1]:
                return [pool[place]]
        return []

    def _chance(self) -> float:
        if not self._chances:
            self._chances = self._rng.random(1024).tolist()
        return self._chances.pop()
