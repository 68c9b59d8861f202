"""Exports of traces, with a row for each span, and which of the spans are requests."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from workloads.errors import InputError
from workloads.phrases import counted, quoted
from workloads.tables.known.description import HEALTH_PATH, Format, Only, Recognised
from workloads.tables.known.lines import Lines
from workloads.tables.known.span_exports import Span, jaeger, otlp, zipkin
from workloads.tables.records import documents, from_items, is_json
from workloads.tables.table import Table

_SPANS = r'"spans"\s*:\s*\['
# The name, the unit, the reader, and the patterns that are all in the first part of such a file.
_EXPORTS: tuple[tuple[str, str, Callable[[Any], Iterable[Span]], tuple[str, ...]], ...] = (
    ("an OTLP export", "ns", otlp, (_SPANS, r'"(?:resource_?[sS]pans|batches)"')),
    (
        "a Jaeger export",
        "us",
        jaeger,
        (
            rf'{_SPANS}|"spanID"',
            rf'{_SPANS}|"operationName"',
            r'"startTime"\s*:\s*"?\d{1,18}[",\s}]',
        ),
    ),
    (
        "a Zipkin export",
        "us",
        zipkin,
        ('"traceId"', '"id"', r'"(?:localEndpoint|binaryAnnotations)"|"timestamp"\s*:\s*\d{16}\b'),
    ),
)
_ZIPKIN_NAMES = {
    **{"timestamp": "start", "localEndpoint.serviceName": "service", "name": "operation"},
    **{"traceId": "trace", "parentId": "parent"},
}
_PATHS = ("operation", "url.path", "http.route", "http.target", "http.path", "http.url")
_HEALTH = re.compile(HEALTH_PATH)
_DOWNSTREAM = (
    "a span includes the calls that it makes downstream, so their time counts as this service's own"
)


def span_export(lines: Lines) -> Recognised | None:
    found = [each for each in _EXPORTS if all(re.search(sign, lines.head) for sign in each[-1])]
    if not (found and (is_json(lines.text) or re.match(r"\s*\[\s*\[", lines.head))):
        return None
    name, unit, read, _ = found[0]
    remedy = "export it again, or set `format: table`"
    try:
        spans = _with_roles(read(document for _, document in documents(lines.text)))
    except InputError:
        raise
    except KeyError as error:
        field = quoted(str(error.args[0]))
        raise InputError(
            f"looks like {name}, but a span lacks a field, {field}; {remedy}"
        ) from None
    except (TypeError, AttributeError, ValueError, RecursionError):
        raise InputError(f"looks like {name}, but a part has another shape; {remedy}") from None
    form = Format(
        name,
        runtime="duration",
        unit=unit,
        time="start",
        time_unit=unit,
        choose=_requests,
        failed={"error": "true"},
        missing=("",),
        kinds="operation",
        service="service",
        notes=(_DOWNSTREAM,),
    )
    table = from_items(enumerate(spans, 1))
    table = replace(table, aliases=_ZIPKIN_NAMES) if read is zipkin else table
    if checks := sum(span["role"] == "health check" for span in spans):
        table = table.noting(
            f"health checks ({counted(checks, 'span')}) are no requests, unless `where` names "
            "their `role`, 'health check'"
        )
    return (table, form) if spans else None


def _requests(table: Table) -> Only:
    """All the requests to one service. Among several services, only where each trace begins."""
    requests = table.find("role").among(["root", "entry"])
    if len(table.find("service").text().filter(requests).unique()) == 1:
        return {"role": (("root", "entry"),)}
    return {"role": (("root",), ("entry",), ("health check",))}


def _with_roles(spans: Iterable[Span]) -> list[Span]:
    """Each span once, as a `root`, the `entry` to a service, a `health check`, or `inner`."""
    by_id: dict[tuple[Any, Any], Span] = {}
    for index, span in enumerate(spans):
        key = span["trace"], span["id"] or index
        if key not in by_id or span["duration"] is not None:
            by_id[key] = span
    serving = {span["service"] for span in by_id.values() if span["kind"] in ("server", "consumer")}
    for span in by_id.values():
        parent = by_id.get((span["trace"], span["parent"]))
        called = parent is not None and parent["service"] != span["service"]
        span["role"] = "root" if parent is None else "entry" if called else "inner"
        if span["service"] in serving and _is_own_work(span):
            span["role"] = "inner"
    outer = [(span, _is_health_check(span)) for span in by_id.values() if span["role"] != "inner"]
    busy = {span["service"] for span, check in outer if not check}
    for span, check in outer:
        if check and span["service"] in busy:
            span["role"] = "health check"
    return list(by_id.values())


def _is_own_work(span: Span) -> bool:
    """Whether it is a call that the service makes, or a step whose parent wasn't exported."""
    orphan = span["role"] == "root" and bool(str(span["parent"] or "").strip("0"))
    return span["kind"] in ("client", "producer") or (orphan and span["kind"] == "internal")


def _is_health_check(span: Span) -> bool:
    return any(_HEALTH.search(str(span[name])) for name in _PATHS if name in span)
