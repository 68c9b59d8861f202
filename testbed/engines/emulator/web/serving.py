"""A server actor's timing loop when its servers speak HTTP. A request is a copy.

A copy is `sent` when its request reaches this machine's kernel, and `heard` once its answer is
written. So every delay in its stamps is ours, and none is the program's.
"""

import gc
from array import array
from collections import deque
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import count
from time import monotonic

from dispatcher.rows import Batch
from servers.faults import Fault, by_server, drained
from servers.messages import (
    COMPLETED,
    FAILED,
    NEVER,
    REJECTED,
    SILENT,
    UNFINISHED,
    Cancel,
    Copy,
    Message,
    Outage,
    Swallowed,
)
from servers.rack import Rack
from testbed.engines.emulator.web.doors import Doors
from testbed.engines.emulator.web.ledgers import Ledger
from testbed.engines.emulator.web.request import Request
from testbed.engines.emulator.web.sockets import Sockets
from testbed.engines.emulator.wire.channel import Channel, Kind
from testbed.engines.emulator.wire.link import READ_AT_ONCE
from testbed.host.addresses import Address
from workloads.phrases import counted

BATCH_EVERY = 0.05
NO_JOB = 1 << 62
"""Stands for the lowest job that has a copy here, when none has."""
_COLLECT_EVERY = 20.0
"""HTTP/2's library leaves cycles behind, and a `serve` may run for days."""
_STATUS = {COMPLETED: 200, FAILED: 500, REJECTED: 503}


class ServingLoop:
    """Says GO once it listens, and runs until STOP. Model time counts from the origin in the
    command's GO, or if it `waits` for none, from then."""

    def __init__(
        self,
        rack: Callable[[], Rack],
        ledger: Callable[[], Ledger],
        addresses: Sequence[Address],
        unit: float,
        delay: float,
        stops: bool,
        waits: bool,
        drains: Sequence[Fault],
        command: Channel,
    ) -> None:
        """`delay` is the network's. With `stops`, a server drops a copy on a hang-up.

        A server fails its health checks during those of the `drains` that strike it.
        """
        self._rack, self._ledger, self._command = rack(), ledger(), command
        self._unit, self._delay, self._stops = unit, delay, stops
        self._sockets = Sockets()
        self._doors = Doors(self._sockets, self, addresses)
        self._held: dict[tuple[int, int], Request] = {}  # by job and index
        self._lengths = array("i", bytes(4 * len(addresses)))
        # In order of landing: when, whether it goes to a server, and the message.
        self._transit: deque[tuple[float, bool, Message]] = deque()
        self._deadlines: list[tuple[float, int, Request]] = []
        self._order = count()
        self._drains = by_server([fault for fault in drains if fault.kind == "drain"])
        self._silent: set[int] = set()
        self._origin = NEVER if waits else monotonic()
        self._stopped = False

    def run(self) -> list[str]:
        """Serve, and return notes for the user. Raises BrokenLinkError if the command has gone."""
        self._sockets.watch(self._command.link.fd, self._hear_command)
        try:
            self._command.send(Kind.GO)
            while self._origin == NEVER and not self._stopped:
                self._sockets.attend(monotonic() + BATCH_EVERY)
                self._doors.sweep(monotonic())
            self._serve()
            for request in self._held.values():
                assert request.copy is not None
                self._ledger.ended(request.copy, False, self._now())
            self._held.clear()
            self._ship(Kind.LAST_BATCH)
            self._command.drain()
        finally:
            self._doors.close()
            self._sockets.close()
        strays = f"{counted(self._ledger.strays, 'request')} took slots but named no open job"
        return [*self._doors.troubles, *[f"{strays}, and got no rows"] * bool(self._ledger.strays)]

    def take(self, request: Request) -> None:
        """Before the clock starts, an answer only tells whether the job's header got through."""
        if self._origin == NEVER:
            request.answer(200 if request.is_check or request.name else 400)
            return
        now = self._now()
        if request.is_check:
            if request.server not in self._silent:
                request.answer(503 if drained(self._drains.get(request.server, []), now) else 200)
            return
        sent = max((request.sent - self._origin) / self._unit, 0.0) if request.sent else now
        request.copy = copy = self._ledger.copy(request.name, request.server, sent)
        copy.sent = sent
        self._held[copy.job, copy.index] = request
        self._lengths[copy.server] += 1
        if request.expires < NEVER:
            heappush(self._deadlines, (request.expires, next(self._order), request))
        self._send(copy, sent, now)

    def hang_up(self, request: Request) -> None:
        request.speaker = None
        if (copy := request.copy) is not None and (copy.outcome == UNFINISHED or copy.swallowed):
            copy.cancel_sent = now = self._now()
            if self._stops or copy.swallowed:
                self._send(Cancel(copy), now, now)

    def _now(self) -> float:
        return max((monotonic() - self._origin) / self._unit, 0.0)

    def _send(self, message: Message, sent: float, now: float) -> None:
        if self._delay:
            self._transit.append((sent + self._delay, True, message))
        else:
            self._rack.receive(message, now)

    def _serve(self) -> None:
        rack, transit, deadlines = self._rack, self._transit, self._deadlines
        next_batch, next_collection = 0.0, monotonic() + _COLLECT_EVERY
        while not self._stopped:
            due = min(rack.alarm, transit[0][0]) if transit else rack.alarm
            until = min(self._origin + due * self._unit, next_batch)
            self._sockets.attend(min(until, deadlines[0][0]) if deadlines else until)
            clock = monotonic()
            while deadlines and deadlines[0][0] <= clock:
                self._expire(heappop(deadlines)[2])
            if clock >= next_batch:
                self._doors.sweep(clock)
            self._step(self._now())
            if clock >= next_batch:
                self._ship(Kind.BATCH)
                next_batch = clock + BATCH_EVERY
                if clock >= next_collection:
                    deadlines[:] = sorted(each for each in deadlines if each[2].speaker)
                    gc.collect()
                    next_collection = clock + _COLLECT_EVERY

    def _expire(self, request: Request) -> None:
        if request.speaker is not None:
            request.answer(504)
            self.hang_up(request)

    def _step(self, now: float) -> None:
        rack, transit = self._rack, self._transit
        if rack.alarm <= now:
            rack.wake(now)
        while transit and transit[0][0] <= now:
            _, outbound, message = transit.popleft()
            if outbound:
                rack.receive(message, self._now())
            else:
                self._report(message)
        for message in rack.outbox:  # An answer may bring a further request, and lengthen this.
            if self._delay:
                transit.append((now + self._delay, False, message))
            else:
                self._report(message)
        rack.outbox.clear()

    def _report(self, message: Message) -> None:
        if isinstance(message, Copy):
            request = self._held.pop((message.job, message.index))
            request.copy, waited_for = None, request.speaker is not None
            self._lengths[message.server] -= not message.unheard
            if message.outcome in _STATUS:
                request.answer(_STATUS[message.outcome])
            self._ledger.ended(message, waited_for, self._now())
        elif isinstance(message, Swallowed):
            request = self._held[message.job, message.index]
            assert request.copy is not None
            request.copy.unheard = True
            self._lengths[message.server] -= 1
            if request.speaker is None:
                self.hang_up(request)
        elif isinstance(message, Outage) and message.seen == SILENT:
            (self._silent.add if message.down else self._silent.discard)(message.server)
        elif isinstance(message, Outage):
            (self._doors.shut if message.down else self._doors.open)(message.server)

    def _hear_command(self) -> None:
        for kind, time, numbers, _ in self._command.receive(READ_AT_ONCE):
            if kind == Kind.GO:
                self._origin = time
            elif kind == Kind.SETTLED:
                self._ledger.forget(numbers[0])
            self._stopped = self._stopped or kind == Kind.STOP

    def _ship(self, kind: Kind) -> None:
        now = self._now()
        # Copies are held in the order of their coming, which isn't that of their jobs.
        held = min((job for job, _ in self._held if job >= 0), default=NO_JOB)
        arrivals, *counts = self._ledger.news(now, held, kind == Kind.LAST_BATCH)
        if arrivals:
            self._command.send(Kind.ARRIVALS, strings=(arrivals, b"", b""))
        batch = Batch(now, counts[0], counts[1], counts[2], *self._ledger.rows.take())
        self._command.send_batch(kind, batch, self._lengths.tobytes())
        self._command.link.flush(0.0)
