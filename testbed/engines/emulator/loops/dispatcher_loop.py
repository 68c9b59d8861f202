"""The dispatcher actor's timing loop: the dispatcher, on the wall clock.

Arrivals are open-loop: each is due at its own time from the origin, whatever happened before.
The loop only packs rows. Its feeder, or at low rates the command, draws the jobs and writes tables.
"""

from array import array
from collections import deque
from time import monotonic
from typing import Final, final

from dispatcher.block import Block
from dispatcher.core import Dispatcher
from dispatcher.job import Job
from dispatcher.unpacking import unpack
from servers.messages import NEVER
from testbed.engines.emulator.loops.peers import Peers
from testbed.engines.emulator.wire.channel import Channel, Kind, block_in
from testbed.engines.emulator.wire.link import READ_AT_ONCE
from testbed.engines.emulator.wire.waiting import Poller, wait
from workloads.errors import InputError

BATCH_EVERY: Final = 0.05
JOBS_PER_PARCEL: Final = 128
"""Rows go ahead of their batch after this many arrivals, so that no one sending takes long."""
JOBS_AT_ONCE: Final = 48
"""How many jobs are unpacked, or arrive, before the sockets get another look."""


@final
class DispatcherLoop:
    """Runs until every job is settled, the command says stop, or the policy errs."""

    def __init__(
        self, dispatcher: Dispatcher, peers: Peers, command: Channel, unit: float, polling: bool
    ) -> None:
        self._dispatcher = dispatcher
        self._peers = peers
        self._command = command
        self._unit = unit
        self._poller = Poller(polling)
        self._blocks: deque[Block] = deque()
        self._coming: list[Job] = []  # unpacked, the next to arrive last
        self._shipped = 0  # arrivals at the last parcel of rows
        self._going = False
        self._more_jobs = True
        self._stopped = False

    def run(self) -> float:
        """Dispatch, and return the seconds that it took. Raises if the command has gone."""
        command = self._command.link
        while not (self._going or self._stopped):
            wait([command.fd], monotonic() + 1)
            self._hear_command()
        origin = self._peers.start()
        try:
            self._dispatch(origin)
        except InputError as mistake:
            self._command.send_mistake(mistake)
        seconds = max(monotonic() - origin, 0.0)
        self._dispatcher.abandon()
        self._ship(Kind.LAST_BATCH, seconds / self._unit)
        while command.blocked:
            wait([], monotonic() + 0.001)
            command.flush(0.0)
        return seconds

    def _dispatch(self, origin: float) -> None:
        dispatcher, peers, unit = self._dispatcher, self._peers, self._unit
        command = self._command.link
        sockets = [*peers.live, command.fd]
        next_batch = 0.0
        while not self._stopped:
            if not self._coming and self._blocks:
                self._unpack()
            if not (self._coming or self._more_jobs or dispatcher.jobs.count):
                break
            due = self._coming[-1].arrival if self._coming else NEVER
            due = min(min(due, dispatcher.alarm), min(peers.alarm, next_batch))
            for fd in self._poller.wait(sockets, origin + due * unit):
                if fd == command.fd:
                    self._hear_command()
                else:
                    peers.read(fd)
            now = (monotonic() - origin) / unit
            if dispatcher.alarm <= now:
                dispatcher.wake(now)
            coming = self._coming
            while coming and coming[-1].arrival <= now:
                dispatcher.arrive(coming.pop(), now)
            peers.post(now)
            if len(sockets) > len(peers.live) + 1:
                sockets = [*peers.live, command.fd]
                self._command.send(Kind.ACTOR_LOST)
            if now >= next_batch:
                if peers.any_silent():
                    self._command.send(Kind.ACTOR_SILENT)
                if not (coming or self._blocks or self._more_jobs):
                    dispatcher.check_progress(peers.any_to_restart())
                self._ship(Kind.BATCH, now)
                next_batch = now + BATCH_EVERY / unit
            elif dispatcher.jobs.added - self._shipped >= JOBS_PER_PARCEL:
                self._ship(Kind.ROWS, now)

    def _unpack(self) -> None:
        block = self._blocks.popleft()
        if len(block) > JOBS_AT_ONCE:
            self._blocks.appendleft(block.part(JOBS_AT_ONCE, len(block)))
        self._coming = unpack(block.part(0, JOBS_AT_ONCE))
        self._coming.reverse()

    def _hear_command(self) -> None:
        for parcel in self._command.receive(READ_AT_ONCE):
            kind = parcel[0]
            if kind == Kind.BLOCK:
                self._blocks.append(block_in(parcel))
            self._going = self._going or kind == Kind.GO
            self._more_jobs = self._more_jobs and kind != Kind.NO_MORE_JOBS
            self._stopped = self._stopped or kind == Kind.STOP

    def _ship(self, kind: Kind, now: float) -> None:
        self._shipped = self._dispatcher.jobs.added
        lengths = b"" if kind == Kind.ROWS else array("i", self._dispatcher.queues()).tobytes()
        self._command.send_batch(kind, self._dispatcher.batch(now), lengths)
