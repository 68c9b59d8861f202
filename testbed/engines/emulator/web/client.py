"""The dispatcher actor's timing loop when a real program stands before the servers.

It sends each job once, at its own time, whatever has come back. A response runs from the scheduled
arrival until the kernel had the answer, so our lateness in reading it is in no figure.
"""

from collections import deque
from collections.abc import Sequence
from time import monotonic

from dispatcher.block import Block
from dispatcher.job import CRASH, DEADLINE, NO_CAUSE, TIMEOUT, Job
from dispatcher.open_jobs import OpenJobs
from dispatcher.recording import Recording
from dispatcher.rows import Batch
from dispatcher.unpacking import unpack
from servers.messages import COMPLETED, FAILED, LOST, NEVER, UNSET
from testbed.engines.emulator.web.calls import Call, Entrance, OutOfSocketsError, Pool
from testbed.engines.emulator.web.serving import BATCH_EVERY
from testbed.engines.emulator.web.sockets import Sockets
from testbed.engines.emulator.wire.channel import Channel, Kind, block_in
from testbed.engines.emulator.wire.link import READ_AT_ONCE

_UNPACKED_AT_ONCE = 32
_TICK = 0.002
"""A program's own time-out may ring so many seconds before the deadline that it stands for."""


class ClientLoop:
    """Runs until every job is decided, or the command says stop."""

    def __init__(
        self, entrances: Sequence[Entrance], command: Channel, unit: float, deadline: float
    ) -> None:
        """`entrances` is by dispatcher. At a job's `deadline` the client hangs up."""
        self._command, self._unit, self._deadline = command, unit, deadline
        self._sockets = Sockets()
        self._pools = [Pool(self._sockets, entrance, self._decide) for entrance in entrances]
        self._blocks: deque[Block] = deque()
        self._coming: list[Job] = []  # unpacked, the next to arrive last
        self._jobs, self._rows = OpenJobs(), Recording()
        self._calls: dict[int, Call] = {}
        self._expiring: deque[Job] = deque()
        self._origin = NEVER
        self._more_jobs, self._stopped = True, False

    def run(self) -> tuple[float, str | None]:
        """The seconds that it took, and why it had to give up, if it had to."""
        trouble = None
        self._sockets.watch(self._command.link.fd, self._hear_command)
        try:
            while self._origin == NEVER and not self._stopped:
                self._sockets.attend(monotonic() + 1)
            try:
                self._send_all()
            except OutOfSocketsError as error:
                trouble = (
                    f"our client can't open more than {len(self._calls):,} connections ({error}); "
                    "give the jobs a retry.deadline, or raise `ulimit -Hn`"
                )
            for job in self._jobs.listed():
                self._rows.unsettled(job)
                self._jobs.remove(job)
            self._ship(Kind.LAST_BATCH)
            seconds = max(monotonic() - self._origin, 0.0)
            self._command.drain()
        finally:
            for call in [*self._calls.values(), *(c for pool in self._pools for c in pool.idle)]:
                call.close()
            self._sockets.close()
        return seconds, trouble

    def _now(self) -> float:
        return (monotonic() - self._origin) / self._unit

    def _send_all(self) -> None:
        next_batch, expiring = 0.0, self._expiring
        while not self._stopped:
            if not self._coming and self._blocks:
                self._unpack()
            coming = self._coming
            if not (coming or self._more_jobs or self._calls):
                return
            while expiring and expiring[0].decided:
                expiring.popleft()
            due = coming[-1].arrival if coming else NEVER
            due = min(due, expiring[0].expires) if expiring else due
            self._sockets.attend(min(self._origin + due * self._unit, next_batch))
            now = self._now()
            while coming and coming[-1].arrival <= now:
                self._send(coming.pop())
            while expiring and expiring[0].expires <= now:
                self._give_up(expiring.popleft(), DEADLINE)
            if monotonic() >= next_batch:
                self._ship(Kind.BATCH)
                next_batch = monotonic() + BATCH_EVERY

    def _unpack(self) -> None:
        block = self._blocks.popleft()
        if len(block) > _UNPACKED_AT_ONCE:
            self._blocks.appendleft(block.part(_UNPACKED_AT_ONCE, len(block)))
        self._coming = unpack(block.part(0, _UNPACKED_AT_ONCE))[::-1]

    def _send(self, job: Job) -> None:
        call = self._calls[job.number] = self._pools[job.dispatcher % len(self._pools)].call(job)
        self._jobs.add(job)
        if self._deadline < NEVER:
            job.expires = job.arrival + self._deadline
            self._expiring.append(job)
        job.dispatched = self._now()
        call.send()

    def _give_up(self, job: Job, cause: int) -> None:
        if not job.decided:
            self._calls[job.number].close()
            self._decide(job, cause, monotonic())

    def _decide(self, job: Job, cause: int, at: float) -> None:
        end = max((at - self._origin) / self._unit, job.dispatched)
        if end > job.expires - (cause == TIMEOUT) * _TICK / self._unit:
            cause = DEADLINE
        outcome = {NO_CAUSE: COMPLETED, CRASH: LOST}.get(cause, FAILED)
        self._rows.decision(job, UNSET if cause else end - job.arrival, outcome, cause)
        job.decided = True
        self._jobs.remove(job)
        del self._calls[job.number]

    def _hear_command(self) -> None:
        for parcel in self._command.receive(READ_AT_ONCE):
            kind = parcel[0]
            if kind == Kind.BLOCK:
                self._blocks.append(block_in(parcel))
            elif kind == Kind.GO:
                self._origin = parcel[1]
            elif kind == Kind.GIVE_UP:
                for job in self._jobs.listed():
                    self._give_up(job, CRASH)
            self._more_jobs = self._more_jobs and kind != Kind.NO_MORE_JOBS
            self._stopped = self._stopped or kind == Kind.STOP

    def _ship(self, kind: Kind) -> None:
        jobs, now = self._jobs, max(self._now(), 0.0)
        batch = Batch(now, jobs.added, jobs.settled(), jobs.count, *self._rows.take())
        self._command.send_batch(kind, batch, b"")
        self._command.link.flush(0.0)
