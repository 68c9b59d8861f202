"""The W3C extended log of IIS, CloudFront and Tomcat. A `#Fields:` line names the cells below it.

A server writes such a line each time it starts, and the fields may then differ from those before.
"""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from workloads.tables.known.description import NO_UPGRADES, UNSERVED, Format, Recognised
from workloads.tables.known.lines import Lines
from workloads.tables.table import Table, as_mask, check_size, matching

_FIELDS = r"#\s*Fields:"
_TELLING = rf"(?im)^\s*{_FIELDS}.*\s(?:time-taken|sc-status|cs-uri-stem)(?:\s|$)"


def _by_cells(form: Format, table: Table) -> Format:
    """The standard's unit is the second, with decimals. IIS writes whole milliseconds."""
    taken, computer = table.get("time-taken"), table.get("s-computername")
    if computer and not computer.among(form.missing).any():
        form = replace(form, server=computer.name)
    if not table.has("time"):
        form = replace(form, time=None)
    if taken is None:
        return replace(form, runtime=None, lacks="shows no request time; log the field time-taken")
    return replace(form, unit="s", doubt="") if matching(taken.text(), r"\d*\.\d+").any() else form


_IIS = Format(
    "a W3C extended log",
    runtime="time-taken",
    unit="ms",
    time="time",
    at_end=True,
    server="s-ip",
    only={"sc-status": NO_UPGRADES},
    # Windows's codes for a connection that was lost, timed out or was aborted.
    failed={"sc-status": UNSERVED, "sc-win32-status": "64|121|995|1236"},
    missing=("-", ""),
    service="s-sitename",
    adapt=_by_cells,
)
_OTHER = replace(
    _IIS, doubt="'time-taken' is taken for milliseconds, as IIS writes it; to be sure, set `unit`"
)


def extended_log(lines: Lines) -> Recognised | None:
    if not re.search(_TELLING, lines.head):
        return None
    microsoft = re.search(r"(?im)^\s*#\s*Software:.*(?:Microsoft|IIS)", lines.head)
    return _table(lines), _IIS if microsoft else _OTHER


def _table(lines: Lines) -> Table:
    """The columns of all the `#Fields:` lines. A row is empty in those that its own line lacks."""
    headers = matching(lines.each, f"(?i){_FIELDS}.*")
    written = lines.each.filter(headers).dictionary_encode()
    layouts: list[list[str]] = [[]]  # For the lines above the first.
    layouts += [line.partition(":")[2].split() for line in written.dictionary.to_pylist()]
    layout = np.append(0, np.asarray(written.indices) + 1)[headers.cumsum()]
    names = list(dict.fromkeys(name for fields in layouts for name in fields))
    check_size(len(layout), len(names))

    # Text in quotes, such as a user agent, is one cell whatever spaces it holds.
    unquoted = pc.replace_substring_regex(lines.each, r'(^|\s)"[^"]*\s[^"]*"', r"\1-")
    cells = pc.ascii_split_whitespace(unquoted)
    offsets = np.asarray(cells.offsets)
    whole = np.diff(offsets) == np.array([len(fields) for fields in layouts])[layout]
    whole &= as_mask(pc.match_substring_regex(lines.each, "^[^#]"))
    places = [{name: place for place, name in enumerate(fields)} for fields in layouts]
    columns = {}
    for name in names:
        place = np.array([each.get(name, -1) for each in places])[layout[whole]]
        taken = cells.values.take(pa.array(offsets[:-1][whole] + place, mask=place < 0))
        columns[name] = pa.chunked_array([taken.fill_null("")])
    return lines.of_rows(columns, whole)
