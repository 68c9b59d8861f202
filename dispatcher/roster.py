"""Which servers an attempt must keep away from: those that are out, and those that it has used.

Any policy sees those as down, and last among the job's candidates. A copy that it sends there all
the same goes to another server. There is always another: if all of a pool are out, none is avoided,
and a used one is avoided only while an unused one is in.
"""

from collections.abc import Callable
from typing import Any, final

from dispatcher.job import Job
from servers.messages import DOWN


@final
class Roster:
    """One dispatcher's. `weights` is by pool, as `Policy.first_choice` gives it."""

    def __init__(
        self,
        servers: int,
        pools: list[tuple[int, ...]],
        weights: list[list[float]] | None,
        rng: Any,
    ) -> None:
        self._pools = pools
        self._weights = weights
        self._rng = rng
        self._chances: list[float] = []
        self._reasons: dict[int, int] = {}  # why each server is out, for those that are
        self._in = [len(pool) for pool in pools]
        self._pools_of: dict[int, list[int]] = {}  # empty if one pool has every server
        for index, pool in enumerate([] if len(pools) == 1 and len(pools[0]) == servers else pools):
            for server in pool:
                self._pools_of.setdefault(server, []).append(index)

    def leave_out(self, server: int, out: bool) -> list[int]:
        """Add or drop a reason. Returns the servers for which `hides` may have changed."""
        step = 1 if out else -1
        reasons = self._reasons[server] = self._reasons.get(server, 0) + step
        if reasons == 0:
            del self._reasons[server]
        if reasons != int(out):
            return []
        changed = [server]
        for pool in self._its_pools(server):
            self._in[pool] -= step
            if self._in[pool] == int(not out):
                changed += self._pools[pool]
        return changed

    def hides(self, server: int) -> bool:
        """Whether it is out, and some other can take its jobs."""
        return server in self._reasons and any(self._in[p] > 0 for p in self._its_pools(server))

    def avoids(self, job: Job, server: int) -> bool:
        """Whether the job should go to another server."""
        left = self._in[job.pool]
        if left > 0 and server in self._reasons:
            return True
        if job.used is None or server not in job.used:
            return False
        if left == 0:
            return len(job.used) < len(self._pools[job.pool])
        return len([used for used in job.used if used not in self._reasons]) < left

    def _its_pools(self, server: int) -> list[int]:
        return self._pools_of.get(server, []) if self._pools_of else [0]

    def screen(self, job: Job) -> None:
        """Put servers that it may use in the place of the candidates that it avoids."""
        if job.used is None and not self._reasons:
            return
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
        if job.used is None and not self._reasons:
            return place(job, lengths)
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

    def redirect(self, job: Job, server: int, crashed: set[int]) -> int:
        """Where a later copy goes: if it can, to a live server that has none of the attempt's."""
        if not self.avoids(job, server):
            return server
        dead = list(crashed)
        best = self._further(job, dead + [copy.server for copy in job.copies], 1)
        return (best or self._further(job, dead, 1) or self._further(job, [], 1))[0]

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
