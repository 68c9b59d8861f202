"""The command's side of a run with feeders: it stores their files, and adds up their totals."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic

import numpy as np

from testbed.engines.control import RunControl, Totals
from testbed.engines.emulator.loops.feed_loop import MOST_SILENCE, STOP_PATIENCE, TICK
from testbed.engines.emulator.wire.channel import Channel, Kind, Parcel, mistake_in
from testbed.engines.emulator.wire.link import BrokenLinkError
from testbed.engines.emulator.wire.waiting import wait
from testbed.folder.files import disk_is_full, stream_folder
from testbed.folder.writing import DiskStore

_READ_AT_ONCE = 1 << 18
_GRACE = 5.0
"""A feeder gives up on a silent dispatcher first, and says so."""


@dataclass
class _Stream:
    channel: Channel
    store: DiskStore
    files: deque[Parcel] = field(default_factory=deque)
    """Those not stored yet. They wait here while the disk is full."""
    totals: Totals | None = None
    silence: float = 0.0


class GatherLoop:
    """One run's traffic. `lost` says, by dispatcher, why its stream broke off."""

    def __init__(
        self,
        channels: list[Channel],
        control: RunControl,
        folder: Path,
        on_loss: Callable[[int], None],
    ) -> None:
        self._on_loss = on_loss
        self._control = control
        self._folder = folder
        self._streams = [
            _Stream(channel, DiskStore(stream_folder(folder, index, len(channels))))
            for index, channel in enumerate(channels)
        ]
        self._live = {channel.link.fd: index for index, channel in enumerate(channels)}
        self._full = False
        self.lost: dict[int, str] = {}

    def run(self, check: Callable[[], None]) -> None:
        """Run until every stream has ended. `check` is called now and then, and may raise."""
        stopping, shown, heard_at = False, 0.0, monotonic()
        while self._live:
            if self._control.stopping and not stopping:
                stopping = True
                for index in self._live.values():
                    self._streams[index].channel.send(Kind.STOP)
                    self._streams[index].silence = 0.0
            ready = wait(list(self._live), monotonic() + TICK)
            # Silence adds up tick by tick, so that the command's own stalls don't count.
            passed, heard_at = min(monotonic() - heard_at, TICK), monotonic()
            patience = (STOP_PATIENCE if stopping else MOST_SILENCE) + _GRACE
            for fd, index in list(self._live.items()):
                stream = self._streams[index]
                stream.silence = 0.0 if fd in ready else stream.silence + passed
                if fd in ready:
                    self._hear(index)
                elif stream.silence > patience:
                    self._end(index, f"its feeder was silent for {patience:.0f} s")
            if heard_at - shown >= TICK or not self._live:
                shown = heard_at
                check()
                self._add_up()

    def store_rest(self) -> None:
        """Try again with the files that a full disk held up. Raises OSError."""
        for stream in self._streams:
            self._store(stream)

    def _hear(self, index: int) -> None:
        stream, control = self._streams[index], self._control
        try:
            parcels = stream.channel.receive(_READ_AT_ONCE)
        except BrokenLinkError:
            self._end(index, "its feeder ended")
            return
        for parcel in parcels:
            kind = parcel[0]
            if kind in (Kind.PART, Kind.JOURNAL):
                stream.files.append(parcel)
            elif kind == Kind.ACTOR_LOST:
                control.mark("degraded", "lost-actor", "a server actor was lost")
            elif kind == Kind.ACTOR_SILENT:
                control.excuse()
            elif kind == Kind.MISTAKE:
                control.fail(mistake_in(parcel))
            else:
                self._note_totals(index, parcel)
                if kind != Kind.TOTALS:
                    self._end(index, "" if kind == Kind.LAST_TOTALS else "its connection closed")
        try:
            if not self._full:
                self._store(stream)
        except OSError as error:
            self._full = True
            control.mark("interrupted", "disk", disk_is_full(self._folder, error))

    def _note_totals(self, index: int, parcel: Parcel) -> None:
        _, now, _, (lengths, tallies, rest) = parcel
        counts, outlook = np.split(np.frombuffer(rest), [4])
        arrived, decided, failed, backlog = map(int, counts)
        queues = np.frombuffer(lengths, np.int32).astype(np.int64)
        totals = Totals(now, arrived, decided, failed, backlog, queues, np.frombuffer(tallies))
        self._streams[index].totals = totals
        if index == 0:  # Every feeder draws the same jobs.
            self._control.watch.add_outlook(outlook.reshape(-1, 3).tolist())

    def _store(self, stream: _Stream) -> None:
        while stream.files:
            kind, _, (afresh, _, _), (first, second, _) = stream.files[0]
            if kind == Kind.PART:
                stream.store.add_part(first, second)
            else:
                stream.store.write_journal(first, bool(afresh))
            stream.files.popleft()

    def _end(self, index: int, failure: str) -> None:
        link = self._streams[index].channel.link
        del self._live[link.fd]
        link.close()
        if failure:
            self.lost[index] = failure
            self._on_loss(index)
            if totals := self._streams[index].totals:
                self._streams[index].totals = totals.abandoned()
            self._control.mark("degraded", "lost-actor", "a dispatcher was lost")

    def _add_up(self) -> None:
        if known := [stream.totals for stream in self._streams if stream.totals]:
            self._control.record_totals(Totals.of_all(known))
