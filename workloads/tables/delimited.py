"""Splits delimited text into cells, and drops the rows that aren't data."""

import csv
import io
import re
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from workloads.errors import InputError
from workloads.phrases import counted
from workloads.streams import Ints
from workloads.tables.decoding import Decoded
from workloads.tables.layout import (
    MAX_LINE,
    RULE,
    SAMPLE_LINES,
    SEPARATORS,
    Layout,
    find_layout,
    is_value,
    single_spaced,
)
from workloads.tables.source import TableFile
from workloads.tables.table import PADDING, Mask, Table, as_mask, check_size, matching
from workloads.units import SPELLINGS

_BATCH = 4096
_FOOTER_ROWS = 5
_TOTAL = re.compile(
    r"(?i:(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|median|min|max|std|count):?)"
)
_UNIT = re.compile(
    r"(?i)[(\[][^\d]+[)\]]|[nuµμm]?s(?:ec)?|\w*seconds|min|h|utc|tokens|[kmg]?b|bytes"
)
_SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?]|#{2,12})"


def read_delimited(decoded: Decoded, source: TableFile) -> Table:
    text = _with_hash_comments(decoded.text)
    lines = text.count("\n")
    check_size(lines, 1)
    layout = find_layout(text, source)
    width = max(layout.width, len(layout.names or ()))
    check_size(lines, width)
    parts = text.split("\n", layout.start)
    body = parts[-1].rstrip("\n") if len(parts) > layout.start else ""
    if not body:
        raise InputError("has a header but no rows of data")
    if layout.delimiter == "space":
        body = single_spaced(body)
    columns, lengths = _split_evenly(body, layout, width) or _split(body, layout, width)
    rows = np.arange(len(lengths)) + layout.start + 1

    keep, notes, units = _data_rows(columns, layout)
    if layout.titles:
        notes.insert(0, f"skipped {counted(layout.titles, 'title row')}")
    if layout.names is None and source.header is None:
        notes.append(f"found no header, so row {layout.start + 1} is data")
    if not keep.all():
        columns, rows, lengths = [c.filter(keep) for c in columns], rows[keep], lengths[keep]
    names = _names(layout, columns, rows)
    notes += _short_rows(lengths < len(names), rows, layout)

    advice = ""
    if layout.names is None:
        advice = ". No header was found: give the column's position, or set `header` and `skip`"
    elif decoded.guessed:
        advice = ". The file isn't Unicode: if those names look wrong, set `encoding`"
    elif len(names) == 1 and source.delimiter is None:
        advice = ". If it has more columns, set `delimiter`"
    spelt = zip(names, (SPELLINGS.get(unit.strip("()[]").lower()) for unit in units), strict=False)
    timed = {name: unit for name, unit in spelt if unit}
    return Table(names, columns[: len(names)], rows, notes, layout.delimiter, advice, units=timed)


def _with_hash_comments(text: str) -> str:
    """Semicolons start comments if the file opens with one, and its other lines have none."""
    if not text.startswith(";"):
        return text
    others = re.findall(r"(?m)^[^;\n].*", text[:MAX_LINE])
    commented = others and not any(";" in line for line in others)
    return re.sub(r"(?m)^;", "#", text) if commented else text


def _split_evenly(
    body: str, layout: Layout, width: int
) -> tuple[list[pa.ChunkedArray], Ints] | None:
    """The columns and each row's length, by pyarrow, if each line is a row of `width` cells."""
    names = [str(i) for i in range(width)]
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader((body + "\n").encode(errors="replace")),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=SEPARATORS[layout.delimiter], ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    # Fewer rows than lines means line breaks inside quotes, and perhaps a quote left open.
    if cells.num_rows != body.count("\n") + 1:
        return None
    return cells.columns, np.full(cells.num_rows, width)


def _split(body: str, layout: Layout, width: int) -> tuple[list[pa.ChunkedArray], Ints]:
    """The same for any text, more slowly. Short rows are filled with empty cells."""
    lines = ("#\n" if line[0] == "#" and '"' in line else line for line in io.StringIO(body))
    separator = SEPARATORS[layout.delimiter]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lengths: list[int] = []
    while True:
        batch: list[list[str]] = []
        try:
            for row in islice(reader, _BATCH):
                if len(row) > width and row[0][:1] != "#" and "".join(row[width:]).strip():
                    raise _too_wide(layout.start + len(lengths) + 1, width, layout)
                batch.append(row[:width])
                lengths.append(len(row))
        except csv.Error as error:
            raise InputError(
                f"row {layout.start + len(lengths) + 1} has a quote that isn't closed properly "
                f'({error}); close it, and write a quote inside a cell as ""'
            ) from None
        if not batch:
            return [pa.chunked_array(c, pa.string()) for c in chunks], np.array(lengths)
        for chunk, cells in zip(
            chunks, zip_longest(*batch, [""] * width, fillvalue=""), strict=True
        ):
            chunk.append(pa.array(cells[:-1], pa.string()))


def _too_wide(row: int, width: int, layout: Layout) -> InputError:
    fix = {
        ",": "put quotes round cells that hold a comma, such as decimal commas",
        "space": "put quotes round cells that hold a space",
    }.get(layout.delimiter, "remove the extra ones")
    return InputError(
        f"row {row} has more cells than the table's {width}; {fix}, or set `delimiter`"
    )


def _data_rows(columns: list[pa.ChunkedArray], layout: Layout) -> tuple[Mask, list[str], list[str]]:
    """Which rows hold data, a note on each kind of row that doesn't, and any row of units."""
    labels = pc.utf8_trim(columns[0], PADDING)
    # Where the first column holds words, `#general` and `total` may be among them.
    valued = any(map(is_value, labels[:SAMPLE_LINES].to_pylist()))
    comment = r"#.*" if valued or len(columns) == 1 else r"#(?:\s.*)?"
    skipped = {
        "blank row": _rows_reading(columns, [""] * len(columns)),
        "ruled line": (np.arange(len(labels)) == 0) & bool(RULE.match(" ".join(_row(columns, 0)))),
        "comment": matching(labels, comment) & ~matching(labels, _SPREADSHEET_ERROR),
        "repeated header": _rows_reading(columns, layout.names or []),
        "total row": matching(labels, _TOTAL.pattern) & (valued and len(columns) > 1),
    }
    keep = ~np.logical_or.reduce(list(skipped.values()))
    notes = [f"skipped {counted(int(m.sum()), what)}" for what, m in skipped.items() if m.any()]
    kept, units = np.flatnonzero(keep), []
    if len(kept) > 1 and layout.names and _is_units(_row(columns, kept[0]), _row(columns, kept[1])):
        keep[kept[0]], units = False, _row(columns, kept[0])
        notes.append(f"skipped row {layout.start + kept[0] + 1}, which holds units")
        kept = kept[1:]
    for index in kept[1:][::-1][:_FOOTER_ROWS] if len(columns) > 1 else ():
        if not _is_footer(_row(columns, index), _row(columns, kept[0])):
            break
        keep[index] = False
        notes.append(f"skipped row {layout.start + index + 1}, a total or a footer")
    return keep, notes, units


def _rows_reading(columns: list[pa.ChunkedArray], cells: list[str]) -> Mask:
    """The rows that begin with those cells."""
    same = np.full(len(columns[0]), bool(cells))
    for cell, column in zip(cells, columns, strict=False):
        if same.any():
            same &= as_mask(pc.equal(pc.utf8_trim(column, PADDING), cell))
    return same


def _is_units(cells: list[str], below: list[str]) -> bool:
    """Whether the row under the header has units, or nothing, wherever the next has values."""
    over_values = [cell for cell, value in zip(cells, below, strict=True) if is_value(value)]
    units = [cell for cell in over_values if cell not in ("", "-", "–", "—")]
    return bool(units) and all(_UNIT.fullmatch(cell) for cell in units)


def _row(columns: list[pa.ChunkedArray], index: int) -> list[str]:
    return [column[int(index)].as_py().strip(PADDING) for column in columns]


def _is_footer(cells: list[str], first: list[str]) -> bool:
    """Whether a last row is a total, or a line of words under a table like the row `first`."""
    label = next(cell for cell in cells if cell)
    if _TOTAL.fullmatch(label):
        return not _TOTAL.fullmatch(first[cells.index(label)])
    words = re.match(r"\W*[^\W\d]|\(\d+ rows", label) and not is_value(label)
    return bool(words) and not any(cells[1:]) and (is_value(first[0]) or " " in label)


def _names(layout: Layout, columns: list[pa.ChunkedArray], rows: Ints) -> list[str]:
    """The columns' names, or positions. Empty columns at the right edge don't count."""
    given = layout.names or []
    names = [name or str(i) for i, name in enumerate(given + [""] * (len(columns) - len(given)), 1)]
    while len(names) > 1 and not "".join(given[len(names) - 1 :]):
        blank = _rows_reading([columns[len(names) - 1]], [""])
        if not blank.all():
            if given and len(names) > len(given):
                raise _too_wide(int(rows[blank.argmin()]), len(given), layout)
            break
        names.pop()
    return names


def _short_rows(short: Mask, rows: Ints, layout: Layout) -> list[str]:
    if not short.any():
        return []
    first = rows[short.argmax()]
    if layout.delimiter == "space":
        raise InputError(
            f"row {first} has fewer cells than the table, and spaces don't show which is missing; "
            "fill it in, or set `delimiter`"
        )
    count = counted(int(short.sum()), "short row")
    return [f"took the last cells as empty in {count}, from row {first}"]
