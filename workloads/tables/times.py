"""A column of times or gaps as seconds from the earliest.

An epoch time in nanoseconds has more digits than a float, so the earliest time is taken away
while the values are still integers.

Nanoseconds then survive in traces up to about three months long. Times that a spreadsheet has cut
short, such as `1.70929E+12` or `15:46.7`, are refused.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from workloads.errors import InputError
from workloads.phrases import quoted
from workloads.streams import Floats, Ints
from workloads.tables.dates import COMPACT, in_zone, instants
from workloads.tables.numbers import NUMBER, finite, numbers, plain_numbers, without_units
from workloads.tables.reading import Reading
from workloads.tables.source import TableFile
from workloads.tables.table import Column, Mask, matching
from workloads.tables.units import in_seconds
from workloads.tables.where import loose_numbers
from workloads.units import SECONDS

_EPOCH = (7e8, 4.2e9)
"""The epoch seconds of 1992 and 2103. Between them, a number's size shows its unit."""
_EPOCH_UNITS = ("s", "ms", "us", "ns")
_SERIAL_DAYS = (36526, 51136)
"""The years 2000 and 2040 as a spreadsheet counts them."""


def seconds(column: Column, source: TableFile, gaps: bool | None) -> Reading:
    """The reading has no unit if seconds were only assumed."""
    if gaps:
        return _from_gaps(column, source)
    column.refuse_empty()
    kind = column.cells.type
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        return _from_stamps(column, column.cells, source)
    if column.is_text:
        head = column.cells[:1000]
        dated = matching(head, COMPACT).all() and source.unit is None
        if dated or matching(head, rf"(?:{NUMBER})\s*(?:[nuµμm]?s)?").mean() < 0.5:
            return _from_stamps(column, instants(column, source), source)
    elif pa.types.is_integer(kind):
        return seconds(
            Column(column.name, column.cells.cast(pa.string()), column.table), source, gaps
        )
    elif not pa.types.is_floating(kind):
        raise InputError(f"column {quoted(column.name)} holds {kind}, not times")
    return _from_numbers(column, source, gaps)


def clock_of(column: Column) -> str | None:
    """ "date" if the first cells are dates, their unit if they are epoch times, or else None."""
    head = column.text()[:1000]
    if not matching(head, rf"(?:{NUMBER})\s*(?:[nuµμm]?s)?").any():
        return "date"
    values = loose_numbers(head)
    return next((unit for unit in _EPOCH_UNITS if _in_epoch(values, unit).mean() > 0.9), None)


def _in_epoch(values: Floats, unit: str) -> Mask:
    return (values >= _EPOCH[0] / SECONDS[unit]) & (values <= _EPOCH[1] / SECONDS[unit])


def _unit(column: Column, given: str | None) -> tuple[str, list[str]]:
    """The unit that was given, or else the header's, or else seconds."""
    if given:
        return given, []
    unit = column.unit or "s"
    return unit, [f"read column {quoted(column.name)} in {unit}; `unit` names another unit"]


def _since_earliest(ticks: Ints) -> Floats:
    # Unsigned, because the span of two signed values may not fit a signed one.
    return np.asarray(ticks - ticks.min()).view(np.uint64).astype(np.float64)


def _from_gaps(column: Column, source: TableFile) -> Reading:
    if len(column.cells) > 1 and str(column.cells[0]) in ("", "None", "nan", "NaN", "NA"):
        # Differences leave the first cell empty, and the first gap isn't used.
        cells = pa.concat_arrays([column.cells[1:2], column.cells[1:]])
        rows = np.append(column.table.rows[1], column.table.rows[1:])
        column = Column(column.name, cells, replace(column.table, rows=rows))
    gaps = numbers(column, source)
    unit, notes = _unit(column, gaps.unit or source.unit)
    if len(gaps.values) > 2 and _epoch_unit(column, gaps.values) and source.unit is None:
        column.refuse(gaps.values > 0, "looks like a time, not a gap; remove `gaps`, or set `unit`")
    with np.errstate(over="ignore"):
        total = np.cumsum(np.append(0.0, gaps.values[1:]), dtype=np.longdouble).astype(np.float64)
        values = in_seconds(total, unit)
    column.refuse(~np.isfinite(values), "is too large a gap; correct it or remove the row")
    return Reading(
        values, gaps.notes + notes, "s" if gaps.unit or source.unit or column.unit else None
    )


def _from_stamps(column: Column, stamps: pa.Array, source: TableFile) -> Reading:
    if pa.types.is_date(stamps.type):
        stamps = stamps.cast(pa.timestamp("ms"))
    elif pa.types.is_time(stamps.type):
        stamps = stamps.cast(pa.time64("ns"))
    local = pa.types.is_timestamp(stamps.type) and stamps.type.tz is None
    if local and source.timezone:
        stamps = in_zone(column, stamps, source.timezone)
    ticks = np.asarray(stamps.cast(pa.int64()))
    values = in_seconds(_since_earliest(ticks), stamps.type.unit)
    if pa.types.is_timestamp(stamps.type) and values.max() > _EPOCH[0]:
        unset = ticks * SECONDS[stamps.type.unit] < SECONDS["d"]
        column.refuse(unset, "is decades before the rest, like a time never set; remove the row")
    steps = np.diff(values, prepend=values[0])
    if pa.types.is_time(stamps.type):
        column.refuse(steps < -43200, "may be on the next day; write the date with each time")
    back = steps < -1800
    notes = []
    if local and not source.timezone and back.sum() == 1 and steps.min() >= -3600:
        notes.append(
            f"the time goes back by up to an hour at row {column.table.rows[back.argmax()]}; "
            "if summer time ended there, set `timezone`"
        )
    return Reading(values, notes, "s")


def _from_numbers(column: Column, source: TableFile, gaps: bool | None) -> Reading:
    cells, written, notes = column.cells, None, list[str]()
    if column.is_text:
        cells, units = without_units(column)
        written = next(iter(units), None)
        if len(units) > 1:
            mixed = numbers(column, source)
            cells, written = pa.array(mixed.values).cast(pa.string()), mixed.unit
            source = source.model_copy(update={"decimal": "."})
        cells, notes = plain_numbers(column, cells, source)
    rough = finite(column, cells)
    column.refuse(rough < 0, "is negative; correct it or remove the row")
    unit = written or source.unit
    if epoch := None if unit else _epoch_unit(column, rough):
        notes.append(f"read column {quoted(column.name)} as epoch times in {epoch}")
        if column.is_text and matching(cells, r"\d(?:\.\d{1,5})?E\+\d+").all():
            column.refuse(rough > 0, "was rounded by a spreadsheet; export it with all its digits")
    elif unit is None:
        unit, assumed = _unit(column, None)
        notes += assumed
        if unit == "s" and _SERIAL_DAYS[0] < rough.min() <= rough.max() < _SERIAL_DAYS[1]:
            column.refuse(rough % 1 > 0, "may be a spreadsheet's date; set `unit: d` or `unit: s`")
    if gaps is None and not epoch and len(rough) >= 10 and (np.diff(rough) < 0).mean() > 0.25:
        steps = np.diff(rough)
        if (steps > 0).mean() > 0.25:
            raise InputError(
                f"column {quoted(column.name)} goes up and down, like gaps between arrivals; "
                "set `gaps: true` if it holds gaps, or `gaps: false` to sort it as times"
            )
    offsets = _exact_offsets(cells) if column.is_text else None
    with np.errstate(over="ignore"):
        values = in_seconds(
            rough - rough.min() if offsets is None else offsets, unit or epoch or "s"
        )
    column.refuse(~np.isfinite(values), "is too large a time; correct it or remove the row")
    return Reading(values, notes, "s" if written or source.unit or epoch or column.unit else None)


def _epoch_unit(column: Column, values: Floats) -> str | None:
    """The unit in which all the values are dates of our time, if there is one."""
    inside = {unit: _in_epoch(values, unit) for unit in _EPOCH_UNITS}
    unit = max(inside, key=lambda name: int(inside[name].sum()))
    if inside[unit].all():
        return unit
    # Times counted from zero also pass through that range, but they don't jump into it.
    scaled = values * SECONDS[unit]
    far = (scaled < _EPOCH[0] / 100) | (scaled > _EPOCH[1] * 100)
    if inside[unit].sum() >= max(2, len(values) / 2) and (far | inside[unit]).all():
        column.refuse(
            far, f"isn't an epoch time in {unit} like the rest; correct it, or set `unit`"
        )
    return None


def _exact_offsets(cells: pa.Array) -> Floats | None:
    """Each number less the smallest, from its digits. None if they don't fit 38 digits."""
    try:
        return _since_earliest(np.asarray(cells.cast(pa.int64())))
    except pa.ArrowInvalid:
        pass
    if not matching(
        cells, r"\d{0,19}(?:\.\d{0,18})?|\d(?:\.\d{0,18})?[eE]\+?(?:0?\d|1[0-8])"
    ).all():
        return None
    exact = cells.cast(pa.decimal128(37, 18))
    # Through text, which rounds correctly; pyarrow's direct cast to float does not.
    offsets = pc.subtract(exact, pc.min(exact)).cast(pa.string()).cast(pa.float64())
    return np.asarray(offsets, dtype=np.float64)
