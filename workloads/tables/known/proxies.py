"""The access logs of Envoy, HAProxy and AWS's load balancers."""

from dataclasses import replace

from workloads.tables.known.description import NO_UPGRADES, UNSERVED, Format, Recognised
from workloads.tables.known.lines import QUOTED, Lines, fields
from workloads.tables.table import Table

_ISO = r"\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[-+][\d:]+)?"

_ENVOY_LINE = (
    rf'\[(?P<start_time>{_ISO})\] "(?P<request>{QUOTED})" (?P<response_code>\d+)'
    r" (?P<response_flags>[-A-Za-z,]+)"
    # Istio puts the details of a failure here.
    rf'(?: [^"]+ "{QUOTED}")?'
    r" (?P<bytes_received>\d+) (?P<bytes_sent>\d+) (?P<duration>\d+|-)"
    r"(?: (?P<upstream_service_time>\d+|-))?(?:"
    + fields('"x_forwarded_for"', '"user_agent"', '"request_id"', '"authority"', '"upstream_host"')
    # Istio goes on with the cluster, whose name starts with the direction.
    + r"(?: (?P<upstream_cluster>[^\s\"]+))?| |$)"
)
_NO_CONNECTIONS = (("!=- - -",),)
"""A TCP listener logs each connection, with this in the place of a request."""


def _only_connections(table: Table) -> bool:
    requests = table.get("request")
    return requests is not None and bool(requests.among(["- - -"]).all())


def _by_protocol(form: Format, table: Table) -> Format:
    if not _only_connections(table):
        return form
    lacks = "it holds only TCP connections, and no requests; log an HTTP listener"
    return replace(form, runtime=None, lacks=lacks)


_ENVOY = Format(
    "an Envoy access log",
    runtime="duration",
    unit="ms",
    timers=("upstream_service_time",),
    time="start_time",
    server="upstream_host",
    attempts="upstream_request_attempt_count",
    only={
        "request": _NO_CONNECTIONS,
        # A sidecar logs the calls that its service makes, too.
        "upstream_cluster": (("inbound*",),),
        "response_code": NO_UPGRADES,
    },
    # The flags are for streams that were cut after their status had been sent.
    failed={
        "response_code": UNSERVED,
        "response_flags": r"(?:.*,)?(?:DC|DPE|DT|LR|SI|UC|UMSDR|UPE|UR|UT)(?:,.*)?",
    },
    missing=("-", ""),
    service="upstream_cluster",
    adapt=_by_protocol,
)

_HAPROXY_START = (
    r"(?P<client>\S+) \[(?P<time>\d\d/\w{3}/\d{4}:[\d:]{8}\.\d+)\] (?P<frontend>\S+)"
    r" (?P<backend>[^ /]+)/(?P<server>\S+) "
)
_HAPROXY_COUNTS = r"(?: \d+/\d+/\d+/\d+/(?P<retries>\+?\d+))?"
_HAPROXY_LINE = (
    _HAPROXY_START
    + r"(?P<Tq>-?\d+)/(?P<Tw>-?\d+)/(?P<Tc>-?\d+)/(?P<Tr>-?\d+)/\+?(?P<Ta>\d+) (?P<status>-?\d+)"
    + r" \+?(?P<bytes>\d+) \S+ \S+ (?P<termination>\S{4})"
    + _HAPROXY_COUNTS
    + r'(?: [^"]*"(?P<request>[^"]*))?'
)
_HAPROXY = Format(
    "an HAProxy HTTP log",
    runtime="Tr",
    unit="ms",
    timers=("Tq", "Tw", "Tc", "Ta"),
    time="time",
    before=("Tq", "Tw", "Tc"),
    server="server",
    retries="retries",
    only={
        "status": NO_UPGRADES,
        # What HAProxy answers itself: from its cache, its own pages, and its redirects.
        "termination": (("!=L*",),),
        "server": (("!=<CACHE>", "!=<STATS>", "!=<PROMEX>", "!=<lua.*"),),
    },
    failed={"status": UNSERVED, "termination": "[^-L].*"},
    missing=("-1",),
    service="backend",
)
_HAPROXY_TCP_LINE = (
    _HAPROXY_START
    + r"(?P<Tw>-?\d+)/(?P<Tc>-?\d+)/\+?(?P<Tt>\d+) \+?(?P<bytes>\d+) (?P<termination>\S\S)"
    + _HAPROXY_COUNTS
    + " "
)
_HAPROXY_TCP = replace(
    _HAPROXY,
    name="an HAProxy TCP log",
    runtime="Tt",
    before=(),  # They are part of Tt.
    warnings=("a TCP log times whole connections, which may each carry many requests",),
)

_AWS_LINE = (
    rf"(?P<time>{_ISO})"
    + fields("elb", "client", "target")
    + r" (?P<request_processing_time>-1|[\d.]+) (?P<target_processing_time>-1|[\d.]+)"
    + r" (?P<response_processing_time>-1|[\d.]+)"
    + fields("elb_status_code", "target_status_code", "received_bytes", "sent_bytes", '"request"')
)
_APPLICATION_LINE = (
    rf"^(?P<type>https?|h2|grpcs?|wss?) {_AWS_LINE}"
    rf'(?: "{QUOTED}" \S+ \S+ (?P<target_group_arn>\S+) "[^"]*" "(?P<domain_name>[^"]*)"'
    rf' "[^"]*" \S+ (?P<request_creation_time>{_ISO}))?'
)


def _by_listener(form: Format, table: Table) -> Format:
    if not _only_connections(table):
        return form
    lacks = (
        "its listener is TCP, for which it logs the time to connect, and no request's time; use "
        "an HTTP listener, or give the servers' own logs"
    )
    return replace(form, runtime=None, lacks=lacks)


_CLASSIC = Format(
    "an AWS Classic Load Balancer log",
    runtime="target_processing_time",
    unit="s",
    timers=("request_processing_time", "response_processing_time"),
    time="time",
    before=("request_processing_time",),
    server="target",
    only={"request": _NO_CONNECTIONS, "elb_status_code": NO_UPGRADES},
    failed={"elb_status_code": UNSERVED},
    missing=("-1", "-"),
    service="target_group_arn",
    adapt=_by_listener,
)


def _by_creation_time(form: Format, table: Table) -> Format:
    """Entries since 2018 have the start as a field of its own."""
    starts = table.get("request_creation_time")
    if starts is None or starts.among([""]).any():
        return form
    return replace(form, time=starts.name, at_end=False, before=_CLASSIC.before)


_APPLICATION = replace(
    _CLASSIC,
    name="an AWS Application Load Balancer log",
    at_end=True,
    before=(),
    adapt=_by_creation_time,
)


def proxy_log(lines: Lines) -> Recognised | None:
    for pattern, form in (
        (_ENVOY_LINE, _ENVOY),
        (_HAPROXY_LINE, _HAPROXY),
        (_HAPROXY_TCP_LINE, _HAPROXY_TCP),
        (_APPLICATION_LINE, _APPLICATION),
        ("^" + _AWS_LINE, _CLASSIC),
    ):
        if lines.sampled(pattern):
            return lines.table(pattern), form
    return None


def envoy_records(table: Table) -> Recognised | None:
    """Envoy's JSON has no default, so these are the names that Istio and Envoy Gateway use."""
    named = {"start_time", "duration", "response_code", "response_flags"} <= set(table.names)
    return (table, _ENVOY) if named else None
