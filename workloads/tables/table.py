"""A file's cells before they are given a meaning, and finding a column among them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from workloads.errors import InputError
from workloads.phrases import counted, quoted
from workloads.streams import Ints
from workloads.tables.units import unit_in_name

MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 200_000_000

Mask = NDArray[np.bool_]

PADDING = " \t\n\"'\u00a0\u202f\u2009\u200b\u200e\u200f\u3000"
"""What may stand around a cell's text without being part of it."""


def check_size(rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"has more than the limit of {limit:,} {what}; keep a part of it")


def plain_name(name: str) -> str:
    """A column's name without its case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold().strip(PADDING))


def as_mask(flags: pa.Array) -> Mask:
    return np.asarray(flags.fill_null(False), dtype=np.bool_)


def matching(cells: pa.Array, pattern: str) -> Mask:
    """Which cells match `pattern` from end to end."""
    return as_mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


@dataclass(frozen=True)
class Table:
    names: list[str]
    columns: list[pa.ChunkedArray]
    rows: Ints
    """Each row's number in the file, from 1, as a spreadsheet would show it."""
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    advice: str = ""
    """Added to the message about a column that isn't there."""
    warnings: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    """The unit of time that a row under the header gives a column."""
    aliases: dict[str, str] = field(default_factory=dict)
    """Other names, or positions, for columns."""
    numbered: bool = True
    """Whether the columns stand at the positions that they have in the file."""

    def keep(self, rows: Mask) -> "Table":
        if rows.all():
            return self
        return replace(self, columns=[c.filter(rows) for c in self.columns], rows=self.rows[rows])

    def noting(self, note: str) -> "Table":
        return replace(self, notes=[*self.notes, note])

    def get(self, name: str) -> "Column | None":
        """The column with that name, however it is spelt, if there is one."""
        found = self._called(name)
        return self.at(found[0]) if found else None

    def has(self, name: str) -> bool:
        return bool(self._called(name))

    def _called(self, text: str) -> list[int]:
        text = text if text in self.names else self.aliases.get(text, text)
        return [i for i, name in enumerate(self.names) if name == text] or [
            i for i, name in enumerate(self.names) if plain_name(name) == plain_name(text)
        ]

    def at(self, position: int) -> "Column":
        cells = self.columns[position].combine_chunks()
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if cells.type in (pa.large_string(), pa.string_view()) or pa.types.is_decimal(cells.type):
            cells = cells.cast(pa.string())
        if cells.type == pa.string():
            cells = pc.utf8_trim(cells.fill_null(""), PADDING)
            if not as_mask(pc.string_is_ascii(cells)).all():
                # Full-width digits and typographic spaces, but not powers: 10² isn't 102.
                plain = pc.utf8_normalize(cells, "NFKC")
                cells = pc.if_else(pc.match_substring_regex(cells, r"\p{No}"), cells, plain)
        return Column(self.names[position], cells, self)

    def find(self, wanted: str | int | None) -> "Column":
        """The column with that name, however it is spelt, or else at that position."""
        listed = ", ".join(map(quoted, self.names[:20])) + (", ..." if self.names[20:] else "")
        if wanted is None:
            if len(self.names) == 1:
                return self.at(0)
            raise InputError(f"has {len(self.names)} columns; set `column` to one of {listed}")
        text = str(wanted)
        found = self._called(text)
        if len(found) > 1:
            raise InputError(
                f"columns {found[0] + 1} and {found[1] + 1} are both called {quoted(text)}; "
                "set `column` to the position of the one you mean"
            )
        if found:
            return self.at(found[0])
        if self.numbered and re.fullmatch(r"-?[0-9]{1,9}", text):
            if 1 <= int(text) <= len(self.names):
                return self.at(int(text) - 1)
            raise InputError(
                f"has no column {text}; positions run from 1 to {len(self.names)}{self.advice}"
            )
        by_lower = {name.lower(): name for name in self.names if name.isprintable()}
        nearest = [name for lower, name in by_lower.items() if text.lower() in lower]
        nearest += [by_lower[lower] for lower in get_close_matches(text.lower(), by_lower, 1, 0.75)]
        guess = f"did you mean {quoted(nearest[0])}? Its" if nearest else "its"
        raise InputError(f"has no column {quoted(text)}; {guess} columns are {listed}{self.advice}")


@dataclass(frozen=True)
class Column:
    name: str
    cells: pa.Array
    """Trimmed text with no nulls, or the file's own type."""
    table: Table

    @property
    def is_text(self) -> bool:
        return bool(self.cells.type == pa.string())

    @property
    def unit(self) -> str | None:
        """The unit of time that the header gives."""
        return self.table.units.get(self.name) or unit_in_name(self.name)

    def text(self) -> pa.Array:
        """The cells as text, whatever their type."""
        try:
            return self.cells.cast(pa.string()).fill_null("")
        except pa.ArrowException:
            return pa.array(["[...]"] * len(self.cells))

    def among(self, texts: Sequence[str]) -> Mask:
        if not texts:
            return np.zeros(len(self.cells), np.bool_)
        return as_mask(pc.is_in(self.text(), pa.array(texts, pa.string())))

    def keep(self, rows: Mask) -> "Column":
        if rows.all():
            return self
        return Column(self.name, self.cells.filter(rows), self.table.keep(rows))

    def refuse(self, bad: Mask, problem: str) -> None:
        """Raises, naming the first bad cell, if there is one. `problem` follows the cell's text."""
        if bad.any():
            first, others = int(bad.argmax()), int(bad.sum()) - 1
            more = f" (and {counted(others, 'more row')})" if others else ""
            cell: Any = self.cells[first]
            text = (cell.as_py() if self.is_text else str(cell)) if cell.is_valid else ""
            raise InputError(
                f"row {self.table.rows[first]}, column {quoted(self.name)}{more}: "
                f"{quoted(text) if text else 'the cell'} {problem}"
            )

    def refuse_empty(self) -> None:
        empty = pc.equal(self.cells, "") if self.is_text else self.cells.is_null()
        self.refuse(as_mask(empty), 'is empty; fill it in, or skip such rows with `missing: ""`')
