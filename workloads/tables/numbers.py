"""Cells as numbers, under whichever decimal mark the column shows.

A column of cells like `1,234` shows none. The file's other columns then decide, or else the user
must. Cells like `1.234` have a decimal point, unless semicolons or decimal commas elsewhere in the
file put that in doubt.
"""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from workloads.errors import InputError
from workloads.phrases import quoted
from workloads.streams import Floats
from workloads.tables.reading import Reading
from workloads.tables.source import TableFile
from workloads.tables.table import PADDING, Column, Mask, Table, as_mask, matching
from workloads.tables.units import in_seconds
from workloads.units import SPELLINGS

_GROUPING = "'’_ \u00a0\u202f\u2009"
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_WITH_UNIT = rf"^(?P<number>.*\d)[\s\x{{a0}}]*(?P<unit>{'|'.join(SPELLINGS)})$"
_NO_VALUE = r"(?i)-+|\?|#?n/?a|nan|null|none"


def _pattern(mark: str) -> str:
    """A number with that decimal mark. Thousands are grouped in threes, or in the Indian way."""
    group = f"[{_OTHER[mark]}{_GROUPING}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    whole = whole if mark == "." else whole.rpartition("|")[0]
    return rf"[-+−]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"


NUMBER = f"{_pattern('.')}|{_pattern(',')}"


def numbers(column: Column, source: TableFile) -> Reading:
    """The column's values, which are finite and not negative, and the unit in its cells.

    Cells in several units, and durations, are turned into seconds.
    """
    column.refuse_empty()
    cells, notes, units = column.cells, list[str](), dict[str, Mask]()
    if column.is_text:
        cells, units = without_units(column)
        cells, notes = plain_numbers(column, cells, source)
    elif pa.types.is_duration(cells.type):
        per_second = 1000 ** ("s", "ms", "us", "ns").index(cells.type.unit)
        cells = pc.divide(cells.cast(pa.int64()).cast(pa.float64(), safe=False), per_second)
        notes.append(f"read the durations in column {quoted(column.name)} as seconds")
        units = {"s": np.ones(len(cells), np.bool_)}
    elif not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
        raise InputError(f"column {quoted(column.name)} holds {cells.type}, not numbers")
    values = finite(column, cells)
    column.refuse(values == -1, "is negative; if it means no value, set `missing: -1`")
    column.refuse(values < 0, "is negative; correct it or remove the row")
    unit = next(iter(units), None)
    if len(units) > 1:
        with np.errstate(over="ignore"):
            values = np.select(list(units.values()), [in_seconds(values, u) for u in units])
        column.refuse(np.isinf(values), "isn't a finite number; correct it or remove the row")
        unit = "s"
        notes.append(f"column {quoted(column.name)} mixes {' and '.join(units)}; all are now in s")
    with np.errstate(over="ignore"):
        if len(values) > 5 and values[-1] > 0 and math.isclose(values[-1], values[:-1].sum()):
            notes.append(
                f"row {column.table.rows[-1]} of column {quoted(column.name)} is the sum of the "
                "rows above; if it is a total, remove it"
            )
    return Reading(values + 0.0, notes, unit)


def finite(column: Column, cells: pa.Array) -> Floats:
    values = np.asarray(cells.cast(pa.float64(), safe=False), dtype=np.float64)
    column.refuse(~np.isfinite(values), "isn't a finite number; correct it or remove the row")
    return values


def without_units(column: Column) -> tuple[pa.Array, dict[str, Mask]]:
    """Cells such as `25 ms` without their units, and the rows that are in each unit."""
    if not matching(column.cells[:100], _WITH_UNIT).any():
        return column.cells, {}
    found = pc.extract_regex(column.cells, _WITH_UNIT)
    bare, spelt = found.flatten()
    cells = pc.coalesce(bare, column.cells)
    column.refuse(
        as_mask(found.is_null()) & matching(cells, NUMBER) & ~matching(cells, "0"),
        "has no unit, though other rows have; give every row one",
    )
    units: dict[str, Mask] = {}
    for spelling in pc.unique(spelt.drop_null()).to_pylist():
        rows = as_mask(pc.equal(spelt, spelling))
        units[SPELLINGS[spelling]] = rows | units.get(SPELLINGS[spelling], rows)
    return cells, units


def plain_numbers(column: Column, cells: pa.Array, source: TableFile) -> tuple[pa.Array, list[str]]:
    """The column's text `cells` as numbers are written in code, with every digit kept."""
    mark = source.decimal or _decimal_mark(column, cells)
    if mark == "." and matching(cells, r"-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?").all():
        return cells, []
    bad = ~matching(cells, _pattern(mark))
    column.refuse(
        bad & matching(cells, _NO_VALUE),
        "isn't a number; correct it, or name it in `missing` to skip such rows",
    )
    column.refuse(bad & ~matching(cells, NUMBER), "isn't a number; correct it or remove the row")
    basis = "as `decimal` says" if source.decimal else "like the rest of the column"
    column.refuse(bad, f"isn't written with a decimal {_NAMES[mark]} {basis}; use one decimal mark")
    cells = pc.replace_substring_regex(cells, f"[{_OTHER[mark]}{_GROUPING}]|^[+]", "")
    cells = pc.replace_substring(pc.replace_substring(cells, mark, "."), "−", "-")
    return cells, [f"read column {quoted(column.name)} with decimal commas"] * (mark == ",")


def _shown(cells: pa.Array) -> str | None:
    """The decimal mark under which more of the cells are numbers."""
    point, comma = (int(matching(cells, _pattern(mark)).sum()) for mark in ".,")
    return None if point == comma else "." if point > comma else ","


def _shown_by_table(table: Table) -> str | None:
    texts = [column for column in table.columns[:100] if column.type == pa.string()]
    marks = {_shown(pc.utf8_trim(column[:1000], PADDING)) for column in texts} - {None}
    return marks.pop() if len(marks) == 1 else None


def _decimal_mark(column: Column, cells: pa.Array) -> str:
    """The mark that the column shows. Cells like 1,234 show none, so its neighbours are asked."""
    commas, points = (as_mask(pc.match_substring(cells, mark)) for mark in ",.")
    if not commas.any() and not points.any():
        return "."
    if shown := _shown(cells[:1000]) or _shown(cells):
        return shown
    doubtful = (commas | points) & matching(cells, _pattern(".")) & matching(cells, _pattern(","))
    neighbours = _shown_by_table(column.table)
    if commas.any() and neighbours:
        return neighbours
    # Semicolons are the delimiter where the comma is the decimal mark, and points group thousands.
    continental = neighbours == "," or (neighbours is None and column.table.delimiter == ";")
    if commas.any() or continental:
        column.refuse(
            doubtful,
            'may have a decimal mark or a thousands mark; set `decimal: "."` or `decimal: ","`',
        )
    return "."
