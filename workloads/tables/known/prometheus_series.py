"""Prometheus's series, as a scrape, the HTTP API, promtool and Grafana write them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from workloads.errors import InputError
from workloads.phrases import quoted
from workloads.tables.known.lines import QUOTED, Lines
from workloads.tables.records import documents, is_json

QUERY = 'query `{__name__=~"NAME_(bucket|sum)"}[1h]` at /api/v1/query'

_NAME = r"[A-Za-z_:][\w:.]*+"
_SELECTOR = rf'(?:{_NAME}|(?=\{{))[ \t]*+(?:\{{(?:[^"}}\n]|"{QUOTED}")*+\}})?'
_LABEL = re.compile(rf'(?:([\w.]++)|"({QUOTED})")(?: *= *"({QUOTED})")?')
_SCRAPED = re.compile(rf"({_SELECTOR})[ \t]*+([^\s#{{]+)(?:[ \t]+([^\s#]+))?[ \t]*(?:#.*)?")
_UNIT = re.compile(r'(?m)^# UNIT "?([^\s"]+)"? (\w+)')
_PRINTED = re.compile(rf"(?:({_SELECTOR}) *=>\s*)?(?:(.+) @\[(\S+)\])?")
_EDGE = r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?|\+Inf"

_IS_ANSWER = re.compile(
    r'"resultType"\s*:\s*"(?:vector|matrix|scalar)"'
    r'|\A\s*\{\s*"status"\s*:\s*"error"\s*,\s*"errorType"'
    rf'|\A[\s\[]*\{{\s*"metric"\s*:\s*\{{(?:[^"{{}}]|"{QUOTED}")*+\}}\s*,'
    r'\s*"(?:values?|histograms?)"\s*:\s*\['
)
_IS_PRINTED = re.compile(rf"(?m)^[ \t]*{_SELECTOR} *=>\s*[^\n]+ @\[[\d.]+\]")
_IS_SCRAPE = re.compile(
    r'(?m)^[ \t]*(?:# TYPE \S+ [a-z]+ *$|(?:[\w:.]+_bucket *\{|\{"[^"\n]+_bucket").*\ble"? *=)'
)
_IS_PANEL = re.compile(
    r'(?m)^[ "]*Time[ "]*([,;\t])(?=.*(?:le=""?\+Inf|(?<=[,;\t])[ "]*\+Inf[ "]*(?:[,;\t]|$)))'
)


class Series(NamedTuple):
    labels: dict[str, str]
    """With the metric's name as `__name__`, unless a query dropped it."""
    samples: list[tuple[float, float]]
    """Seconds, and the value then."""


def read_series(lines: Lines) -> list[Series] | None:
    """None if the text is something else."""
    if is_json(lines.text) and _IS_ANSWER.search(lines.head):
        return list(_answered(lines.text))
    if "=>" in lines.head and _IS_PRINTED.search(lines.head):
        return list(_printed(lines.text))
    if _IS_SCRAPE.search(lines.head):
        return _scraped(lines.text)
    if header := _IS_PANEL.search(lines.head):
        return _panel(lines.text, header)
    return None


def _labels(selector: str) -> dict[str, str]:
    """From `name{a="b"}`, or from `{"dotted.name", "a.a"="b"}`."""
    name, _, inside = selector.partition("{")
    labels = {"__name__": name.strip()} if name else {}
    for found in _LABEL.finditer(inside):
        key = found[1] or found[2] or ""
        labels.update({"__name__": key} if found[3] is None else {key: found[3]})
    return labels


def _number(cell: Any, place: str) -> float:
    try:
        return float(cell)
    except (ValueError, TypeError):
        raise InputError(f"{place}: {quoted(str(cell))} isn't a number; export it again") from None


def _native() -> InputError:
    return InputError(
        "holds a native histogram, whose buckets aren't read; have Prometheus scrape the classic "
        f"buckets too, and {QUERY}"
    )


def _damaged(row: int, line: str) -> InputError:
    return InputError(
        f"row {row}: {quoted(line)} isn't a series with its value; correct it, or export the "
        "file again if it was cut short"
    )


def _scraped(text: str) -> list[Series]:
    """A series may come again with a later timestamp."""
    found: dict[str, Series] = {}
    open_metrics = "\n# EOF" in text
    for row, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("#") or not re.search(r"_bucket|_sum|_count|\ble=|quantile=", line):
            continue
        sample = _SCRAPED.fullmatch(line)
        if sample is None:
            if re.match(r'\{?"?[\w:.]+_bucket[{"]', line):
                raise _damaged(row, line)
            continue
        selector, value, stamp = sample.groups("0")
        time = _number(stamp, f"row {row}")
        # OpenMetrics counts in seconds, and Prometheus's own format in ms.
        in_seconds = time < 1e11 and (open_metrics or time > 1e9)
        if selector not in found:
            found[selector] = Series(_labels(selector), [])
        found[selector].samples.append(
            (time if in_seconds else time / 1000, _number(value, f"row {row}"))
        )
    units = dict(_UNIT.findall(text))
    for labels, _ in found.values():
        if unit := units.get(labels.get("__name__", "").rpartition("_")[0]):
            labels["__unit__"] = unit
    return list(found.values())


def _printed(text: str) -> Iterator[Series]:
    series = None
    for row, line in enumerate(map(str.strip, text.split("\n")), 1):
        found = _PRINTED.fullmatch(line)
        if found is None:
            if series and not line.startswith("#"):
                raise _damaged(row, line)
            continue
        selector, value, time = found.groups()
        if selector:
            yield (series := Series(_labels(selector), []))
        if value and series:
            if value.lower().startswith(("count:", "{count:")):
                raise _native()
            series.samples.append((_number(time, f"row {row}"), _number(value, f"row {row}")))


def _answered(text: str) -> Iterator[Series]:
    """Whole answers of the API, or only their results, as `promtool query -o json` prints them."""
    for _, answer in documents(text):
        match answer:
            case {"status": "error"}:
                raise InputError(
                    f"is Prometheus's refusal of a query, {quoted(str(answer.get('error')))}; "
                    + QUERY
                )
            case {"data": {"result": list(results)}} | {"result": list(results)} | list(results):
                yield from map(_result, results)
            case _:
                yield _result(answer)


def _result(result: Any) -> Series:
    match result:
        case {"histogram": _} | {"histograms": _}:
            raise _native()
        case {"metric": dict(labels)} if all(isinstance(each, str) for each in labels.values()):
            pairs = result.get("values", [result.get("value")])
            if isinstance(pairs, list) and all(type(p) is list and len(p) == 2 for p in pairs):
                place = "in a series of the answer"
                return Series(labels, [(_number(t, place), _number(v, place)) for t, v in pairs])
    raise InputError(f"is an answer from Prometheus, but not one of series with samples; {QUERY}")


def _panel(text: str, header: re.Match[str]) -> list[Series]:
    """Grafana's CSV with a column for each series, whose legend is its labels, or `{{le}}`."""
    above = text.count("\n", 0, header.start())
    body = io.StringIO(unicodedata.normalize("NFKC", text[header.start() :]))
    reader = csv.reader(body, delimiter=header[1], skipinitialspace=True)
    try:
        names = next(reader)
        found = {at: Series(_legend(name), []) for at, name in enumerate(names) if at and name}
        for cells in reader:
            place = f"row {above + reader.line_num}"
            if not "".join(cells).strip() or cells == names or cells[0].startswith("#"):
                continue
            if "".join(cells[len(names) :]).strip():
                raise InputError(f"{place} has more cells than the header; export it again")
            time = _moment(cells[0].strip(), place)
            for at, cell in enumerate(cells):
                if at in found and cell.strip() not in ("", "null", "undefined"):
                    value = _unformatted(cell if header[1] == "," else cell.replace(",", "."))
                    found[at].samples.append((time, value))
    except csv.Error:
        raise InputError(f"row {above + reader.line_num} isn't CSV; export it again") from None
    return list(found.values())


def _legend(name: str) -> dict[str, str]:
    name = name.strip()
    labels = {"le": name.replace(",", ".")} if re.fullmatch(_EDGE, name) else _labels(name)
    if "le" not in labels and not labels.get("__name__", "").endswith(("_sum", "_count")):
        raise InputError(
            f"is Grafana's export of buckets, but the column {quoted(name)} names none; remove "
            "it, or set the query's legend to {{le}}"
        )
    return labels


def _unformatted(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        raise InputError(
            f"is Grafana's export, in which {quoted(cell)} isn't a plain number; export it with "
            "'Formatted data' off"
        ) from None


def _moment(cell: str, place: str) -> float:
    if re.fullmatch(r"\d{10}(?:\d{3}|\.\d+)?", cell):
        return float(cell) / (1000 if float(cell) > 1e11 else 1)
    with suppress(ValueError):
        time = datetime.fromisoformat(cell)
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    raise InputError(
        f"{place}: {quoted(cell)} is neither an ISO 8601 nor an epoch time; export Grafana's data "
        "with 'Formatted data' off"
    )
