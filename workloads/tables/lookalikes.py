"""Columns that could pass for runtimes: points in time, statistics, and a coarse clock's ticks."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from workloads.errors import InputError
from workloads.phrases import duration_text, quoted
from workloads.streams import Floats
from workloads.tables.log import Log
from workloads.tables.names import names_a_latency, names_a_moment, names_a_statistic, words
from workloads.tables.table import Column
from workloads.tables.times import clock_of, seconds
from workloads.tables.units import in_seconds
from workloads.units import SECONDS

EXPORT = "export a row for each request, or a histogram"

_SINCE = (
    "If they are ends, name the starts with `since: COLUMN`, or --read since=COLUMN in fit. "
    "Otherwise set `column` to the runtimes"
)
_FEWEST = 20
_HEAD = 200
_TALLY = r"\b(?:count|requests|reqs|samples|hits|calls|rps|qps|tps|throughput)\b|^n$"


def refuse_dates(log: Log, column: Column) -> None:
    """For a column that turned out not to hold numbers."""
    if clock_of(column) == "date" and _first_times(log, column, dated=True) is not None:
        raise InputError(f"column {quoted(column.name)} holds dates, not runtimes. {_SINCE}")


def refuse_timestamps(column: Column, values: Floats, unit: str | None) -> None:
    """Latencies of a second or two in nanoseconds are as large as epoch times, but vary more."""
    epoch = clock_of(column)
    if epoch in (None, "date") or (unit and np.median(in_seconds(values, unit)) < SECONDS["d"]):
        return
    low, high = np.quantile(values, [0.1, 0.9])
    narrow = high - low < low / 100 and (epoch != "s" or unit or not names_a_latency(column.name))
    if narrow or (_rising(values) and high - low < low / 20):
        raise InputError(
            f"column {quoted(column.name)} looks like timestamps, not runtimes: its values are "
            f"epoch times in {epoch}. {_SINCE}"
            + ", or `unit: ns` if these are runtimes in nanoseconds"
            * (epoch in ("s", "ms"))
        )


def _rising(values: Floats) -> bool:
    """Whether they follow the order of the rows, as the times in a log roughly do."""
    if len(values) < 5 or not np.ptp(values):
        return False
    return bool(np.corrcoef(values / values.max(), np.arange(len(values)))[0, 1] > 0.95)


def signs_of_moments(column: Column, values: Floats) -> list[str]:
    """A warning for times that count from the start of a test."""
    if len(values) < _FEWEST or not (names_a_moment(column.name) and _rising(values)):
        return []
    return [f"{quoted(column.name)} rises from row to row, like timestamps. {_SINCE}"]


def signs_of_summary(log: Log, column: Column) -> list[str]:
    """A warning for a plain table whose rows each sum up many requests."""
    if names_a_statistic(column.name):
        return [
            f"{quoted(column.name)} seems to be a summary of many requests in each row, which "
            f"hides how they vary; {EXPORT}"
        ]
    names = log.table.names
    tallied = any(re.search(_TALLY, words(name)) or names_a_statistic(name) for name in names)
    clock = next((name for name in names if name != column.name and names_a_moment(name)), None)
    times = (
        _first_times(log, log.table.at(names.index(clock)), dated=not tallied) if clock else None
    )
    steps = np.abs(np.diff(times)) if times is not None else np.zeros(0)
    if len(steps) < 5:
        return []
    # A probe may well send one request a second.
    step = float(np.median(steps))
    if step < (1 if tallied else 5) or np.mean(np.abs(steps - step) < step / 1000) < 0.9:
        return []
    return [
        f"there is one row every {duration_text(step, 3)}, so this may be a summary of each "
        f"interval, which hides how requests vary; if so, {EXPORT}"
    ]


def _first_times(log: Log, column: Column, dated: bool) -> Floats | None:
    """The first rows in seconds, if they are times. `dated` ones must be dates or epoch times."""
    table = column.table
    head = replace(table, columns=[c[:_HEAD] for c in table.columns], rows=table.rows[:_HEAD])
    column = Column(column.name, column.cells[:_HEAD], head)
    with suppress(InputError):
        if clock_of(column) or not dated:
            return seconds(column, log.source.model_copy(update={"unit": None}), False).values
    return None


def signs_of_coarseness(values: Floats, unit: str | None, logged: bool) -> list[str]:
    """A warning if many runtimes are 0, or if a tool has `logged` them in a few milliseconds."""
    if len(values) < _FEWEST or unit is None or not values.any() or values.max() > 1e12:
        return []
    ticks = (10.0**-digits for digits in range(7))
    tick = next((t for t in ticks if np.abs(values / t - np.rint(values / t)).max() < 1e-6), 0)
    zeros, length = float(np.mean(values == 0)), tick * SECONDS[unit]
    if values.mean() >= 5 * tick or not (zeros >= 0.1 or (logged and length <= 0.001)):
        return []
    return [
        f"the clock is too coarse for these runtimes: it ticks every {duration_text(length, 3)}, "
        f"their mean is {values.mean() / tick:.3g} ticks"
        + (f", and {zeros:.0%} of them are 0" if zeros >= 0.01 else "")
        + ". Their shape is lost, and the mean may be off by half a tick; log finer times"
    ]
