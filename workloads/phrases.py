"""How messages write a user's text, a count, a time and a rate."""

from collections.abc import Sequence
from math import ceil, log10


def quoted(text: str) -> str:
    """A user's text for a message: short, in quotes and with no control characters."""
    return repr(text if len(text) <= 48 else text[:45] + "...")


def share_text(share: float) -> str:
    """A percentage that never rounds to all or to none."""
    rest = round(min(share, 1 - share), 12)
    return f"{share:.{max(ceil(-log10(rest)) - 1, 1) if rest > 0 else 0}%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """As in `a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def duration_text(seconds: float, digits: int = 12) -> str:
    """A duration as a scenario spells it."""
    return f"{seconds * 1000:.{digits}g}ms" if seconds < 1 else f"{seconds:.{digits}g}s"


def significant(value: float, digits: int, sign: str = "-") -> str:
    """So many digits at most, with an exponent only at the extremes. `sign` is as in `format`."""
    rounded = float(f"{value:.{digits}g}")
    if rounded and not 1e-4 <= abs(rounded) < 1e7:
        return f"{rounded:{sign}.{digits}g}"
    return f"{rounded:{sign},.12g}" if rounded else "0"


def shown(value: float, unit: str | None, *, rate: bool = False, digits: int = 3) -> str:
    """A time or a rate of jobs for people, given the scenario's unit: `80 ms`, `900 jobs/s`.

    Without a unit, a time is the bare number, and a rate is in `jobs per time unit`.
    """
    if unit is None:
        return significant(value, digits) + " jobs per time unit" * rate
    value = float(f"{value:.{digits}g}")  # first, so that 0.9999 is 1 s and not 1,000 ms
    scale, name = (1, "jobs/s") if rate else (1000, "ms") if abs(value) < 1 else (1, "s")
    return f"{significant(value * scale, digits)} {name}"
