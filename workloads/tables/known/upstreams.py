"""nginx's `$upstream_*` variables, which list a value for each try of a request."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from workloads.tables.known.description import Format, Recognised
from workloads.tables.table import Table

SECONDS = r"\d{1,6}\.\d{3,}"
ADDRESS = r"(?:\d{1,3}(?:\.\d{1,3}){3}|\[?[\da-fA-F:]*:[\da-fA-F.]*\]):\d{1,5}|unix:[^\s,]+"

# What sites call them, as plain names.
SERVER_NAMES = r"ua|uaddr|(?:upstream|ups?|backend)(?:addr(?:ess)?|host|server|ip)?"
TRIES_NAMES = r"urt|ut|(?:upstream|ups?|backend)(?:resp(?:onse)?)?(?:time|rt|duration|latency)"
STATUS_NAMES = r"ust?|(?:upstream|ups?|backend)(?:status|code|statuscode)"


def listing(value: str) -> str:
    """The pattern of one such value or more: `0.001, 0.1`, or `0.001 : 0.1` across groups."""
    return rf"(?:(?:{value}|-)(?:, ?| : |$))+"


def summed(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """The times of a request's tries, added up."""
    whole = cells.combine_chunks()
    listed = pc.match_substring_regex(whole, "[,:]").fill_null(False)
    totals = []
    for cell in whole.filter(listed).to_pylist():
        parts = re.findall(SECONDS, cell)
        totals.append(f"{sum(map(float, parts)):.6f}" if parts else "-")
    return pa.chunked_array([pc.replace_with_mask(whole, listed, pa.array(totals, pa.string()))])


def with_tries(table: Table, form: Format, name: str) -> Recognised:
    """Adds up the column of upstream times, and keeps its cells as logged in a further one."""
    place, columns = table.names.index(name), list(table.columns)
    logged = columns[place]
    if logged.type == pa.string():
        columns[place] = summed(logged)
    each = f"{name}_by_try"
    table = replace(table, names=[*table.names, each], columns=[*columns, logged])
    return table, replace(form, tries=each)
