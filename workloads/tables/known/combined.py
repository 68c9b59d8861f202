"""The common and combined logs of nginx and Apache, with a request time somewhere after them.

Each site adds its own fields, so their form must tell which is the request time: nginx writes
seconds with three decimals, and Apache's %D is whole microseconds.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import pyarrow as pa
import pyarrow.compute as pc

from workloads.phrases import quoted
from workloads.tables.known.description import NO_UPGRADES, UNSERVED, Format, Recognised
from workloads.tables.known.lines import QUOTED, Lines
from workloads.tables.known.upstreams import (
    ADDRESS,
    SECONDS,
    SERVER_NAMES,
    STATUS_NAMES,
    TRIES_NAMES,
    listing,
    summed,
    with_tries,
)
from workloads.tables.table import Table, as_mask, plain_name
from workloads.tables.units import unit_in_name

_START = (
    r"(?P<client>\S+) (?P<ident>\S+) (?P<user>\S+)"
    r" \[(?P<time>\d\d/\w{3}/\d{4}:[\d:.]+(?: [-+]\d{4})?|\d{4}-\d\d-\d\dT[^\]]+)\]"
    rf' +"(?P<request>{QUOTED})" (?P<status>\d{{3}}) (?P<bytes>\d+|-)'
    rf'(?: "(?P<referer>{QUOTED})" "(?P<user_agent>{QUOTED})")?'
)
# After a retry, nginx lists a value for each upstream: `0.001, 0.1`, or `0.001 : 0.1`.
_FIELD = rf'(?:[\w.-]+[=:])?"{QUOTED}"|\[[^\]]*\]|[^\s,]+(?:(?:, ?| : )[^\s,]+)*'
_KEY = r"[A-Za-z][\w.-]*=|[A-Za-z]\w*_\w+:"
_MOST_FIELDS = 30
_QUICKEST = 60
"""Microseconds in which Apache hardly answers."""
_LARGEST_REQUEST = 10_000
"""Bytes that most requests stay below."""
_MSEC = r"\d{10}\.\d{3}"
"""nginx's $msec, which is finer than its other times."""
_REQUEST_KEYS = r"rt|d|(?:request|req|response|resp|total)?(?:time|duration|latency)(?:[num]?s)?"

_NGINX = Format(
    "an nginx access log",
    runtime="request_time",
    unit="s",
    time="time",
    at_end=True,
    only={"status": NO_UPGRADES},
    failed={"status": UNSERVED},
    missing=("-", ""),
)
_APACHE = replace(_NGINX, name="an Apache access log", unit="us", at_end=False)
_EITHER = replace(_APACHE, name="a combined access log", unit=None)


@dataclass(frozen=True)
class _Field:
    """One of the site's own fields, in a sample of lines."""

    name: str
    key: str
    values: list[str]
    """Without those that are `-`."""

    def all(self, pattern: str) -> bool:
        """Whether the values have that form, but for a damaged few."""
        return sum(bool(re.fullmatch(pattern, v)) for v in self.values) > 0.9 * len(self.values)

    def numbers(self, pattern: str) -> list[float]:
        return [float(value) for value in self.values if re.fullmatch(pattern, value)]

    def total(self) -> float:
        """The sum of all the seconds that the values list."""
        return sum(map(float, re.findall(SECONDS, " ".join(self.values))))

    def called(self, pattern: str) -> bool:
        return re.fullmatch(pattern, plain_name(self.key)) is not None


def combined_log(lines: Lines) -> Recognised | None:
    sample = lines.sampled(_START + "(?P<rest>.*)")
    if sample is None:
        return None
    rests = [re.findall(_FIELD, rest[:4000]) for rest in sample.field("rest").to_pylist()]
    width = min(max(map(len, rests)), _MOST_FIELDS)
    own = [_field(place, [r[place] for r in rests if place < len(r)]) for place in range(width)]
    table = lines.table(_START + "".join(rf"(?:\s+(?P<{f.name}>{_FIELD}))?" for f in own))
    own = [field for field in own if field.name in table.names]
    runtime, form = _request_time(own, sample.field("bytes").to_pylist())
    timers = [field for field in own if field.all(listing(SECONDS))]
    tries = _upstream_time(timers, runtime) if form.unit == "s" else None

    columns = dict(zip(table.names, table.columns, strict=True))
    cells = {field.name: _values(field, own, columns) for field in own}
    cells |= {field.name: summed(cells[field.name]) for field in timers if field is not tries}
    if runtime and runtime.all(r"\d+/\d+"):
        cells[runtime.name] = pc.replace_substring_regex(cells[runtime.name], r"^\d+/", "")
    called = {field.name: field.key for field in own if field.key}
    if runtime:
        called.setdefault(runtime.name, "request_time")
    names = [called.get(name, name) for name in table.names]
    aliases = {position: called.get(name, name) for position, name in table.aliases.items()}
    table = replace(table, names=names, columns=list((columns | cells).values()), aliases=aliases)

    def name(field: _Field | None) -> str | None:
        return called.get(field.name, field.name) if field else None

    clocks = (f for f in own if f.all(_MSEC) and f.called("|msec|ts|time(?:stamp)?"))
    form = replace(
        form,
        runtime=name(runtime),
        timers=tuple(filter(None, map(name, timers))) if form.unit == "s" else (),
        time=(form.at_end and name(next(clocks, None))) or form.time,
        server=name(_upstream_address(own)),
        try_statuses=name(_upstream_status(own, set(sample.field("status").to_pylist()))),
    )
    return with_tries(table, form, str(name(tries))) if tries else (table, form)


def _field(place: int, cells: list[str]) -> _Field:
    keys = [found[0][:-1] if (found := re.match(_KEY, cell)) else "" for cell in cells]
    key = Counter(keys).most_common(1)[0][0]
    values = (cell[len(key) + bool(key) :].strip('"*[]') for cell in cells)
    return _Field(f"field_{place + 1}", key, [value for value in values if value != "-"])


def _values(
    field: _Field, own: list[_Field], columns: dict[str, pa.ChunkedArray]
) -> pa.ChunkedArray:
    """The field without its key and quotes. A key is found in whichever place a line has it."""
    cells = columns[field.name]
    if field.key:
        key = f"^{re.escape(field.key)}[=:]"
        for other in own:
            placed = pc.match_substring_regex(cells, key)
            if as_mask(placed).all():
                break
            cells = pc.if_else(placed, cells, columns[other.name])
        bare = pc.utf8_slice_codeunits(cells, len(field.key) + 1)
        cells = pc.if_else(pc.match_substring_regex(cells, key), bare, "")
    return pc.utf8_trim(cells, '"*[]')


def _upstream_time(timers: list[_Field], runtime: _Field | None) -> _Field | None:
    """$upstream_response_time, which outlasts the times to connect and to the headers."""
    if named := [field for field in timers if field.called(TRIES_NAMES)]:
        return named[0]
    if runtime and any(re.search("[,:]", value) for value in runtime.values):
        return runtime
    least = runtime.total() / 4 if runtime else 0
    bare = [f for f in timers if f is not runtime and not f.key and f.total() > least]
    return max(bare, key=_Field.total, default=None)


def _upstream_address(own: list[_Field]) -> _Field | None:
    """$upstream_addr. A client's address and port seldom repeat, and nginx's own never change."""
    if named := [field for field in own if field.called(SERVER_NAMES) and field.values]:
        return max(named, key=lambda field: field.all(listing(ADDRESS)))
    found = [field for field in own if not field.key and field.all(listing(ADDRESS))]
    few = [field for field in found if len(set(field.values)) <= max(len(field.values) / 2, 4)]
    return max(few, key=lambda field: len(set(field.values)), default=None)


def _upstream_status(own: list[_Field], statuses: set[str]) -> _Field | None:
    """$upstream_status, whose last entry is mostly what the client got."""
    found = [field for field in own if field.all(listing(r"[1-5]\d\d"))]
    named = [field for field in found if field.called(STATUS_NAMES)]
    bare = [f for f in found if not f.key and f.all(f".*(?:{'|'.join(statuses)})")]
    return next(iter(named + bare), None)


def _request_time(own: list[_Field], sizes: list[str]) -> tuple[_Field | None, Format]:
    named = [f for f in own if re.fullmatch(_REQUEST_KEYS, plain_name(f.key))]
    named = [f for f in named if f.all(r"[\d.]{1,12}(?:[nuµm]?s)?")]
    fields = named or [field for field in own if not field.key]
    if written := [field for field in fields if field.all(r"[\d.]+[nuµm]?s")]:
        return written[0], _EITHER
    if named and (unit := unit_in_name(named[0].key)):
        return named[0], replace(_EITHER, unit=unit)
    decimals = r"\d+\.\d+" if named else SECONDS
    if seconds := [field for field in fields if field.all(rf"(?:{decimals}(?:, ?| : |$))+")]:
        # The upstream's times are part of the request's, and some requests have none.
        return max(seconds, key=lambda field: sum(field.numbers(decimals))), _NGINX
    if both := [field for field in fields if field.all(r"\d+/\d+") and _is_both(field)]:
        return both[0], _APACHE
    return _whole_number([field for field in fields if field.all(r"\d{1,12}")], own, sizes)


def _is_both(field: _Field) -> bool:
    """Whether the field is Apache's `%T/%D`."""
    pairs = (value.partition("/") for value in field.values if re.fullmatch(r"\d+/\d+", value))
    return all(int(seconds) == int(micros) // 10**6 for seconds, _, micros in pairs)


def _whole_number(
    fields: list[_Field], own: list[_Field], sizes: list[str]
) -> tuple[_Field | None, Format]:
    """Apache's %D, unless it could as well be %T, milliseconds or a count of bytes."""
    if len(fields) == 2:
        low, high = sorted(fields, key=lambda field: sum(field.numbers(r"\d+")))
        if low.numbers(r"\d+") == [micros // 10**6 for micros in high.numbers(r"\d+")]:
            return high, _APACHE
    if len(fields) != 1:
        listed = ", ".join(quoted(field.key or field.name) for field in own)
        return None, replace(
            _EITHER,
            lacks="shows no request time; log nginx's $request_time or Apache's %D"
            + (f". If one of {listed} holds it, set `column` and `unit`" if own else ""),
        )
    values = fields[0].numbers(r"\d+")
    near = f"whole numbers near {median(values):.0f}"
    remedy = "`unit` to `us` for Apache's %D, `ms` for %{ms}T or `s` for %T"
    if median(values) < 1000 and min(values) < _QUICKEST:
        lacks = f"has {near} where a request time would be; set {remedy}"
        return fields[0], replace(_EITHER, lacks=lacks)
    if median(values) < 1000:
        doubt = f"{near} may not be microseconds; to be sure, set {remedy}"
        return fields[0], replace(_APACHE, doubt=doubt)
    if _like_a_count(values, sizes):
        doubt = (
            f"{near} are taken for Apache's %D, but may be no time at all, like nginx's "
            "$request_length. If so, log $request_time; if not, set `unit` to `us`"
        )
        return fields[0], replace(_APACHE, doubt=doubt)
    return fields[0], _APACHE


def _like_a_count(values: list[float], sizes: list[str]) -> bool:
    """Whether they could be a request's size, a response's with its headers, a port or a serial."""
    if median(values) < _LARGEST_REQUEST:
        return True
    if len(values) < 10:
        return False
    pairs = zip(values, sizes, strict=False)
    with_headers = all(0 <= value - float(size.replace("-", "0")) < 2000 for value, size in pairs)
    rising = sum(a <= b for a, b in pairwise(values)) > 0.8 * len(values)
    return with_headers or rising or 2**15 <= min(values) <= max(values) < 2**16


def nginx_records(table: Table) -> Recognised | None:
    """A JSON or CSV log whose fields have the names of nginx's variables."""
    names = set(table.names)
    telling = {"remote_addr", "body_bytes_sent", "upstream_response_time", "time_local"}
    if "request_time" not in names or not names & telling:
        return None
    times = ("msec", "time_iso8601", "time_local", "time", "timestamp", "@timestamp")
    time = next((name for name in times if name in names), None)
    server, tries, statuses = (
        next((name for name in table.names if re.fullmatch(pattern, plain_name(name))), None)
        for pattern in (SERVER_NAMES, TRIES_NAMES, STATUS_NAMES)
    )
    server, tries = (
        usual if usual in names else found
        for usual, found in (("upstream_addr", server), ("upstream_response_time", tries))
    )
    form = replace(_NGINX, time=time, server=server, try_statuses=statuses)
    return with_tries(table, replace(form, timers=(tries,)), tries) if tries else (table, form)
