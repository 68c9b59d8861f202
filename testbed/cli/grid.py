"""Laying a table out in a terminal of any width, without breaking a number or a word."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from analysis.text.figures import MISSING, printable
from analysis.text.table import Cell, Table
from testbed.host.console import console, encodable, inert
from testbed.host.wrapping import wrapped

COLOURS = {"agrees": "green", "disagrees": "red", "inconclusive": "yellow", "strong": "bold"}
_GAP = 2

Row = Sequence[Cell]


def laid_out(table: Table, width: int, rule: str) -> Iterator[Text]:
    """The table's lines, after a blank one.

    Cells wrap at their spaces. If that isn't enough, the last columns move to a further table,
    which repeats those that name the rows. Failing that too, each cell gets a line of its own.
    """
    head = [Cell(heading) for heading in table.headings]
    floors = _widths([head, *table.rows], 0)
    keys, parts = _keys(table.rows), [[0]]
    for column in range(1, len(head)):
        if _span([floors[each] for each in (*parts[-1], column)]) > width:
            parts.append(list(range(keys)))
        parts[-1].append(column)
    if len(parts[0]) <= keys < len(head) or any(
        _span([floors[each] for each in part]) > width for part in parts
    ):
        yield from _as_records(table, width)
        return
    for place, part in enumerate(parts):
        rows = [[row[column] for column in part] for row in table.rows]
        if len(parts) > 1:
            rows = [
                row for row in rows if any(map(_filled, row[keys:])) or (row[0].text and not place)
            ]
        yield from _as_grid([head[column] for column in part], rows, width, rule, table.numeric)


def _keys(rows: Sequence[Row]) -> int:
    """How many of the first columns it takes to tell the rows apart."""
    named = [tuple(row) for row in rows if row[0].text]
    counts = range(1, len(rows[0]) - 1)
    return next((n for n in counts if len({row[:n] for row in named}) == len(named)), 1)


def _as_grid(
    head: Row, rows: Sequence[Row], width: int, rule: str, numeric: bool
) -> Iterator[Text]:
    floors, widths = _widths([head, *rows], 0), _widths([head, *rows], width)
    for _ in range(_span(widths) - width):
        loose = (column for column, floor in enumerate(floors) if widths[column] > floor)
        widths[max(loose, key=widths.__getitem__)] -= 1
    yield Text()
    for line in _row(head, widths, numeric):
        line.stylize("bold")
        yield line
    yield Text(rule * _span(widths))
    for row in rows:
        yield from _row(row, widths, numeric)


def _as_records(table: Table, width: int) -> Iterator[Text]:
    for row in table.rows:
        yield Text()
        for column, (heading, cell) in enumerate(zip(table.headings, row, strict=True)):
            if _filled(cell):
                text = "  " * bool(column) + f"{heading}: " * bool(heading) + cell.text
                yield from _lines(
                    Cell(text, cell.detail and f"    {cell.detail}", cell.tone), width
                )


def _row(row: Row, widths: Sequence[int], numeric: bool) -> Iterator[Text]:
    for texts in zip_longest(*map(_lines, row, widths), fillvalue=Text()):
        line = Text()
        for column, (text, width) in enumerate(zip(texts, widths, strict=True)):
            spare = width - text.cell_len
            before = spare if numeric and column else 0
            line.append(" " * before).append_text(text).append(" " * (spare - before + _GAP))
        line.rstrip()
        yield line


def _lines(cell: Cell, width: int) -> list[Text]:
    styled = [(cell.text, COLOURS.get(cell.tone, "")), *[(cell.detail, "dim")] * bool(cell.detail)]
    return [
        Text(line, style)
        for text, style in styled
        for given in text.split("\n")
        for line in wrapped(_spelt(given), width, [*map(_spelt, _unbroken(cell, given))])
    ]


def _spelt(text: str) -> str:
    """As the terminal will have it, which can be longer."""
    return encodable(printable(inert(text)), console.encoding)


def _unbroken(cell: Cell, text: str) -> list[str]:
    return [text] if cell.whole else re.findall(r"[≈≤≥±] \S*\d", text)


def _widths(rows: Sequence[Row], most: int) -> list[int]:
    """Of each column, if its cells wrap at `most` where they can."""
    return [
        max(cell_len(line.plain) for cell in column for line in _lines(cell, most))
        for column in zip(*rows, strict=True)
    ]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _filled(cell: Cell) -> bool:
    return cell.text not in ("", MISSING) or bool(cell.detail)


def print_table(table: Table, to: Console = console) -> None:
    """A table and its footnotes, unless it has no rows."""
    if not table.rows:
        return
    for line in laid_out(table, to.width, "-" if to.options.ascii_only else "─"):
        to.print(line, soft_wrap=True)
    if table.footnotes:
        say(" ".join(table.footnotes), "dim")


def say(line: str, style: str = "") -> None:
    """A line of prose, wrapped only at its spaces."""
    console.print(Text("\n".join(wrapped(printable(line), console.width)), style), soft_wrap=True)
