"""JMeter's results. Of a transaction, its requests and their parts, only the requests count."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from workloads.errors import InputError
from workloads.phrases import counted, quoted
from workloads.tables.known.description import HTTP_ERROR, Format, Recognised
from workloads.tables.known.lines import Lines
from workloads.tables.records import from_items
from workloads.tables.table import Column, Mask, Table, matching
from workloads.tables.where import loose_numbers

ROW = r"\d{13},\d+,(?:[^,]*,){4}(?:text|bin|),(?:true|false)\b"
NAMES = (
    *("timeStamp", "elapsed", "label", "responseCode", "responseMessage", "threadName"),
    *("dataType", "success"),
)
_ATTRIBUTES = {
    **dict(zip(("ts", "t", "lb", "rc", "rm", "tn", "dt", "s"), NAMES, strict=True)),
    **{"lt": "Latency", "ct": "Connect", "by": "bytes"},
}
_TRANSACTION = "Number of samples in transaction"


def _transactions(table: Table) -> Mask:
    messages = table.get("responseMessage")
    if messages is None:
        return np.zeros(len(table.rows), np.bool_)
    return matching(messages.text(), f"{_TRANSACTION}.*")


def _by_rows(form: Format, table: Table) -> Format:
    if _transactions(table).all():
        form = replace(form, warnings=("these rows are transactions, which add up requests",))
    # JMeter's own verdict counts its assertions, so it goes before the status.
    return replace(form, failed={"success": "false"}) if table.get("success") else form


_JMETER = Format(
    "JMeter's results",
    runtime="elapsed",
    unit="ms",
    timers=("Latency", "Connect", "IdleTime"),
    time="timeStamp",
    only={"responseMessage": ((f"!={_TRANSACTION}*",),)},
    failed={"responseCode": f"{HTTP_ERROR}|Non HTTP.*"},
    kinds="label",
    adapt=_by_rows,
)


def jmeter_rows(table: Table) -> Recognised:
    """The table without sub-results: the redirects and embedded resources of a request."""
    labels = table.get("label")
    if labels is None or not (parts := _numbered(labels) | _addressed(labels)).any():
        return table, _JMETER
    like = labels.text()[int(parts.argmax())].as_py()
    told = f"skipped {counted(int(parts.sum()), 'row')} like {quoted(like)}, parts of others"
    return table.keep(~parts).noting(told), _JMETER


def _numbered(labels: Column) -> Mask:
    """`home-0` and `home-1` are parts of `home`, unless that is a transaction of requests."""
    names = set(labels.text().filter(~_transactions(labels.table)).unique().to_pylist())
    split = {name for name in names if f"{name}-0" in names}
    return labels.among(
        [name for name in names if (m := re.fullmatch(r"(.*)-\d+", name)) and m[1] in split]
    )


def _addressed(labels: Column) -> Mask:
    """Before version 5, a part has its URL for a label. It follows a request that spans it."""
    table = labels.table
    urls = matching(labels.text(), "https?://.*")
    threads = table.get("threadName")
    if threads is None or not urls.any():
        return np.zeros(len(urls), np.bool_)
    thread = np.asarray(threads.text().dictionary_encode().indices)
    start, elapsed = (loose_numbers(table.find(name).text()) for name in NAMES[:2])
    above = np.maximum.accumulate(np.where(urls, 0, np.arange(len(urls))))
    within = (start >= start[above]) & (start < (start + elapsed)[above])
    request = ~(urls | _transactions(table))
    return np.asarray(urls & within & request[above] & (thread == thread[above]))


def jmeter_xml(lines: Lines) -> Recognised | None:
    if not re.match(r"\s*(?:<\?xml[^>]*>\s*)*<testResults", lines.head):
        return None
    try:
        return from_items(enumerate(_samples(lines.text), 1)), _JMETER
    except ElementTree.ParseError as error:
        raise InputError(
            f"is JMeter's XML, but damaged ({error}); mend that line, or save the results as CSV"
        ) from None


def _samples(text: str) -> Iterator[dict[str, str]]:
    """The samples that are inside nothing but transactions. The others are parts of requests."""
    parser: Any = ElementTree.XMLPullParser(("start", "end"))
    text = text.lstrip()
    holds_requests: list[bool] = []  # For each open element.
    for start in range(0, len(text), 2**16):
        parser.feed(text[start : start + 2**16])
        for event, element in parser.read_events():
            if event == "start":
                transaction = element.get("rm", "").startswith(_TRANSACTION)
                holds_requests.append(not holds_requests or (holds_requests[-1] and transaction))
                continue
            holds_requests.pop()
            if holds_requests[-1:] == [True] and element.tag.lower().endswith("sample"):
                yield {name: element.get(key, "") for key, name in _ATTRIBUTES.items()}
                element.clear()
