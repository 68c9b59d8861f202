"""A server actor's timing loop: its rack of servers, on the wall clock."""

from time import monotonic
from typing import Final, final

from servers.messages import MAX_COPIES, NEVER, Copy, Finish, Length, Start, Swallowed
from servers.rack import Rack
from testbed.engines.emulator.wire.frames import (
    GO,
    ORDER_BYTES,
    PING,
    PROBE,
    READY,
    decode_order,
    encode_report,
    plain_report,
    time_in,
)
from testbed.engines.emulator.wire.link import BrokenLinkError, Link
from testbed.engines.emulator.wire.waiting import Poller
from testbed.engines.emulator.work.executor import Executor

RETRY: Final = 0.0005
"""Seconds between tries to write to a full socket."""
FORSAKEN: Final = 120.0
"""Seconds of silence after which the dispatchers, which ping all the time, are taken for gone."""
LEAD: Final = 0.05
"""Seconds from the choice of an origin to time 0."""


@final
class ServerLoop:
    """Runs until every dispatcher has closed its link. Model time counts from the origin in GO."""

    def __init__(
        self,
        rack: Rack,
        links: list[Link],
        unit: float,
        polling: bool,
        executor: Executor | None = None,
    ) -> None:
        """`links` is by dispatcher."""
        self._executor = executor
        self._rack = rack
        self._links = links
        self._live = {link.fd: index for index, link in enumerate(links)}
        self._sockets = list(self._live)
        self._ready: set[int] = set()  # the dispatchers that wait for an origin
        self._held: dict[int, Copy] = {}
        self._unit = unit
        self._polls_after_go = polling
        self._poller = Poller(False)
        self._origin = NEVER

    def run(self) -> None:
        """Serve."""
        rack, executor, heard = self._rack, self._executor, monotonic()
        while self._sockets:
            until, due = heard + FORSAKEN, rack.alarm
            for link in self._links:
                due = min(due, link.alarm)
                if link.blocked:
                    until = monotonic() + RETRY
            until = min(until, self._origin + due * self._unit)
            if executor is None:
                ready = self._poller.wait(self._sockets, until)
            else:
                ready = self._work(executor, until)
            for fd in ready:
                heard = self._read(self._live[fd])
            if not ready and monotonic() >= heard + FORSAKEN:
                return
            now = (monotonic() - self._origin) / self._unit
            if rack.alarm <= now:
                rack.wake(now)
            self._report(0)
            for link in self._links:
                link.flush(now)

    def _work(self, executor: Executor, until: float) -> list[int]:
        """Do real work in place of waiting. Returns the sockets that are readable."""
        ready, ended = executor.work(self._sockets, until)
        now = (monotonic() - self._origin) / self._unit
        for copy, failed in ended:
            self._rack.finish(copy, failed, now)
        return ready

    def _read(self, dispatcher: int) -> float:
        """Obey what a dispatcher has sent, and return when it was read."""
        link = self._links[dispatcher]
        try:
            data = link.read_frames(ORDER_BYTES)
        except BrokenLinkError:
            del self._live[link.fd]  # Its copies run on, as those of a client that died would.
            self._sockets = list(self._live)
            self._choose_origin()
            return monotonic()
        heard = monotonic()
        now = (heard - self._origin) / self._unit
        for at in range(0, len(data), ORDER_BYTES):
            kind = data[at]
            if kind == PING:
                link.send(plain_report(PING, monotonic()))
            elif kind == READY:
                self._ready.add(dispatcher)
                self._choose_origin()
            elif kind == GO:
                if self._origin == NEVER:
                    self._origin = time_in(data, at)
                    self._poller = Poller(self._polls_after_go)
                    now = (heard - self._origin) / self._unit
            elif (message := decode_order(data, at, self._held, dispatcher)) is not None:
                self._rack.receive(message, now)
                if kind == PROBE:
                    self._report(dispatcher)
        return heard

    def _choose_origin(self) -> None:
        """Only the first actor is asked. Its clock is the one that all dispatchers can read."""
        if self._ready and self._ready.issuperset(self._live.values()):
            origin = monotonic() + LEAD
            for dispatcher in self._ready:
                self._links[dispatcher].send(plain_report(GO, origin))
            self._ready.clear()

    def _report(self, asker: int) -> None:
        """Send the servers' messages, each to its dispatcher. An answer to a probe is `asker`'s."""
        links, held = self._links, self._held
        for message in self._rack.outbox:
            if isinstance(message, Copy):
                encode_report(message, held, links[message.dispatcher].frames)
            elif isinstance(message, (Start, Finish, Swallowed)):
                copy = held[message.job * MAX_COPIES + message.index]
                encode_report(message, held, links[copy.dispatcher].frames)
            else:
                for link in [links[asker]] if isinstance(message, Length) else links:
                    encode_report(message, held, link.frames)
        self._rack.outbox.clear()
