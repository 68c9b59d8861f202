"""Logs whose lines follow a pattern, as a table with a column for each named group."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from workloads.phrases import counted
from workloads.tables.layout import single_spaced
from workloads.tables.table import Mask, Table, as_mask, check_size

QUOTED = r'(?:[^"\\]|\\.)*'
"""What stands between quotes."""

_SAMPLE = 50_000
_LONGEST = 4000
_SHARE = 0.3
_MANY_STRAYS = 0.02


def fields(*names: str) -> str:
    """The pattern of cells with a space before each. A name in quotes is a cell in quotes."""
    return "".join(
        f' "(?P<{name[1:-1]}>{QUOTED})"' if name[0] == '"' else rf" (?P<{name}>\S+)"
        for name in names
    )


class Lines:
    """A file's text, to try patterns on. They must suit both RE2 and Python."""

    def __init__(self, text: str, skip: int) -> None:
        # Colours from a terminal, and no-break spaces from a web page.
        text = re.sub(r"\x1b\[[\d;]*m", "", text) if "\x1b" in text else text
        self.text = text = text.replace("\u00a0", " ")
        self.head = text[:_SAMPLE]
        self._skip = skip

    @cached_property
    def _sample(self) -> pa.Array:
        """Lines from the start, the middle and the end, since a log may open with other output."""
        size = len(self.text)
        starts = (size // 2, size - _SAMPLE) if size > 2 * _SAMPLE else ()
        lines = (self.head if starts else self.text).split("\n")
        for start in starts:
            lines += self.text[start : start + _SAMPLE].split("\n")[1:-1]
        kept = (line.strip() for line in lines if line.strip()[:1] not in ("", "#", ";"))
        return pa.array([line.encode(errors="replace") for line in kept], pa.string())

    @cached_property
    def each(self) -> pa.Array:
        """All the lines that aren't skipped, trimmed."""
        check_size(self.text.count("\n"), 1)
        whole = pa.array([self.text.encode(errors="replace")], pa.string())
        return pc.ascii_trim_whitespace(pc.split_pattern(whole, "\n").flatten())[self._skip :]

    def sampled(self, pattern: str, others: str | None = None) -> pa.Array | None:
        """The groups of the sample's matching lines, if enough of them match.

        `others` is the pattern of the format's lines that are no rows, here and in `table`.
        """
        found = pc.extract_regex(self._sample, pattern)
        rest = self._sample.filter(found.is_null())
        own = as_mask(pc.match_substring_regex(rest, others)).sum() if others else 0
        found = found.drop_null()
        return found if len(found) > _SHARE * (len(self._sample) - own) else None

    def table(self, pattern: str, others: str | None = None) -> Table:
        """The matching lines. Groups that are empty throughout are left out."""
        check_size(self.text.count("\n"), re.compile(pattern).groups)
        found = pc.extract_regex(self.each, pattern)
        matched = as_mask(found.is_valid())
        columns = {
            field.name: pa.chunked_array([cells])
            for field, cells in zip(found.type, found.drop_null().flatten(), strict=True)
            if pc.max(pc.binary_length(cells)).as_py()
        }
        aliases = _positions(self.each[int(matched.argmax())].as_py(), pattern) if columns else {}
        return replace(self.of_rows(columns, matched, others), aliases=aliases)

    def of_rows(
        self, columns: dict[str, pa.ChunkedArray], rows: Mask, others: str | None = None
    ) -> Table:
        """The table that those lines gave, with a word on the lines that were left."""
        stray = ~rows & as_mask(pc.match_substring_regex(self.each, "^[^#;]"))
        if others:
            stray &= ~as_mask(pc.match_substring_regex(self.each, others))
        told = []
        if stray.any():
            told.append(
                f"skipped {counted(int(stray.sum()), 'line')} of another form, the first at row "
                f"{stray.argmax() + self._skip + 1}"
            )
        many = stray.sum() > max(_MANY_STRAYS * rows.sum(), 2)
        return Table(
            list(columns),
            list(columns.values()),
            np.flatnonzero(rows) + self._skip + 1,
            notes=[] if many else told,
            warnings=told if many else [],
            numbered=False,
        )


def _positions(line: str, pattern: str) -> dict[str, str]:
    """The group at each position, as positions count in a plain table separated by spaces."""
    joined = single_spaced(line[:_LONGEST])
    found = re.search(pattern, joined.replace("\u00a0", " "))
    groups = {found.span(name): name for name in found.groupdict()} if found else {}
    positions = {}
    for position, cell in enumerate(re.finditer(f'"{QUOTED}"|[^ ]+', joined), 1):
        start, end = cell.span()
        if name := groups.get((start, end)) or groups.get((start + 1, end - 1)):
            positions[str(position)] = name
    return positions
