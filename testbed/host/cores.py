"""How many cores this process may keep busy, which can be fewer than the machine has."""

import os
from collections.abc import Iterator
from contextlib import suppress
from math import floor
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def usable_cores() -> int:
    """Those of its affinity, or the whole CPUs of its quota if they are fewer. At least one."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(floor(min([allowed or 1, *_quotas()])), 1)


def _quotas() -> Iterator[float]:
    """In CPUs. A control group with no limit has `max` in version 2, and -1 in version 1."""
    for group in _groups():
        for files in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):
                words = " ".join((group / file).read_text() for file in files).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield quota / period


def _groups() -> Iterator[Path]:
    """The process's control groups and all above them. A container sees its own as the root."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                root, own = _CGROUPS / "cpu" if controllers else _CGROUPS, Path(path.lstrip("/"))
                yield from (root / each for each in (own, *own.parents))
