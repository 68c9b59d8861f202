"""Bringing a fit's runtimes and arrivals into one unit.

`unit` is that of arrival times that are bare numbers, and otherwise that of the runtimes. Beside a
rate, runtimes become seconds, and a `scale` that makes seconds itself is applied once. One that
would put ms beside a rate per second is refused. Without a rate, a named column stands as written.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workloads.errors import InputError
from workloads.phrases import shown
from workloads.streams import Floats
from workloads.tables import Reading
from workloads.tables.buckets import representatives
from workloads.tables.log import Log
from workloads.tables.times import clock_of
from workloads.tables.units import in_seconds
from workloads.units import SECONDS

_MOST_REPRESENTATIVES = 100_000
_SUSPECT_SECONDS = 5


def with_units(
    log: Log, columns: Sequence[str | None], clocks: Sequence[str | None], settled: bool
) -> tuple[Log, Log]:
    """The log for runtimes, and for arrivals. `unit` is the arrivals' if they need one."""
    unit = log.source.unit
    without = replace(log, source=log.source.model_copy(update={"unit": None}))
    if not (unit and clocks and clocks[0]):
        return log, without
    clock = clock_of(log.table.find(clocks[0]))
    # Times counted from boot can pass for epoch times, and `unit` then corrects that.
    settled = settled or all(name and log.table.find(name).unit for name in columns)
    if clock == "date" or (clock not in (None, unit) and not settled):
        return log, without
    return without, log


def told_unit(log: Log, unit: str) -> Log:
    return replace(log, source=log.source.model_copy(update={"unit": unit}))


def time_text(value: float, unit: str | None, digits: int = 4) -> str:
    """A measured time for a message, given the unit that it is in."""
    return shown(value * SECONDS[unit or "s"], unit and "s", digits=digits)


def scaled(readings: list[Reading], scale: float, paced: bool) -> tuple[Floats, str | None]:
    """All the runtimes, and their unit. Beside a rate they are seconds, if their unit is known."""
    units = {reading.unit for reading in readings}
    parts = [
        representatives(r.values, r.weights, min(round(r.weights.sum()), _MOST_REPRESENTATIVES))
        if r.weights is not None
        else r.values
        for r in readings
    ]
    unit = readings[0].unit if len(units) == 1 else None
    # A scale near the unit's own factor is there to make seconds, and mustn't be applied twice.
    converts = unit is not None and abs(math.log(scale / SECONDS[unit])) < abs(math.log(scale))
    wanted = paced or len(units) > 1 or (readings[0].wants_seconds and scale == 1)
    if None not in units and wanted and not converts:
        parts = [in_seconds(part, r.unit or "s") for part, r in zip(parts, readings, strict=True)]
        unit = "s"
    size = SECONDS[unit] / scale if unit else 0
    return np.concatenate(parts) * scale, next(
        (u for u in SECONDS if math.isclose(SECONDS[u], size)), None
    )


def on_the_unit(
    values: Floats, unit: str | None, scale: float, latency: bool, clock_unit: str | None
) -> list[str]:
    """Why runtimes beside a rate may not be in seconds."""
    if unit not in (None, "s"):
        return [f"--scale puts the runtimes in {unit}, which is right only if the arrivals are too"]
    large = latency and np.median(values) > _SUSPECT_SECONDS
    if unit is None and scale == 1 and (large or clock_unit not in (None, "s")):
        return [
            f"the runtimes' unit isn't known, so their median is taken as {np.median(values):.4g} "
            "seconds. If they are in ms, give --runtime-unit ms"
        ]
    return []


def refuse_unlike(unit: str | None, times: Reading) -> None:
    if times.unit and unit not in (None, "s"):
        raise InputError(
            f"--scale puts the runtimes in {unit}, but the rate is per second; drop --scale, or "
            "give --load"
        )


def on_the_clock(written: str | None, unit: str | None, times: Reading) -> list[str]:
    """Bare arrival times may be in the unit that the runtimes were written in."""
    if times.unit or written in (None, unit):
        return []
    return [
        f"the runtimes were in {written}, but the arrival times have no unit and are taken as "
        f"seconds. If they aren't, give --read unit={written}"
    ]
