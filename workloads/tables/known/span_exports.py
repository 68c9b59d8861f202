"""The spans in the JSON of Jaeger, OpenTelemetry (OTLP) and Zipkin, each as a flat record.

A document of another shape makes these raise what Python raises, for the caller to explain.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

Span = dict[str, Any]

_KINDS = {"1": "internal", "2": "server", "3": "client", "4": "producer", "5": "consumer"}
_LONGEST_FIELDS = 200


def _flat(documents: Iterable[Any]) -> Iterator[Any]:
    """The objects, out of any lists."""
    for document in documents:
        yield from _flat(document) if isinstance(document, list) else [document]


def _short(tags: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Tags as columns. Long ones are statements and stacks."""
    return {str(k): v for k, v in tags if not isinstance(v, dict) and len(str(v)) < _LONGEST_FIELDS}


def _attributes(pairs: Any) -> dict[str, Any]:
    """OTLP wraps each value in its type."""
    values = ((pair["key"], pair.get("value")) for pair in pairs or ())
    return _short((k, next(iter(v.values()), "") if isinstance(v, dict) else v) for k, v in values)


def _traces(documents: Iterable[Any]) -> Iterator[Any]:
    """Jaeger's API puts a trace, or a list of them, under `data`. Its stores hold lone spans."""
    for document in _flat(documents):
        if "data" in document:
            yield from _traces([document["data"] or []])
        else:
            yield {"spans": [document]} if "spanID" in document else document


def jaeger(documents: Iterable[Any]) -> Iterator[Span]:
    for index, trace in enumerate(_traces(documents)):
        for span in trace.get("spans") or ():
            tags = _attributes(span.get("tags"))
            process = span.get("process") or trace.get("processes", {}).get(span.get("processID"))
            parents = [reference.get("spanID") for reference in span.get("references") or ()]
            yield tags | {
                "start": span["startTime"],
                "duration": span["duration"],
                "service": (process or {}).get("serviceName"),
                "operation": span.get("operationName"),
                "kind": tags.get("span.kind"),
                "error": str(tags.get("error")).lower() == "true"
                or tags.get("otel.status_code") == "ERROR",
                "trace": span.get("traceID") or trace.get("traceID") or str(index),
                "id": span.get("spanID"),
                "parent": parents[0] if parents else span.get("parentSpanID"),
            }


def _get(record: Any, *names: str) -> Any:
    """The first of those fields, in camel case or as the .proto file spells it."""
    spelt = (each for n in names for each in (n, re.sub("([A-Z])", r"_\1", n).lower()))
    return next((record[name] for name in spelt if name in record), None)


def _nanoseconds(span: Any, name: str) -> int:
    if (time := span.get(name) or _get(span, name)) is None:
        raise KeyError(name)
    return int(time)


def otlp(documents: Iterable[Any]) -> Iterator[Span]:
    # Jaeger's and Tempo's query APIs wrap the export in one more object.
    exports = (_get(document, "result", "trace") or document for document in _flat(documents))
    for resource in _flat(_get(export, "resourceSpans", "batches") or [] for export in exports):
        service = _attributes(resource.get("resource", {}).get("attributes")).get("service.name")
        for scope in _get(resource, "scopeSpans", "instrumentationLibrarySpans") or ():
            for span in scope.get("spans") or ():
                start = _nanoseconds(span, "startTimeUnixNano")
                kind = str(span.get("kind", ""))
                yield _attributes(span.get("attributes")) | {
                    "start": start,
                    "duration": _nanoseconds(span, "endTimeUnixNano") - start,
                    "service": service,
                    "operation": span.get("name"),
                    "kind": _KINDS.get(kind, kind.removeprefix("SPAN_KIND_").lower()),
                    "error": (span.get("status") or {}).get("code") in ("2", "STATUS_CODE_ERROR"),
                    "trace": _get(span, "traceId"),
                    "id": _get(span, "spanId"),
                    "parent": _get(span, "parentSpanId"),
                }


def zipkin(documents: Iterable[Any]) -> list[Span]:
    """A server's span may share its caller's id. It then gets its own, and becomes a child."""
    spans = [_zipkin_span(span) for span in _flat(documents)]
    calls = {(span["trace"], span["id"]) for span in spans if span["kind"] == "client"}
    shared = set()
    for span in spans:
        if span["kind"] == "server" and (span["trace"], span["id"]) in calls:
            shared.add((span["trace"], span["id"], span["service"]))
    for span in spans:
        if span["kind"] == "server" and (span["trace"], span["id"], span["service"]) in shared:
            span["parent"], span["id"] = span["id"], f"{span['id']}/server"
        elif (span["trace"], span["parent"], span["service"]) in shared:
            span["parent"] = f"{span['parent']}/server"
    return spans


def _zipkin_span(span: Any) -> Span:
    """Version 1 has its tags and its endpoint in annotations. A span may be unfinished."""
    marks = [*(span.get("annotations") or ()), *(span.get("binaryAnnotations") or ())]
    endpoints = (span.get("localEndpoint"), *(mark.get("endpoint") for mark in marks))
    endpoint: Any = next(filter(None, endpoints), {})
    tags = _attributes(span.get("binaryAnnotations")) | (span.get("tags") or {})
    return _short(tags.items()) | {
        "start": span.get("timestamp"),
        "duration": span.get("duration"),
        "service": endpoint.get("serviceName"),
        "operation": span.get("name"),
        "kind": (span.get("kind") or "").lower(),
        "error": str(tags.get("error", False)).lower() != "false",
        "trace": span["traceId"],
        "id": span["id"],
        "parent": span.get("parentId"),
    }
