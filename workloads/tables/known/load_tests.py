"""The results of load testers, with a row for each request."""

import re
from dataclasses import replace

from workloads.errors import InputError
from workloads.tables.decoding import Decoded
from workloads.tables.delimited import read_delimited
from workloads.tables.known import jmeter
from workloads.tables.known.description import HTTP_ERROR, Format, Recognised
from workloads.tables.known.lines import Lines
from workloads.tables.records import documents, from_items, is_json
from workloads.tables.source import TableFile
from workloads.tables.table import Table, plain_name

_LONGEST_ROW = 2000
_K6_REQUESTS = (("http_req_duration",), ("grpc_req_duration",))
_K6_TIMERS = r".*_(?:duration|blocked|connecting|tls_handshaking|sending|waiting|receiving)"
_K6_TAGS = "data.tags."


def _by_metric(form: Format, table: Table) -> Format:
    """A metric that isn't a time has no unit, and gRPC's status for success is 0."""
    metrics = table.find(next(iter(form.only)))
    metrics.refuse(metrics.among([""]), "names no metric; export the results again")
    metric = metrics.text()[0].as_py()
    if not re.fullmatch(_K6_TIMERS, metric):
        form = replace(form, unit=None, at_end=False, queueing=False)
    if metric.startswith("grpc"):
        return replace(form, failed={"status": r"[1-9]\d?"})
    verdict = table.get("expected_response")
    if verdict and not verdict.among([""]).all():
        return replace(form, failed={"expected_response": "false"})
    return form


_K6 = Format(
    "k6's results",
    runtime="metric_value",
    unit="ms",
    time="timestamp",
    at_end=True,
    only={"metric_name": _K6_REQUESTS},
    failed={"status": HTTP_ERROR},
    kinds="name",
    adapt=_by_metric,
)
_K6_JSON = replace(_K6, runtime="data.value", time="data.time", only={"metric": _K6_REQUESTS})

_VEGETA = Format(
    "vegeta's results",
    runtime="latency",
    unit="ns",
    time="timestamp",
    failed={"code": HTTP_ERROR, "error": "(?s).+"},
    kinds="url",
)
_VEGETA_ROW = r"\d{19},(?:0|[1-5]\d\d),\d+,\d+,\d+,.*,"
_VEGETA_NAMES = (
    *("timestamp", "code", "latency", "bytes_out", "bytes_in", "error", "body", "attack", "seq"),
    *("method", "url", "headers"),
)

_GHZ = Format(
    "ghz's results",
    runtime="latency",
    unit="ns",
    time="timestamp",
    at_end=True,
    # Every status but OK has a longer name.
    failed={"status": r"\w{3,}", "error": "(?s).+"},
)
_GHZ_CSV = replace(_GHZ, runtime="duration (ms)", unit="ms", time=None)

_GATLING = Format(
    "Gatling's log",
    runtime="end",
    since="start",
    time="start",
    time_unit="ms",
    failed={"status": "KO"},
    kinds="name",
)
# Before 3.4 a user's id comes first, and before 2.2 there are two more times in the middle.
_GATLING_LINE = (
    r"(?:^|\t)REQUEST\s(?:(?P<group>[^\t]*)\t)*?(?P<name>[^\t]*?)\s+(?P<start>\d{13})"
    r"(?:\s+\d{13}\s+\d{13})?\s+(?P<end>\d{13})\s+(?P<status>OK|KO)(?:\s+(?P<message>.*))?$"
)
_GATLING_OTHERS = r"(?:^|\t)(?:RUN|USER|GROUP|ERROR|ASSERTION)\s"


def named_results(table: Table) -> Recognised | None:
    names = set(map(plain_name, table.names))
    if {"metricname", "timestamp", "metricvalue"} <= names:
        return table, _K6
    if {"metric", "type", "data.time", "data.value"} <= names:
        tags = {n.removeprefix(_K6_TAGS): n for n in table.names if n.startswith(_K6_TAGS)}
        points = table.keep(table.find("type").among(["Point"]))
        return replace(points, aliases={**tags, "metric_name": "metric"}), _K6_JSON
    # Anybody may call columns `timestamp` and `elapsed`, but not with that capital.
    telling = "timeStamp" in table.names or names & {"responsecode", "threadname"}
    if {"timestamp", "elapsed"} <= names and telling:
        return jmeter.jmeter_rows(table)
    if {"timestamp", "code", "latency", "bytesout", "bytesin"} <= names:
        return table, _VEGETA
    if names == {"duration(ms)", "status", "error"}:
        return table, _GHZ_CSV
    return None


def headless_results(lines: Lines, source: TableFile) -> Recognised | None:
    # As the tool wrote it, if a spreadsheet has saved it since.
    first = lines.head.lstrip().partition("\n")[0][:_LONGEST_ROW]
    first = re.sub(
        r" *[,;\t] *", ",", re.sub(r'"[^"]*"', lambda cell: re.sub(r'[",;\t]', "", cell[0]), first)
    )
    if re.match(_VEGETA_ROW, first):
        return _headless(lines, source, _VEGETA_NAMES), _VEGETA
    if re.match(jmeter.ROW, first):
        return jmeter.jmeter_rows(_headless(lines, source, jmeter.NAMES))
    return None


def _headless(lines: Lines, source: TableFile, names: tuple[str, ...]) -> Table:
    plain = source.model_copy(update={"header": False})
    table = read_delimited(Decoded(lines.text, guessed=False), plain)
    return replace(table, names=[*names, *table.names[len(names) :]][: len(table.names)], advice="")


def gatling_log(lines: Lines) -> Recognised | None:
    if not lines.sampled(_GATLING_LINE, _GATLING_OTHERS):
        return None
    # An empty cell doesn't count among positions, so those are left to a plain table.
    return replace(lines.table(_GATLING_LINE, _GATLING_OTHERS), aliases={}), _GATLING


def ghz_report(lines: Lines) -> Recognised | None:
    telling = re.search(r'"(?:latencyDistribution|endReason)"\s*:', lines.head)
    if not (telling and re.search(r'"rps"\s*:', lines.head) and is_json(lines.text)):
        return None
    calls = []
    for _, document in documents(lines.text):
        for report in document if isinstance(document, list) else [document]:
            details = report.get("details") if isinstance(report, dict) else None
            calls += details if isinstance(details, list) else []
    if not calls:
        raise InputError(
            "is ghz's summary, with no requests under `details`; export them with `--format json`"
        )
    return from_items(enumerate(calls, 1)), _GHZ
