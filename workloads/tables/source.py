"""The scenario keys that name a column of a file, and what reading it gives."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from workloads.schema import Section, UserFile
from workloads.streams import Floats
from workloads.tables.decoding import known_encoding

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_SPELLINGS = {
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "point": ".",
    "dot": ".",
    "\t": "tab",
    "\\t": "tab",
    " ": "space",
    "spaces": "space",
    "whitespace": "space",
    "µs": "us",
    "μs": "us",
    "nanoseconds": "ns",
    "microseconds": "us",
    "milliseconds": "ms",
    "seconds": "s",
    "minutes": "min",
    "hours": "h",
    "days": "d",
}


def _respelt(value: Any) -> Any:
    return _SPELLINGS.get(value.lower(), value) if isinstance(value, str) else value


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use UTC or a name like Asia/Tokyo") from None
    return name


Delimiter = Literal[",", ";", "|", "tab", "space", "none"]
Unit = Literal["ns", "us", "ms", "s", "min", "h", "d"]


class TableFile(Section):
    """A column of a file. Keys other than `file` and `column` settle what the file leaves open."""

    file: UserFile
    """CSV or other delimited text, JSON Lines or Parquet, compressed or not."""
    column: str | int | None = None
    """The column's name, or its position from 1. A file with one column needs none."""
    delimiter: Annotated[Delimiter | None, BeforeValidator(_respelt)] = None
    """What separates the cells; `none` for one value a line. Detected by default."""
    decimal: Annotated[Literal[".", ","] | None, BeforeValidator(_respelt)] = None
    """The decimal mark. The other mark then groups thousands. Detected by default."""
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = None
    """The code page of a file that isn't Unicode, such as `cp1251`."""
    header: bool | None = None
    """Whether the first row after `skip` names the columns. Detected by default."""
    skip: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
    """The number of lines above the table. Detected by default."""
    unit: Annotated[Unit | None, BeforeValidator(_respelt)] = None
    """The unit of times or gaps written as numbers. Detected for epoch times, else seconds."""
    dayfirst: bool | None = None
    """Whether 01/02/2024 is 1 February. Detected where the dates show it."""
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    """The zone of times written without one, such as `Europe/Berlin`."""


@dataclass(frozen=True)
class Reading:
    values: Floats
    """One value a row, in the file's order. Read-only, because readings are cached."""
    notes: list[str]
    """What was skipped or assumed, for the user."""
