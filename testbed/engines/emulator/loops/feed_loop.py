"""Keeps a dispatcher supplied with jobs, and takes its rows: in its feeder, or in the command."""

from collections.abc import Callable
from time import monotonic, sleep
from typing import Protocol

from dispatcher.block import ARRIVAL
from dispatcher.rows import Batch, Rows
from testbed.engines.control import RunControl
from testbed.engines.emulator.wire.channel import Channel, Kind, Parcel, batch_in, mistake_in
from testbed.engines.emulator.wire.link import BrokenLinkError
from testbed.engines.emulator.wire.waiting import wait

AHEAD_SECONDS = 3.0
AHEAD_JOBS = 300_000
"""The dispatcher holds the jobs of the next few seconds, but no more than this many."""
BLOCK_JOBS = 1024
MOST_SILENCE = 30.0
STOP_PATIENCE = 3.0
TICK = 0.1
ROWS_NAP = 0.01
"""Rows that go ahead of their batch can wait, and each waking takes a core from a timing loop."""


class Beside(Protocol):
    """Servers that report to the command, since their dispatcher is a real program."""

    def start(self) -> float:
        """The monotonic time that is time 0."""

    def join(self, batch: Batch, last: bool) -> tuple[Batch, Rows]:
        """The batch with their copies, and their queues' lengths."""


class FeedLoop:
    """One run's traffic."""

    def __init__(
        self, channel: Channel, control: RunControl, unit: float, beside: Beside | None = None
    ) -> None:
        self._channel = channel
        self._beside = beside
        self._control = control
        self._unit = unit
        self._now = 0.0  # the model time of the latest batch
        self._horizon = 0.0  # the arrival time of the last job sent
        self._rows: list[Parcel] = []
        self._sent = 0
        self._more = True
        self._over = False

    def run(self, check: Callable[[], None]) -> None:
        """Run to the end. Raises BrokenLinkError if the dispatcher fails first.

        `check` is called while the dispatcher is silent, and may raise.
        """
        channel, link = self._channel, self._channel.link
        self._supply()
        channel.send(Kind.GO, self._beside.start() if self._beside else 0.0)
        stopping, silence = False, 0.0
        while not self._over:
            if self._control.stopping and not stopping:
                channel.send(Kind.STOP)
                stopping, silence = True, 0.0
            link.flush(0.0)
            # Silence adds up tick by tick, so that our own stalls don't count.
            tick = TICK / 50 if link.blocked else TICK
            if wait([link.fd], monotonic() + tick):
                silence = 0.0
                self._hear()
                if not stopping:
                    self._supply()
                if self._rows and not link.blocked:
                    sleep(ROWS_NAP)
            else:
                silence += tick
                if silence > (STOP_PATIENCE if stopping else MOST_SILENCE):
                    raise BrokenLinkError(f"it was silent for {silence:.0f} s")
                check()

    def _supply(self) -> None:
        control, until = self._control, self._now + AHEAD_SECONDS / self._unit
        while self._more and self._horizon <= until and self._sent - control.arrived < AHEAD_JOBS:
            if block := control.next_block(BLOCK_JOBS):
                self._channel.send_block(block)
                self._horizon, self._sent = block.draws[-1, ARRIVAL], self._sent + len(block)
            else:
                self._channel.send(Kind.NO_MORE_JOBS)
                self._more = False

    def _hear(self) -> None:
        control = self._control
        for parcel in self._channel.receive(1 << 20):
            if parcel[0] == Kind.ACTOR_LOST:
                control.mark("degraded", "lost-actor", "a server actor was lost")
            elif parcel[0] == Kind.ACTOR_SILENT:
                control.excuse()
            elif parcel[0] == Kind.MISTAKE:
                control.fail(mistake_in(parcel))
            elif parcel[0] == Kind.ROWS:
                self._rows.append(parcel)
            else:
                batch, lengths = batch_in([*self._rows, parcel])
                self._rows.clear()
                if self._beside:
                    batch, lengths = self._beside.join(batch, parcel[0] == Kind.LAST_BATCH)
                control.record(batch, lengths)
                self._now = batch.now
            if parcel[0] == Kind.LAST_BATCH:
                self._over, self._more = True, False
