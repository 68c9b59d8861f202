"""A process's memory on Linux, read so that the kernel's reclaiming of idle pages hides nothing.

The resident size alone can fall while a process leaks, as unused library code leaves memory.
"""

from pathlib import Path
from typing import NamedTuple


class Memory(NamedTuple):
    """Megabytes."""

    data: float
    """What the process has allocated and touched, resident or swapped out."""
    mapped: float
    """Resident library code, and other mapped files."""


def memory(pid: int) -> Memory:
    """Zero for a process that has ended."""
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    except (FileNotFoundError, ProcessLookupError):
        lines = []

    def megabytes(*names: str) -> float:
        return sum(int(line.split()[1]) for line in lines if line.startswith(names)) * 1024 / 1e6

    return Memory(megabytes("RssAnon", "VmSwap"), megabytes("RssFile", "RssShmem"))
