"""A sheet of an .xlsx workbook as tab-separated text, so that the one reader finds its table."""

import csv
import io
import math
import warnings
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from workloads.errors import InputError
from workloads.phrases import quoted
from workloads.tables.table import check_size

_FIRST_ROWS = 1000
_WIDEST_GAP = 100
"""More empty columns than this, side by side, are dropped."""


def sheet_text(data: bytes, sheet: str | None) -> str:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which aren't read.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _text(_chosen(book.worksheets, sheet))
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever a damaged part raises.
        raise InputError("is a workbook that can't be read; save the sheet as CSV") from None


def _chosen(sheets: list[Any], name: str | None) -> Any:
    filled = [s for s in sheets if any(_rows(s, _FIRST_ROWS))] or sheets
    if name is None:
        found = [sheet for sheet in filled if sheet.sheet_state == "visible"]
    else:
        found = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    if len(found) != 1:
        problem = "has several sheets" if name is None else f"has no sheet {quoted(name)}"
        titles = ", ".join(quoted(sheet.title) for sheet in filled[:20])
        raise InputError(f"{problem}; set `sheet` to one of {titles}")
    return found[0]


def _rows(sheet: Any, last: float = math.inf) -> Iterator[tuple[int, dict[int, str]]]:
    """The rows that hold anything, by number, each with its filled cells by column.

    openpyxl's public iterators fill in every cell up to the last that has so much as a colour, and
    trust the extent that the sheet states. The parser under them gives only what the file has.
    """
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for number, cells in parser.parse():
            if number > last:
                return
            parser.row_dimensions.clear()
            texts = ((cell["column"], _cell(cell["value"])) for cell in cells)
            if filled := {column: text for column, text in texts if text.strip()}:
                yield number, filled


def _text(sheet: Any) -> str:
    """A line for each row down to the last that is filled, so that messages can name rows."""
    rows: dict[int, dict[int, str]] = {}
    used: set[int] = set()
    for number, cells in _rows(sheet):
        rows[number] = cells
        used.update(cells)
        check_size(number, len(used))
    columns: list[int] = []
    for column in sorted(used):
        start = columns[-1] + 1 if columns else 1
        columns += range(start if column - start <= _WIDEST_GAP else column, column + 1)
    last = max(rows, default=0)
    check_size(last, len(columns))
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number in range(1, last + 1):
        cells = rows.pop(number, {})
        writer.writerow([cells.get(column, "") for column in columns])
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    return "" if value is None else " ".join(str(value).splitlines())
