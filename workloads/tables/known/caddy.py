"""Caddy's access log, as JSON or as it is written to a console."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from workloads.tables.known.description import NO_UPGRADES, UNSERVED, Format, Recognised
from workloads.tables.known.lines import QUOTED, Lines
from workloads.tables.table import Table, matching
from workloads.tables.where import loose_numbers

_TS = r"\d{4}[-/]\d\d[-/]\d\d[ T][\d:.]+\S*|\d[\d.e+]{9,}"
_CONSOLE_LINE = (
    rf"(?P<ts>{_TS})\s+[A-Za-z]+\s+(?P<logger>http\.log\.access\S*)\s"
    rf'.*?"method": ?"(?P<method>\w*)", ?"host": ?"(?P<host>{QUOTED})"'
    rf', ?"uri": ?"(?P<uri>{QUOTED})"'
    r'.*"duration": ?"?(?P<duration>[^",]+)"?, ?"size": ?(?P<size>\d+), ?"status": ?(?P<status>\d+)'
)
_OTHER_MESSAGES = rf"(?:{_TS})\s+[A-Za-z]+\s"
_QUICKEST = 5000
"""Nanoseconds in which Caddy hardly answers."""


def _by_duration_format(form: Format, table: Table) -> Format:
    """Seconds have decimals. Whole numbers are the `duration_format` ms or ns."""
    durations = table.find("duration")
    cells = durations.keep(~durations.among(form.missing)).text()
    if pa.types.is_floating(durations.cells.type) or not matching(cells, r"\d+").all():
        return form
    if len(cells) and np.median(loose_numbers(cells)) > _QUICKEST:
        return replace(form, unit="ns", doubt=_whole("nanoseconds"))
    return replace(form, unit="ms", doubt=_whole("milliseconds"))


def _whole(unit: str) -> str:
    return f"whole durations are taken for {unit}; to be sure, set `unit` as `duration_format` is"


_CADDY = Format(
    "a Caddy access log",
    runtime="duration",
    unit="s",
    time="ts",
    at_end=True,
    # An error is logged once more, by another logger.
    only={"logger": (("http.log.access*",),), "status": NO_UPGRADES},
    failed={"status": UNSERVED},
    missing=("",),
    kinds="request.host",
    adapt=_by_duration_format,
)


def caddy_console(lines: Lines) -> Recognised | None:
    if not lines.sampled(_CONSOLE_LINE, _OTHER_MESSAGES):
        return None
    table = lines.table(_CONSOLE_LINE, _OTHER_MESSAGES)
    nested = {f"request.{name}": name for name in ("method", "host", "uri")}
    return replace(table, aliases=nested), _CADDY


def caddy_records(table: Table) -> Recognised | None:
    if not {"ts", "duration", "status"} <= set(table.names):
        return None
    logger = table.get("logger")
    named = logger is not None and matching(logger.text(), r"http\.log\.access.*").any()
    return (table, _CADDY) if named or {"request.uri", "size"} <= set(table.names) else None
