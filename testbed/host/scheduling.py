"""What is asked of Linux's scheduler, so that the timing loops get a core when they need one.

Each request is for the calling thread, and lasts for a `with` block. On another system, or under
a kernel that refuses, nothing changes and runs are merely less exact.
"""

import ctypes
import os
import platform
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from struct import Struct
from timeit import repeat

import psutil

from testbed.host.garbage import uncollected

PR_SET_TIMERSLACK = 29
SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
SCHED_ATTR = Struct("IIQiIQQQ")
SIGEV_THREAD_ID = 4
SIGEVENT = Struct("qiii44x")
ITIMERSPEC = Struct("4q")

SLICE_NANOSECONDS = 100_000
"""From Linux 6.12 a thread may ask for a short slice, and then gets a core when it wakes."""
TURN_NANOSECONDS = 200_000
"""How long a thread that gives way keeps a core. Shorter turns cost more than they save."""
SLOW_SIGNAL = 20e-6
LOCAL_DISKS = {"btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "tmpfs", "xfs", "zfs"}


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


def _handler(libc: ctypes.CDLL) -> int:
    """The address of the function that handles SIGURG, or 0."""
    action = (ctypes.c_uint64 * 32)()
    libc.sigaction(signal.SIGURG, None, action)
    return int(action[0])


@cache
def can_give_way() -> bool:
    """Make `sched_yield` the handler of SIGURG, unless it has one. That handler is harmless.

    Under a tracer or in a sandbox, a signal may take so long that no time would be left for work.
    """
    libc = _libc()
    if not (libc and hasattr(libc, "timer_create")) or _handler(libc):
        return False
    libc.signal(signal.SIGURG, libc.sched_yield)
    send = partial(signal.pthread_kill, threading.get_ident(), signal.SIGURG)
    return min(repeat(send, number=1, repeat=20)) < SLOW_SIGNAL


@contextmanager
def giving_way() -> Iterator[None]:
    """Offer this thread's core to the timing loops after every short turn.

    Left alone, the kernel lets a burst of work keep a core until its next tick, which may be 4 ms
    away. Here a timer sends the thread a signal that the C library's `sched_yield` handles, so long
    calls into numpy and Arrow give way too. The block must not wait for a network file system.
    """
    libc, timer = _libc(), ctypes.c_void_p()
    event = SIGEVENT.pack(0, signal.SIGURG, SIGEV_THREAD_ID, threading.get_native_id())
    if (
        not (libc and can_give_way())
        or _handler(libc) != ctypes.cast(libc.sched_yield, ctypes.c_void_p).value
        or libc.timer_create(time.CLOCK_MONOTONIC, event, ctypes.byref(timer)) != 0
    ):
        yield
        return
    try:
        _ask_for_slice(libc, SLICE_NANOSECONDS)
        libc.timer_settime(timer, 0, ITIMERSPEC.pack(*[0, TURN_NANOSECONDS] * 2), None)
        yield
    finally:
        libc.timer_delete(timer)
        _ask_for_slice(libc, 0)


def on_local_disk(folder: Path) -> bool:
    """Whether writing there is safe while giving way. A signal can restart a remote write."""
    folder = folder.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)]
    # Of two mounts at one point, the later hides the earlier.
    mounts.sort(key=lambda mount: len(mount.mountpoint))
    return bool(mounts) and mounts[-1].fstype in LOCAL_DISKS
