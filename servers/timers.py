"""The alarms of many servers, in the order in which they ring.

One heap of them all would be spread over megabytes, and each push or pop would miss the cache a
dozen times. So time is cut into pages, as in a calendar. Only the open page is kept in order.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from math import floor, log2
from typing import Final, final

from servers.messages import NEVER
from servers.server import Server

JOBS_PER_PAGE: Final = 64


@final
class Timers:
    """A later page may list a server that has since changed its alarm. That is harmless."""

    def __init__(self, rate: float, overshoot: Callable[[int, float], float] | None) -> None:
        """`rate` is the jobs per unit that the servers get. It affects nothing but speed."""
        self._overshoot = overshoot
        # A power of two, so that no rounding moves an alarm to another page.
        self._page: float = 2.0 ** floor(log2(JOBS_PER_PAGE / max(rate, 1e-300)))
        # A heap in which each server knows its `seat`. `heapq` can't move an entry, and building
        # and comparing its tuples would take a tenth of the twin's time.
        self._open: list[Server] = []
        self._open_until = 0.0
        self._later: dict[float, list[Server]] = {}  # by the time at which their page begins
        self._beginnings: list[float] = []  # a heap of those times
        self._next_page = NEVER
        self.alarm = NEVER  # when the first timer rings, or the next page begins

    def set(self, server: Server) -> None:
        """Note a server's new alarm."""
        alarm = server.alarm
        if alarm < self._open_until:
            self._seat(server)
        else:
            if server.seat >= 0:
                self._unseat(server)
            if alarm < NEVER:
                self._postpone(server, alarm - alarm % self._page)
        self._reset_alarm()

    def first(self, now: float) -> Server | None:
        """The first server whose timer has rung by `now`. Wake it, and then `set` it."""
        while self._next_page <= now:
            self._turn_page()
        return self._open[0] if self.alarm <= now else None

    def _reset_alarm(self) -> None:
        rings = self._open[0].rings if self._open else NEVER
        self.alarm = rings if rings < self._next_page else self._next_page

    def _postpone(self, server: Server, beginning: float) -> None:
        page = self._later.get(beginning)
        if page is None:
            self._later[beginning] = [server]
            heappush(self._beginnings, beginning)
            self._next_page = min(self._next_page, beginning)
        else:
            page.append(server)

    def _turn_page(self) -> None:
        beginning = heappop(self._beginnings)
        self._next_page = self._beginnings[0] if self._beginnings else NEVER
        self._open_until = beginning + self._page
        for server in self._later.pop(beginning):
            if server.alarm <= self._open_until and server.seat < 0:
                self._seat(server)
        self._reset_alarm()

    def _seat(self, server: Server) -> None:
        server.rings = server.alarm
        if self._overshoot is not None:
            server.rings += self._overshoot(server.number, server.alarm)
        if server.seat < 0:
            server.seat = len(self._open)
            self._open.append(server)
        self._sift(server, server.seat)

    def _unseat(self, server: Server) -> None:
        last = self._open.pop()
        if last is not server:
            self._sift(last, server.seat)
        server.seat = -1

    def _sift(self, server: Server, seat: int) -> None:
        """Put a server in a seat, and move it up or down to where it belongs."""
        heap = self._open
        while seat > 0 and _before(server, other := heap[(seat - 1) >> 1]):
            heap[seat], other.seat = other, seat
            seat = (seat - 1) >> 1
        while (child := seat + seat + 1) < len(heap):
            other = heap[child]
            if child + 1 < len(heap) and _before(heap[child + 1], other):
                child += 1
                other = heap[child]
            if not _before(other, server):
                break
            heap[seat], other.seat = other, seat
            seat = child
        heap[seat], server.seat = server, seat


def _before(one: Server, other: Server) -> bool:
    if one.rings != other.rings:
        return one.rings < other.rings
    return one.alarm < other.alarm if one.alarm != other.alarm else one.number < other.number
