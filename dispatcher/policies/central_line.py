"""`central-queue` during a run. It hears of every event, so it is plain and tight."""

from collections import OrderedDict, deque
from collections.abc import Sequence
from typing import final

from dispatcher.context import Context
from dispatcher.job import Job
from servers.messages import Copy


@final
class _Pool:
    """The jobs that wait for one set of servers."""

    def __init__(self, servers: tuple[int, ...]) -> None:
        self.servers = servers
        self.waiting: deque[Job] = deque()
        self.idle = OrderedDict.fromkeys(servers)  # with a free slot, longest idle first
        self.down: set[int] = set()

    def next_job(self) -> Job | None:
        """The oldest job with a copy to send, if there is somewhere to send it."""
        # With all of its servers down a copy is sent to be lost, rather than left to wait for ever.
        if len(self.idle) > 0 or len(self.down) == len(self.servers):
            while len(self.waiting) > 0:
                job: Job = self.waiting[0]
                if job.held > 0:
                    return job
                self.waiting.popleft()
        return None


@final
class CentralLine:
    """A free server takes the oldest copy that it may serve, and a copy the longest-idle server."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._pools = [_Pool(members) for members in context.pools]
        self._pools_of: list[list[_Pool]] = [[] for _ in range(context.servers)]
        for pool in self._pools:
            for server in pool.servers:
                self._pools_of[server].append(pool)

    def place(self, job: Job, lengths: Sequence[int]) -> list[int]:
        self._context.hold(job, len(job.candidates))
        pool = self._pools[job.pool]
        pool.waiting.append(job)
        while (oldest := pool.next_job()) is not None:
            self._send(oldest)
        return []

    def on_queue_change(self, server: int, length: int) -> None:
        pools = self._pools_of[server]
        for pool in pools:
            if self._context.is_down(server):
                pool.down.add(server)
                pool.idle.pop(server, None)
            else:
                pool.down.discard(server)
                if self._context.is_idle(server):
                    pool.idle[server] = None
        while (job := _oldest(pools)) is not None:
            self._send(job)

    def _send(self, job: Job) -> None:
        pool = self._pools[job.pool]
        server: int = next(iter(pool.idle if len(pool.idle) > 0 else pool.servers))
        if self._context.avoids(job, server):
            others = [each for each in pool.idle if not self._context.avoids(job, each)]
            server = others[0] if others else server
        copy: Copy = self._context.send(job, server)
        server = copy.server
        for pool in self._pools_of[server]:
            pool.idle.pop(server, None)
            if self._context.is_idle(server):
                pool.idle[server] = None


def _oldest(pools: list[_Pool]) -> Job | None:
    oldest: Job | None = None
    for pool in pools:
        job = pool.next_job()
        if job is not None and (oldest is None or job.number < oldest.number):
            oldest = job
    return oldest
