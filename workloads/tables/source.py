"""The scenario keys that name a column of a file, and say how to read it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from workloads.schema import Section, UserFile
from workloads.tables.decoding import known_encoding
from workloads.units import SPELLINGS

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
    **SPELLINGS,
}


def _respelt(value: Any) -> Any:
    return _SPELLINGS.get(value.lower(), value) if isinstance(value, str) else value


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use UTC or a name like Asia/Tokyo") from None
    return name


def _as_cells(value: Any) -> Any:
    """Values as a file would write them."""
    if isinstance(value, list | tuple):
        return tuple(map(_as_cells, value))
    if isinstance(value, Mapping):
        return {key: "" if each is None else _as_cells(each) for key, each in value.items()}
    return str(value).lower() if isinstance(value, bool | int | float) else value


def _conditions(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise ValueError("give each column the value to keep, as in {status: 200}")
    return _as_cells(value)


class _Frozen(dict[str, Any]):
    """Sections are hashed, so what they hold must be hashable."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


_CELL = {"type": ["string", "number", "boolean"]}
Cells = Annotated[
    str | tuple[str, ...], WithJsonSchema({"anyOf": [_CELL, {"type": "array", "items": _CELL}]})
]
Where = Annotated[dict[str, Cells], BeforeValidator(_conditions), AfterValidator(_Frozen)]
Histogram = Literal["values", "upper", "lower", "cumulative", "percentiles", "none"]
Delimiter = Literal[",", ";", "|", "tab", "space", "none"]
Unit = Literal["ns", "us", "ms", "s", "min", "h", "d"]


class TableFile(Section):
    """A column of a file. Keys other than `file` and `column` settle what the file leaves open."""

    file: UserFile
    """A known tool's log, delimited text, JSON Lines, Parquet or .xlsx, compressed or not."""
    column: str | int | None = None
    """The column's name, or its position from 1. A known format, or one column, needs none."""
    since: str | int | None = None
    """The column of starts, if `column` holds ends. A runtime is then the end less the start."""
    where: Where | None = None
    """Keeps the rows whose cells have these values: `200`, `[a, b]`, `"/api/*"` or `"<500"`."""
    missing: Annotated[Cells | None, BeforeValidator(_as_cells)] = None
    """The cells that stand for no value, such as `"-"`. Their rows are skipped and counted."""
    failed: Literal["skip", "keep"] | None = None
    """Whether failed requests count among the runtimes. A known format skips them by default."""
    histogram: Histogram | None = None
    """What the values beside a column of counts or percentiles are. Detected by default."""
    format: Literal["table"] | None = None
    """`table` reads a known tool's file as a plain table."""
    sheet: str | None = None
    """The sheet of a workbook that has several."""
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
    """The unit of times or sizes written as numbers. They are turned into seconds."""
    dayfirst: bool | None = None
    """Whether 01/02/2024 is 1 February. Detected where the dates show it."""
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    """The zone of times written without one, such as `Europe/Berlin`."""
    marks: Literal["start", "end"] | None = None
    """Which moment of a request a known format's time marks, if not the usual one."""
    spread: bool | None = None
    """Whether to spread coarse times at random over their clock's tick."""
    pauses: Literal["cut", "keep"] | None = None
    """What to do with a few long gaps that make up most of a trace."""
