"""What is asked of Linux's scheduler, so that the timing loops get a core when they need one.

Each request is for the calling thread, and lasts for a `with` block. On another system, or under
a kernel that refuses, nothing changes and runs are merely less exact.
"""

import ctypes
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from struct import Struct

from testbed.host.garbage import uncollected

PR_SET_TIMERSLACK = 29
SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
SCHED_ATTR = Struct("IIQiIQQQ")

SLICE_NANOSECONDS = 100_000
"""From Linux 6.12 a thread may ask for a short slice, and then gets a core when it wakes."""


@cache
def _libc() -> ctypes.CDLL | None:
    """The C library, on the systems whose structures are laid out as above."""
    if sys.platform != "linux" or platform.machine() not in SCHED_SETATTR or sys.maxsize < 2**32:
        return None
    return ctypes.CDLL(None)


def _ask_for_slice(libc: ctypes.CDLL, nanoseconds: int) -> None:
    """Zero means the default."""
    if os.sched_getscheduler(0) == os.SCHED_OTHER:
        nice = os.getpriority(os.PRIO_PROCESS, 0)
        wish = SCHED_ATTR.pack(SCHED_ATTR.size, os.SCHED_OTHER, 0, nice, 0, nanoseconds, 0, 0)
        libc.syscall(SCHED_SETATTR[platform.machine()], 0, wish, 0)


def _set_punctuality(on: bool) -> None:
    if libc := _libc():
        libc.prctl(PR_SET_TIMERSLACK, int(on), 0, 0, 0)
        _ask_for_slice(libc, SLICE_NANOSECONDS * on)


@contextmanager
def punctual() -> Iterator[None]:
    """No garbage collection, no slack on timers, and no waiting for another thread's turn."""
    _set_punctuality(True)
    try:
        with uncollected():
            yield
    finally:
        _set_punctuality(False)
