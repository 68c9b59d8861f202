"""Waiting for a socket or a deadline, as punctually as the machine allows."""

import select as selecting
from os import sched_yield
from select import POLLIN, poll, select
from time import monotonic, sleep
from typing import Any, Final, final

CROWDED: Final = 0.001
"""A yield that takes this many seconds means that another busy process wants this core."""
MAKE_WAY: Final = 0.003
NAP: Final = 0.00005
LONGEST_POLL: Final = 3600.0
FEW_SOCKETS: Final = 8
"""`select` takes time for each socket that it watches, so more than these go behind an epoll.
That counts whole milliseconds, so it is `select` that waits for it."""
_EPOLL: Final[Any] = getattr(selecting, "epoll", None)


def readable(sockets: list[int]) -> list[int]:
    """The sockets that are readable now."""
    try:
        ready: list[int] = select(sockets, (), (), 0.0)[0]
    except ValueError:
        return _wait_on_any(sockets, 0.0)
    return ready


def wait(sockets: list[int], until: float) -> list[int]:
    """The sockets that are readable, as soon as one is, or none at monotonic time `until`."""
    try:
        ready: list[int] = select(sockets, (), (), max(until - monotonic(), 0.0))[0]
    except ValueError:
        return _wait_on_any(sockets, until)
    return ready


def _wait_on_any(sockets: list[int], until: float) -> list[int]:
    """`wait` for descriptors from 1,024 up, which `select` refuses.

    `poll` takes them, but counts whole milliseconds. So the last one is spent in short naps.
    """
    watched = poll()
    for fd in sockets:
        watched.register(fd, POLLIN)
    while True:
        left = min(max(until - monotonic(), 0.0), LONGEST_POLL)
        events = watched.poll(int(left * 1000))
        if events or left == 0:
            return [fd for fd, _ in events]
        if left < 0.001:
            sleep(min(left, NAP))


@final
class Poller:
    """Waits without sleeping, which spares the time that a core takes to wake.

    But a process that gets a poller's core may keep it for milliseconds, whereas a sleeper takes it
    back at once. So a poller that has met such company sleeps for a while.
    """

    def __init__(self, polls: bool) -> None:
        self._resumes = 0.0 if polls else float("inf")
        self._sockets: list[int] = []
        self._epoll: Any = None
        self._gate: list[int] = []  # readable when one of the sockets is

    def wait(self, sockets: list[int], until: float) -> list[int]:
        """As `wait`. Pass the same list each time, and a new one when the sockets change."""
        if sockets is not self._sockets:
            self._watch(sockets)
        now = monotonic()
        while now >= self._resumes:
            ready = self._readable()
            if ready or now >= until:
                return ready
            sched_yield()
            before, now = now, monotonic()
            if now - before > CROWDED:
                self._resumes = now + MAKE_WAY
        if self._epoll is None:
            return wait(sockets, until)
        return self._readable() if now >= until or wait(self._gate, until) else []

    def _watch(self, sockets: list[int]) -> None:
        self._sockets, self._epoll = sockets, None
        if _EPOLL is not None and len(sockets) > FEW_SOCKETS:
            self._epoll = _EPOLL()
            self._gate = [self._epoll.fileno()]
            for fd in sockets:
                self._epoll.register(fd, POLLIN)

    def _readable(self) -> list[int]:
        if self._epoll is None:
            return readable(self._sockets)
        events: list[tuple[int, int]] = self._epoll.poll(0, len(self._sockets))
        return [fd for fd, _ in events]
