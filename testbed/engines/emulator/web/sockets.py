"""Many sockets under one timing loop, and when their bytes really came."""

import resource
import selectors
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from struct import Struct
from time import monotonic, time_ns

from testbed.engines.emulator.wire.waiting import wait

MOST_FILES = 65_536
READ_AT_ONCE = 1 << 16

_SO_TIMESTAMPNS = 35
"""Linux's, which the socket module has no name for."""
_TIMESPEC = Struct("ll")
_ROOM = socket.CMSG_SPACE(_TIMESPEC.size)
_LONGEST_WAIT = 60.0
"""Stamps are on the calendar's clock, so one that is older than this means that it was set."""


def most_files() -> int:
    """How many sockets a process may ask to have open."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, MOST_FILES)


def ready_to_time(own: socket.socket) -> None:
    """Never block or gather bytes, and stamp those that come. An accepted socket inherits that."""
    own.setblocking(False)
    own.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if sys.platform == "linux":
        with suppress(OSError):
            own.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def read(own: socket.socket) -> tuple[bytes | None, float]:
    """What has come, and the monotonic time at which the kernel got it.

    The bytes are empty once the other end has gone, and None if there are none yet. Without the
    kernel's stamp, the time is now.
    """
    try:
        data, extras, _, _ = own.recvmsg(READ_AT_ONCE, _ROOM)
    except BlockingIOError:
        return None, 0.0
    except OSError:
        return b"", monotonic()
    if extras and len(stamp := extras[0][2]) == _TIMESPEC.size:
        seconds, nanoseconds = _TIMESPEC.unpack(stamp)
        # In this order, a stall between the two readings makes the time late, and never early.
        waited = (time_ns() - seconds * 1_000_000_000 - nanoseconds) / 1e9
        if 0 < waited < _LONGEST_WAIT:
            return data, monotonic() - waited
    return data, monotonic()


class Sockets:
    """Calls each socket's function when it is ready. That may be just after it was forgotten."""

    def __init__(self) -> None:
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most_files()), hard))
        self._selector = selectors.DefaultSelector()
        # A selector counts whole milliseconds, so `wait` waits for it.
        self._gate = [self._selector.fileno()]

    def watch(self, fd: int, call: Callable[[], None], writing: bool = False) -> None:
        self._selector.register(
            fd, selectors.EVENT_WRITE if writing else selectors.EVENT_READ, call
        )

    def forget(self, fd: int) -> None:
        self._selector.unregister(fd)

    def attend(self, until: float) -> None:
        """Wait for a socket or that monotonic time, and serve all that are ready."""
        if until <= monotonic() or wait(self._gate, until):
            for key, _ in self._selector.select(0):
                key.data()

    def close(self) -> None:
        self._selector.close()
