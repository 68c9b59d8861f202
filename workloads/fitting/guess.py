"""Which columns of a plain table to fit, where only one reading makes sense.

That is a table with at most one column of times, and either one of numbers or one that is named as
a duration; or a table with a start and an end.
"""

import re

import numpy as np

from workloads.errors import InputError
from workloads.phrases import quoted
from workloads.tables.lapses import NO_ENDS, pairs, plain_pair
from workloads.tables.log import Log
from workloads.tables.lookalikes import EXPORT
from workloads.tables.names import (
    names_a_latency,
    names_a_moment,
    names_a_statistic,
    names_an_arrival,
    words,
)
from workloads.tables.numbers import NUMBER, numbers
from workloads.tables.table import matching, plain_name
from workloads.tables.times import clock_of, seconds
from workloads.tables.units import unit_in_name


def guess(log: Log, names: list[str], gaps: bool) -> tuple[list[str], str | None]:
    """The column of runtimes and that of arrivals, among `names`."""
    if gaps and len(names) == 1:
        return [], names[0]
    _refuse_summary(names)
    if pair := plain_pair(log):
        # A job that waits for its start has arrived before.
        return [pair[1]], next(filter(names_an_arrival, names), pair[0])
    if log.source.since is not None:
        raise InputError(NO_ENDS)
    ends = [end for _, end in pairs(log)]
    names = [name for name in names if name not in ends]
    values, durations, clocks, complaints = [], [], [], []
    for name in names:
        column = log.table.at(log.table.names.index(name))
        column = column.keep(~column.among(log.missing))
        try:
            reading = numbers(column, log.source)
        except InputError as complaint:
            try:
                seconds(column, log.source, None)
                clocks.append(name)
            except InputError:
                numeric = matching(column.text()[:1000], NUMBER).mean() > 0.5
                meant = column.unit or names_a_latency(name) or len(names) == 1
                complaints += [complaint] * bool(numeric or meant)
                durations += [name] * bool(meant)
            continue
        steps = np.diff(reading.values)
        rising = steps.any() and (steps >= 0).all()
        timed = (
            rising and len(names) > 1 and re.match("arriv|time$|timestamp|start", plain_name(name))
        )
        # Latencies of a second or two in nanoseconds are as large as epoch times.
        if timed or (
            clock_of(column) not in (None, "date")
            and np.ptp(reading.values) < reading.values.min() / 20
        ):
            clocks.append(name)
        elif not rising:
            values.append(name)
            durations += [name] * bool(reading.unit or column.unit or names_a_latency(name))
    if len(names) == 1 and complaints:
        raise complaints[0]
    # Among other columns, only a name or a unit shows which holds the runtimes.
    alone = len(values) <= 1 and len(values) + len(clocks) == len(names)
    runtimes = values if alone else durations
    if len(clocks) <= 1 and (len(runtimes) == 1 or (alone and clocks)):
        return runtimes, clocks[0] if clocks else None
    raise InputError(
        "say what to fit: --column NAME for runtimes (once for each copy of a job), "
        f"--arrivals NAME for arrival times. Its columns are {', '.join(map(repr, names[:20]))}"
    )


def _refuse_summary(names: list[str]) -> None:
    """Stops at a table whose only durations are statistics, such as `avg_ms` and `p99`."""
    statistics = [name for name in names if names_a_statistic(name)]
    others = [name for name in names if name not in statistics and not names_a_moment(name)]
    if not statistics or any(map(_is_a_duration, others)):
        return
    if len(statistics) > 1 or _is_a_duration(statistics[0]) or " " not in words(statistics[0]):
        raise InputError(
            f"is a summary: each row has {', '.join(map(quoted, statistics[:3]))} of many "
            f"requests, which hides how they vary; {EXPORT}. If a row is one request, name its "
            "runtime with --column"
        )


def _is_a_duration(name: str) -> bool:
    extreme = re.search(r"^(?:min|max)|(?:max|stddev)$", plain_name(name))
    return bool(names_a_latency(name) or unit_in_name(name)) and not extreme
