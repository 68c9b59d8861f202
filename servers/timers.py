"""The alarms of many servers, in the order in which they ring.

One heap of them all would be spread over megabytes, and each push or pop would miss the cache a
dozen times. So time is cut into pages, as in a calendar. Only the open page is kept in order.
"""

from collections.abc import Callable
from heapq import heapify, heappop, heappush
from math import floor, log2
from typing import Final, final

from servers.messages import NEVER
from servers.server import Server

JOBS_PER_PAGE: Final = 64


@final
class Timers:
    """An entry whose server has since changed its alarm is stale, and harmless."""

    def __init__(self, rate: float, overshoot: Callable[[int, float], float] | None) -> None:
        """`rate` is the jobs per unit that the servers get. It affects nothing but speed."""
        self._overshoot = overshoot
        # A power of two, so that no rounding moves an alarm to another page.
        self._page: float = 2.0 ** floor(log2(JOBS_PER_PAGE / max(rate, 1e-300)))
        # A heap of (when it rings, the alarm that it was set for, number, server).
        self._open: list[tuple[float, float, int, Server]] = []
        self._open_until = 0.0
        self._later: dict[float, list[Server]] = {}  # by the time at which their page begins
        self._beginnings: list[float] = []  # a heap of those times
        self._next_page = NEVER
        self.alarm = NEVER  # no later than the first timer

    def set(self, server: Server) -> None:
        """Note a server's new alarm."""
        alarm = server.alarm
        if alarm < self._open_until:
            heappush(self._open, self._entry(server))
        elif alarm < NEVER:
            alarm -= alarm % self._page
            page = self._later.get(alarm)
            if page is None:
                self._later[alarm] = [server]
                heappush(self._beginnings, alarm)
                self._next_page = min(self._next_page, alarm)
            else:
                page.append(server)
        if alarm < self.alarm:
            self.alarm = alarm

    def take(self, now: float) -> Server | None:
        """The next server whose timer has rung by `now`."""
        while self._next_page <= now:
            self._turn_page()
        entries = self._open
        while entries:
            rings, alarm, _, server = entries[0]
            if server.alarm == alarm and rings > now:
                self.alarm = min(rings, self._next_page)
                return None
            heappop(entries)
            if server.alarm == alarm:
                return server
        self.alarm = self._next_page
        return None

    def _turn_page(self) -> None:
        beginning = heappop(self._beginnings)
        self._next_page = self._beginnings[0] if self._beginnings else NEVER
        self._open_until = beginning + self._page
        for server in self._later.pop(beginning):
            if server.alarm <= self._open_until:
                self._open.append(self._entry(server))
        heapify(self._open)

    def _entry(self, server: Server) -> tuple[float, float, int, Server]:
        rings = alarm = server.alarm
        if self._overshoot is not None:
            rings += self._overshoot(server.number, alarm)
        return rings, alarm, server.number, server
