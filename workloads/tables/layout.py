"""Finds, from the first lines of delimited text, its delimiter, its header and where data starts.

Each delimiter proposes a layout. The best is the one whose header has the wanted column, then the
one with a header as wide as its rows, then the one with most cells that look like values.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from workloads.errors import InputError
from workloads.phrases import quoted
from workloads.tables.source import TableFile
from workloads.tables.table import PADDING, check_size, plain_name

SEPARATORS = {"tab": "\t", ";": ";", "|": "|", ",": ",", "space": " ", "none": "\x1f"}
SAMPLE_LINES = 300
MAX_LINE = 2**20
MAX_BLANK_LINES = 100_000

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?(?:\s?[ap]m)?(?:\s?[a-z]{1,4})?(?:\s?[-+][\d:]+)?"
DATE = (
    r"\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{1,4}|\d{8}"
    rf"|\d\d?\.?[-/\s]{_MONTH}[-/\s]\d{{2,4}}|{_MONTH}\s+\d\d?,?\s\d{{4}}"
)
_VALUE = re.compile(
    rf"""[-+−]?(?:\d+|\d{{1,3}}(?:[.,'’_\s]\d{{3}})+|)(?:[.,]\d+|(?<=\d)\.?)
            (?:e[-+]?\d+)?(?:\s?[nuµμm]?s)?
        |\[?(?:[a-z]{{3,9}},?\s)?(?:{DATE})(?:(?:[t:_]|,?\s+)(?:{_CLOCK}|\d{{6}}\S*))?\]?
        |{_CLOCK}
        |nan|\#?n/?a|null|none|[-+]?inf(?:inity)?|\#[a-z/0]+[!?]|[-?]""",
    re.VERBOSE | re.IGNORECASE,
)
RULE = re.compile(r"[|+:\s]*+[-=]{3}[-=|+:,;\s]*+$")
_SPACE_IN_TIME = re.compile(
    r" (?:(?<=[-/.]\d\d )|(?<=[-/.]\d{4} ))(?=\d\d?:\d\d)| (?<=\d )(?=[AP]M\b|UTC\b|\+\d\d:?\d\d\b)"
    r"| (?<=:\d\d )(?=-\d{4}\])"
)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a time or a sign for a missing one."""
    return len(cell) < 80 and "\t" not in cell and _VALUE.fullmatch(cell) is not None


def single_spaced(text: str) -> str:
    """Space-separated text with one space between cells, and no-break spaces inside times."""
    text = text.replace("\t", " ")
    while "  " in text:
        text = text.replace("  ", " ")
    text = text.replace(" \n", "\n").replace("\n ", "\n").strip(" ")
    return _SPACE_IN_TIME.sub("\u00a0", text) if ":" in text else text


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str] | None
    width: int
    start: int
    """The number of lines before the first row of data."""
    titles: int
    """The lines of text above the table that were found and not asked to be skipped."""
    score: tuple[bool, bool, bool, float]


def find_layout(text: str, source: TableFile) -> Layout:
    skip = source.skip or 0
    lines = _sample(text, skip)
    delimiter: str | None = source.delimiter
    # Excel's own way to name the delimiter.
    if lines and (named := re.fullmatch(r'"?sep=(.)"?\s*', lines[min(lines)], re.IGNORECASE)):
        del lines[min(lines)]
        delimiter = delimiter or {mark: name for name, mark in SEPARATORS.items()}.get(named[1])
    if all(line.startswith("#") for line in lines.values()):
        raise InputError("has no rows of data")
    layouts = {
        name: _propose(lines, name, source) for name in ([delimiter] if delimiter else SEPARATORS)
    }
    if delimiter:
        return layouts[delimiter]
    best = max(
        (layout for name, layout in layouts.items() if layout.width > 1 or name == "none"),
        key=lambda layout: layout.score,
    )
    whole = layouts["none"]
    if best.names is None and best is not whole and whole.score[-1] == 1:
        return _settled(best, whole, lines[best.start], source)
    return best


def _settled(split: Layout, whole: Layout, line: str, source: TableFile) -> Layout:
    """Chooses for lines such as `0,44` with no header, which are one number or two."""
    if source.decimal == split.delimiter:
        return whole
    if source.column not in (None, 1, "1"):
        return split
    raise InputError(
        f"row {split.start + 1}: {quoted(line)} may be one number or {split.width} columns; "
        f'set `delimiter: none` for one, or `delimiter: "{split.delimiter}"` and `column`'
    )


def _sample(text: str, skip: int) -> dict[int, str]:
    """The first lines that aren't blank, by their number from 0."""
    lines: dict[int, str] = {}
    start = number = 0
    while start < len(text) and len(lines) < SAMPLE_LINES and number < skip + MAX_BLANK_LINES:
        if len(lines) > 10 and start > MAX_LINE:
            break
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if end - start > MAX_LINE:
            raise InputError(
                f"row {number + 1} is longer than the limit of {MAX_LINE:,} characters"
            )
        if (
            number >= skip
            and text[start:end].strip(PADDING + ",;|")
            and not RULE.match(text[start:end])
        ):
            lines[number] = text[start:end]
        start, number = end + 1, number + 1
    return lines


def _cells(line: str, delimiter: str) -> list[str]:
    line = single_spaced(line) if delimiter == "space" else line
    try:
        cells = next(csv.reader([line], delimiter=SEPARATORS[delimiter], skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(SEPARATORS[delimiter])
    check_size(1, len(cells))
    return [cell.strip(PADDING) for cell in cells]


def _filled(cells: list[str]) -> int:
    """The position of the last cell that isn't empty."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def _propose(lines: dict[int, str], delimiter: str, source: TableFile) -> Layout:
    rows = {n: _cells(line, delimiter) for n, line in lines.items() if not line.startswith("#")}
    values = {n: {i for i, cell in enumerate(row) if is_value(cell)} for n, row in rows.items()}
    body = [n for n in rows if values[n]] or list(rows)
    # Counted from the end, so that a tie goes to the table and not to its title.
    width = Counter(len(rows[n]) for n in reversed(body)).most_common(1)[0][0]
    tally = Counter(i for n in body for i in values[n])
    typed = {i for i, count in tally.items() if 2 * count > len(body)}
    first = next((n for n in body if typed <= values[n]), body[0])

    above = {n: _cells(line.lstrip("# "), delimiter) for n, line in lines.items() if n <= first}
    above = {n: cells for n, cells in above.items() if cells or n in rows}
    header, named = _header(above, first, typed, width, source)
    if header is not None:
        start, top = header + 1, header
    else:
        # A damaged first row is data to complain about, not a title.
        damaged = (n for n in rows if values[n] & typed or (typed and _numeric(rows[n], typed)))
        start = top = min(rows) if source.header is False else next(damaged, first)
    names = None if header is None else above.get(header) or rows[header]
    filled = sum(bool(cell) for n in body if n >= start for cell in rows[n])
    share = sum(len(values[n]) for n in body if n >= start) / max(filled, 1)
    fits = names is not None and _filled(names) <= width <= len(names) + 1
    steady = bool(typed) and 2 * len(body) >= sum(n >= start for n in rows)
    titles = sum(n < top for n in rows)
    return Layout(delimiter, names, width, start, titles, (named, steady, fits, share))


def _numeric(cells: list[str], typed: set[int]) -> bool:
    """Whether a row starts like a number in all the columns that hold values."""
    return all(i < len(cells) and re.match(r"[-+]?\.?\d\S*$", cells[i]) for i in typed)


def _header(
    above: dict[int, list[str]], first: int, typed: set[int], width: int, source: TableFile
) -> tuple[int | None, bool]:
    """The header's line among those up to the first whole row, and whether it has the column."""
    if source.header is False:
        return None, False
    if source.header and source.skip is not None:
        above = dict([min(above.items())])
    wanted = plain_name(source.column) if isinstance(source.column, str) else ""
    if wanted and not is_value(wanted):
        named = [n for n, row in above.items() if wanted in map(plain_name, row)]
        if named:
            return max(named, key=lambda n: (_filled(above[n]) >= width, n)), True
    top, cells = min(above.items())
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:
        # What pandas writes above columns that have no names.
        return top, False
    for n, row in reversed(above.items()):
        texts = [i for i in typed if i < len(row) and row[i] and not is_value(row[i])]
        clean = not any(is_value(row[i]) for i in typed if i < len(row))
        wide = len(row) >= width - (width > 2) and sum(map(bool, row)) >= min(2, width - 1)
        if n < first and texts and clean and wide and not _numeric(row, typed):
            return n, False
    return (min(above), False) if source.header or not typed else (None, False)
