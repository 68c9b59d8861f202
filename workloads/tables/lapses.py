"""Runtimes that are an end less a start."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from workloads.errors import InputError
from workloads.phrases import quoted
from workloads.streams import Floats
from workloads.tables.log import Log
from workloads.tables.names import names_a_latency, names_a_moment, starts_and_ends
from workloads.tables.table import Column, Table
from workloads.tables.times import clock_of, seconds
from workloads.tables.units import unit_in_name
from workloads.tables.where import loose_numbers

NO_ENDS = "`since` names the starts, so `column`, or --column in fit, must name the ends"

_HEAD = 1000
_MOST_PAIRS = 20


def pairs(log: Log) -> list[tuple[str, str]]:
    """The columns of starts and of ends, where both the names and the cells say so."""
    named = starts_and_ends(log.table.names)[:_MOST_PAIRS]
    return [pair for pair in named if _follows(log, *pair)]


def _follows(log: Log, starts: str, ends: str) -> bool:
    """`completion_time` may be a duration, and `sent` and `received` may count bytes."""
    start, end = (log.table.at(log.table.names.index(name)) for name in (starts, ends))
    known = ~(start.among([*log.missing, ""]) | end.among([*log.missing, ""]))
    first, last = (each.text().filter(known)[:_HEAD] for each in (start, end))
    clock = clock_of(replace(start, cells=first)) if len(first) else None
    if not len(first) or clock != clock_of(replace(end, cells=last)):
        return False
    early, late = loose_numbers(first), loose_numbers(last)
    in_order = np.count_nonzero(np.diff(early) < 0) <= len(early) / 5
    timed = clock or in_order or re.search("start|begin", starts.lower())
    return bool(timed and np.mean(late < early) < 0.1)


def plain_pair(log: Log) -> tuple[str, str] | None:
    """The table's one such pair, if it has no other runtime."""
    others = [name for name in log.table.names if not names_a_moment(name)]
    if any(names_a_latency(name) or unit_in_name(name) for name in others):
        return None
    found = pairs(log)
    return found[0] if len(found) == 1 else None


def lapses(log: Log, wanted: str | int | None) -> Column | None:
    """The runtimes, if the wanted column holds ends. A row with no start or no end has a null."""
    table, form, since = log.table, log.format, log.source.since
    if wanted is None and form:
        wanted = form.runtime if since is None or form.since else None
    elif wanted is None and (pair := plain_pair(log)):
        wanted = pair[1]
    if since is not None:
        if wanted is None:
            raise InputError(NO_ENDS)
        try:
            start = table.find(since)
        except InputError as error:
            raise InputError(f"`since` names a column, but the file {error}") from None
        return _between(log, start, table.find(wanted))
    end = table.find(wanted)
    if form:
        own = form.since is not None and log.is_own(end, form.runtime)
        return _between(log, table.find(form.since), end) if own else None
    starts = [start for start, name in pairs(log) if name == end.name]
    return _between(log, table.find(starts[0]), end) if starts else None


def _between(log: Log, start: Column, end: Column) -> Column:
    name = f"{end.name} - {start.name}"
    if start.name == end.name:
        raise InputError(f"`since` and `column` both name {quoted(end.name)}; they must differ")
    if len({start.unit, end.unit} - {None}) > 1:
        raise InputError(f"{quoted(start.name)} and {quoted(end.name)} differ in unit; use one")
    known = ~(start.among(log.missing) | end.among(log.missing))
    values, unit = np.full(len(known), np.nan), None
    if known.any():
        values[known], unit = _differences(log, start.keep(known), end.keep(known))
    if log.format is None:
        end.refuse(values < 0, f"is before its {quoted(start.name)}; correct it or remove the row")
    table = replace(log.table, units={name: unit} if unit else {})
    return Column(name, pa.array(values, mask=~(values >= 0)), table)


def _differences(log: Log, start: Column, end: Column) -> tuple[Floats, str | None]:
    """In seconds, if the unit is known. Both are read as one column, so that no digit is lost."""
    # `fit` may have set `unit` for runtimes, which says nothing about a clock with dates.
    unit = log.given_unit or (log.format and log.format.time_unit)
    unit = unit or (None if clock_of(start) else log.source.unit)
    source = log.source.model_copy(update={"unit": unit})
    alike = start.cells.type == end.cells.type
    cells = pa.concat_arrays([each.cells if alike else each.text() for each in (start, end)])
    by_row = cells.take(np.arange(len(cells)).reshape(2, -1).T.ravel())
    name, header = f"{start.name} or {end.name}", start.unit or end.unit
    rows = start.table.rows.repeat(2)
    both = Table([name], [pa.chunked_array([by_row])], rows, units={name: header} if header else {})
    both = replace(both, delimiter=start.table.delimiter)
    try:
        times = seconds(Column(name, by_row, both), source, False)
    except InputError:
        # A fault in one of them is better told under its own name.
        seconds(start, source, False)
        seconds(end, source, False)
        raise
    return (times.values[1::2] - times.values[::2]).round(9), times.unit
