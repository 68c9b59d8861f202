"""A copy as a fixed amount of hashing, in slices between which its server listens.

Before the run each server calibrates, and the median holds for them all. The run folder's scenario
keeps that pace, so a rerun does the same work. Cores are Ray's CPUs, so two of them may be threads
of one core.
"""

from hashlib import sha256
from statistics import median
from time import monotonic, thread_time

from servers.server import Server
from testbed.engines.emulator.wire.waiting import readable, wait
from testbed.engines.emulator.work.executor import Ended, Executor

SLICE_BYTES = 1 << 16
"""Small enough for a core's own cache. A cancel waits for one slice at most."""
ROUNDS = 15
ROUND_SECONDS = 0.02

_SLICE = memoryview(bytes(range(256)) * (SLICE_BYTES // 256))


def calibrate() -> float:
    """Megabytes that this core hashes in a second of CPU time, with a look between slices.

    Time spent waiting for the core doesn't count, so rivals leave the amount of work as it is.
    """
    rates = []
    for _ in range(ROUNDS):
        began, slices = thread_time(), 0
        while (spent := thread_time() - began) < ROUND_SECONDS:
            for _ in range(16):
                sha256(_SLICE)
                readable([])
            slices += 16
        rates.append(slices * SLICE_BYTES / spent / 1e6)
    return median(rates)


class Hashing(Executor):
    """The work of one server. A copy's progress is kept in `done`, so a preempted one resumes."""

    def __init__(self, bytes_per_unit: float, servers: list[Server]) -> None:
        (self._server,) = servers
        self._bytes_per_unit = bytes_per_unit

    def work(self, links: list[int], until: float) -> tuple[list[int], Ended]:
        copy = next(iter(self._server.in_service()), None)
        if copy is None:
            return wait(links, until), []
        while (left := (copy.runtime - copy.done) * self._bytes_per_unit) > SLICE_BYTES:
            sha256(_SLICE)
            copy.done += SLICE_BYTES / self._bytes_per_unit
            if (heard := readable(links)) or monotonic() >= until:
                return heard, []
        sha256(_SLICE[: max(round(left), 0)])
        return readable(links), [(copy, False)]
