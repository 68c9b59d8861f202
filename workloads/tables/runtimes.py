"""A column of runtimes or sizes: its unit, and the rows that hold no runtime."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from workloads.errors import InputError
from workloads.phrases import counted, quoted
from workloads.tables.histogram import read_histogram, unused_weights
from workloads.tables.known.description import UNSERVED
from workloads.tables.lapses import lapses
from workloads.tables.log import Log
from workloads.tables.lookalikes import (
    refuse_dates,
    refuse_timestamps,
    signs_of_coarseness,
    signs_of_moments,
    signs_of_summary,
)
from workloads.tables.numbers import numbers
from workloads.tables.reading import Reading
from workloads.tables.strangers import signs_of_strangers
from workloads.tables.table import Column, Mask, matching, plain_name
from workloads.tables.where import commonest, loose_numbers

QUEUEING = (
    "logged latencies include any queueing, so as runtimes they count it twice; "
    "measure at a low load, or have `fit` take it out with --servers and --slots"
)
_MANY = 0.05
_SIGNS_OF_FAILURE = {
    r"(?:http|response)?(?:status|code|statuscode)|outcome|result": (
        r"5\d\d|fail(?:ure|ed)?|(?:\w+_)?error|time[d_ ]*out|ko"
    ),
    r"success(?:ful)?|ok": "false|no|0",
}


def runtimes(log: Log, wanted: str | int | None) -> Reading:
    """The values as they are written. With no column wanted, those that the format names."""
    form = log.format
    unit: str | None = log.source.unit
    if histogram := read_histogram(log, wanted):
        asked = bool(unit or form)
        reading = replace(histogram, unit=unit or histogram.unit, wants_seconds=asked)
        return reading.told([QUEUEING] if form else [], [])
    own = form is not None and wanted is None
    if form and own and (form.runtime is None or (form.lacks and unit is None)):
        raise InputError(f"is {form.name}, but {form.lacks}")
    lapse = lapses(log, wanted)
    column = lapse or log.table.find(form.runtime if form and own else wanted)
    timed = form is not None and (bool(lapse) or log.is_own(column, form.runtime, *form.timers))
    if lapse:
        unit = lapse.table.units.get(lapse.name)

    absent, failed = column.among([""] if lapse else log.missing), failed_rows(log)
    # In a plain table, failures are only a guess.
    skips = log.source.failed == "skip" if log.source.failed else form is not None
    left_out = absent | (failed & skips)
    if left_out.all():
        raise InputError(
            f"has no runtime: all {len(failed):,} requests failed ({_causes(log)}); "
            "measure again, or set `failed: keep`"
            if failed.all() and not absent.all()
            else f"column {quoted(column.name)} has no value in any row; set `column` to another"
        )
    filled = column.keep(~left_out)
    try:
        reading = numbers(filled, log.source)
    except InputError:
        refuse_dates(log, filled)
        raise
    unit = reading.unit or unit or (form.unit if form and timed else None) or column.unit
    refuse_timestamps(filled, reading.values, unit)
    notes, warnings = _on_failures(log, column, failed, reading)
    warnings += unused_weights(log, wanted)
    warnings += signs_of_coarseness(reading.values, unit, timed)
    warnings += signs_of_strangers(log, ~left_out)
    if form is None:
        warnings += signs_of_moments(column, reading.values) + signs_of_summary(log, column)
    if skipped := int((absent & ~(failed & skips)).sum()):
        notes.append(f"skipped {counted(skipped, 'row')} with no value in {quoted(column.name)}")
    if timed or lapse:
        notes.insert(0, f"runtimes are {quoted(column.name)}" + (f", in {unit}" if unit else ""))
    if form and timed:
        notes += form.notes
        warnings += [form.doubt] * bool(form.doubt and not log.source.unit)
        notes += (
            _on_refusals(log, ~left_out) + _on_kinds(log, ~left_out) + [QUEUEING] * form.queueing
        )
    return replace(
        reading,
        unit=unit,
        rows=log.table.rows[~left_out],
        wants_seconds=own or bool(lapse) or log.source.unit is not None,
    ).told(notes, warnings)


def failure_signs(log: Log) -> list[tuple[Column, Mask]]:
    """Each column that can show a failure, and the rows where it does."""
    rules = (
        log.format.failed
        if log.format
        else {
            name: pattern
            for name in log.table.names
            for names, pattern in _SIGNS_OF_FAILURE.items()
            if re.fullmatch(names, plain_name(name))
        }
    )
    found = [(log.table.get(name), pattern) for name, pattern in rules.items()]
    return [(c, matching(c.text(), f"(?i){pattern}")) for c, pattern in found if c]


def failed_rows(log: Log) -> Mask:
    none = np.zeros(len(log.table.rows), np.bool_)
    return np.asarray(np.logical_or.reduce([none, *(rows for _, rows in failure_signs(log))]))


def _causes(log: Log) -> str:
    column, rows = max(failure_signs(log), key=lambda rule: int(rule[1].sum()))
    if column.name.endswith(("success", "expected_response")):
        column = log.table.get("responseCode") or log.table.get("status") or column
    return f"{column.name} {commonest(column.text().filter(rows), 3)}"


def _on_failures(
    log: Log, column: Column, failed: Mask, kept: Reading
) -> tuple[list[str], list[str]]:
    """Notes and warnings. Failures matter more if they are many, or were the slow requests."""
    if not failed.any():
        return [], []
    count = f"{failed.sum():,} of {len(failed):,} requests failed ({_causes(log)})"
    if log.source.failed == "keep":
        return [f"{count}; their times are kept"], []
    if not (log.format or log.source.failed):
        return [], [
            f"it seems that {count}, yet their rows are read; `failed: skip` leaves them out"
        ]
    told = [f"{count}, and are left out of the runtimes"]
    times = loose_numbers(column.text().filter(failed))
    slow = np.count_nonzero(times > np.quantile(kept.values, 0.99))
    if slow > max(0.001 * len(failed), 0.05 * len(times)):
        told[0] += (
            f". {slow:,} of them ran past the others' p99, like timeouts, so the tail is "
            "understated; `failed: keep` keeps them"
        )
    elif failed.mean() < _MANY:
        return told, []
    return [], told


def _on_refusals(log: Log, kept: Mask) -> list[str]:
    """A server's log doesn't count most 4xx statuses as failures."""
    for name, pattern in log.format.failed.items() if log.format else ():
        column = log.table.get(name) if pattern == UNSERVED else None
        if column and (count := int((matching(column.text(), r"4\d\d") & kept).sum())):
            return [f"kept {counted(count, 'request')} with a 4xx {name}; `where` can drop them"]
    return []


def _on_kinds(log: Log, kept: Mask) -> list[str]:
    column = log.table.get(log.format.kinds) if log.format and log.format.kinds else None
    cells = column.text().filter(kept) if column else None
    if column is None or len(pc.unique(cells)) < 2:
        return []
    return [
        f"the requests differ in {quoted(column.name)} ({commonest(cells, 3)}), and are taken "
        "together; `where` can pick some"
    ]
