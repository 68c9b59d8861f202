"""Tables of no known format: ends and starts, and rows or columns that only look like runtimes."""

import re

import numpy as np
import pytest
import yaml

from workloads.errors import InputError
from workloads.fitting.columns import Columns, observe, positive_runtimes
from workloads.tables import read_numbers, read_times

EPOCH = 1709287200
STARTS = [round(i * 1.5 + i % 3 * 0.25, 2) for i in range(30)]
TOOK = [0.125 * (1 + i * 7 % 5) for i in range(30)]


def table(header, row):
    """`row` makes a row's cells from its index, its start and its runtime."""
    rows = (row(i, *each) for i, each in enumerate(zip(STARTS, TOOK, strict=True)))
    return "\n".join([header, *(",".join(map(str, cells)) for cells in rows)])


def date(seconds):
    return f"2024-03-01T10:00:{seconds:06.3f}Z"


def nanoseconds(seconds):
    return EPOCH * 10**9 + round(seconds * 10**9)


def observed(source, **named):
    return observe(source, Columns(**named), 1, True)


ENDS = {
    "start,end": lambda _, at, took: (EPOCH + at, EPOCH + at + took),
    "startedAt,finishedAt": lambda _, at, took: (date(at), date(at + took)),
    "begin_ms,stop_ms": lambda _, at, took: (at * 1000, (at + took) * 1000),
    "Start Time,End Time,bytes": lambda i, at, took: (nanoseconds(at), nanoseconds(at + took), i),
    "sent,received": lambda _, at, took: (at, at + took),
    "submitted,start,end": lambda i, at, took: (at, at + i, at + i + took),
    "start,end,latency": lambda _, at, took: (EPOCH + at, EPOCH + at + 9, took),
    "start_time,completion_time": lambda _, at, took: (EPOCH + at, took),
}


@pytest.mark.parametrize("header", ENDS)
def test_names_show_an_end_and_a_start(log, header):
    found = observed(log(table(header, ENDS[header])))
    assert found.runtimes.runtime.tolist() == TOOK
    assert found.arrivals.tolist() == STARTS


def test_a_scenario_needs_no_column_for_an_end_and_a_start(log):
    source = log(table("start,end", ENDS["start,end"]))
    assert (read_numbers(source).values.tolist(), read_numbers(source).unit) == (TOOK, "s")
    assert read_times(source).values.tolist() == STARTS


@pytest.mark.parametrize("keys", [{"column": "b", "since": "a"}, {"column": 2, "since": 1}])
def test_since_names_the_starts(log, keys):
    text = table("a,b", ENDS["begin_ms,stop_ms"]) + "\n5,-"
    reading = read_numbers(log(text, unit="ms", missing="-", **keys))
    assert (reading.values.tolist(), reading.unit) == (TOOK, "s")


def test_semicolons_may_start_comments(log):
    text = ";\n; jobs of 2024\n;\n;  0: id\n1 0 2 25\n; a pause\n2 6 8 54\n"
    assert read_numbers(log(text, column=4, since=3)).values.tolist() == [23, 46]


def test_one_unit_serves_the_starts_and_the_ends_of_a_fit(log):
    found = observed(log(table("start,end", ENDS["begin_ms,stop_ms"]), unit="ms"))
    assert (found.runtimes.runtime.tolist(), found.arrivals.tolist()) == (TOOK, STARTS)


def test_bytes_sent_and_received_are_no_times(log):
    text = table("sent,received", lambda i, _, took: (i * 7 % 11, 100 + took))
    assert read_numbers(log(text, column="received")).values.min() > 100


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("a,b\n1,2\n5,4\n", {"column": "b", "since": "a"}, "row 3.*is before its 'a'"),
        ("a,b\n1,2\n5,x\n", {"column": "b", "since": "a"}, "row 3, column 'b'"),
        ("a,b\n1,2\n", {"column": "b", "since": "c"}, "`since` names a column, but"),
        ("a,b\n1,2\n", {"since": "a"}, "must name the ends"),
        (table("a,b", ENDS["start,end"]), {"column": "b"}, "like timestamps.*`since: COLUMN`"),
        (table("a,b,c", ENDS["Start Time,End Time,bytes"]), {"column": 2}, "epoch times in ns"),
        (table("a,b", ENDS["startedAt,finishedAt"]), {"column": "b"}, "holds dates.*`since"),
    ],
    ids=["backwards", "no time", "no column", "no ends", "epoch", "epoch in ns", "dates"],
)
def test_times_that_give_no_runtime_are_refused(log, text, keys, message):
    with pytest.raises(InputError, match=message):
        read_numbers(log(text, **keys))


@pytest.mark.parametrize("header", ["latency", "x_ns"])
def test_latencies_in_nanoseconds_may_be_as_large_as_epoch_times(log, header):
    text = table(header, lambda _, at, took: [10**9 + int(took * 10**6)])
    assert len(read_numbers(log(text)).values) == 30


def test_times_from_the_start_of_a_test_get_a_warning(log):
    text = table("a,end", ENDS["sent,received"])
    assert "like timestamps" in read_numbers(log(text, column="end")).warnings[0]


@pytest.mark.parametrize("names", ["avg_latency_ms,rps", "p50,p99", "Mean,users", "95%,max_ms"])
def test_a_table_of_statistics_is_called_a_summary(log, names):
    text = table(f"time,{names}", lambda i, _, took: (EPOCH + i, took, took * 3))
    with pytest.raises(InputError, match=r"is a summary.*export a row for each request"):
        observed(log(text))


@pytest.mark.parametrize(
    ("other", "step", "warned"), [("requests", 1, True), ("a", 15, True), ("a", 1, False)]
)
def test_a_row_for_each_interval_gets_a_warning(log, other, step, warned):
    text = table(f"time,latency,{other}", lambda i, _, took: (EPOCH + i * step, took, i % 7))
    assert ("a summary" in " ".join(observed(log(text)).warnings)) == warned


def test_a_statistic_beside_each_requests_latency_is_no_summary(log):
    text = table("time,latency,avg_cpu", lambda i, at, took: (EPOCH + at, took, i % 7))
    found = observed(log(text))
    assert (found.runtimes.runtime.tolist(), found.warnings) == (TOOK, [])


def mixed(column, own, stranger):
    """A third of the rows are strangers."""
    return table(f"id,ms,{column}", lambda i, _, took: (i + 1, took, own if i % 3 else stranger))


def nginx(own, stranger):
    line = '::1 - - [01/Mar/2024:10:00:00 +0000] "GET {} HTTP/1.1" 200 5 "-" "{}" rt=0.123 {}\n'
    return (line.format(*own) * 2 + line.format(*stranger)) * 10


STRANGERS = [
    (mixed("path", "/healthcare", "/health"), "health checks"),
    (mixed("cache_status", "MISS", "HIT"), "from a cache"),
    (mixed("cached", "false", "true"), "from a cache"),
    (mixed("direction", "inbound", "outbound"), "calls to other services"),
    (mixed("span.kind", "SPAN_KIND_SERVER", "SPAN_KIND_CLIENT"), "calls to other services"),
    (mixed("parent_id", "", "2"), "parts of other rows"),
    (mixed("service", "cart", "store"), "several services"),
    (nginx(("/healthy-food", "x", ""), ("/healthz?full=1", "x", "")), "health checks"),
    (nginx(("/", "x", ""), ("/", "kube-probe/1.29", "")), "health checks"),
    (nginx(("/", "x", "MISS"), ("/", "x", "HIT")), "from a cache"),
    (nginx(("/", "x", "ua=a:80"), ("/", "x", "ua=-")), "the proxy's own answers"),
]


@pytest.mark.parametrize(("text", "what"), STRANGERS, ids=[what for _, what in STRANGERS])
def test_strangers_get_a_warning_whose_where_drops_them(log, text, what):
    keys = {"column": "ms"} if text.startswith("id") else {}
    (warning,) = read_numbers(log(text, **keys)).warnings
    assert what in warning
    reading = read_numbers(log(text, **keys, **yaml.safe_load(re.search("`(.*)`", warning)[1])))
    assert (len(reading.values), reading.warnings) == (20, [])


def test_a_test_of_nothing_but_a_health_check_has_no_strangers(log):
    assert read_numbers(log(mixed("path", "/ping", "/ping"), column="ms")).warnings == []


@pytest.mark.parametrize(("zeros", "mean"), [(2, (200 + 2 * 0.5) / 102), (300, 200 / 400)])
def test_only_a_few_zeros_may_raise_the_mean(zeros, mean):
    values = np.array([0.0] * zeros + [1.0, 3.0] * 50)
    found = positive_runtimes(values, np.arange(len(values)), values < 0, [], "ms")
    assert found.runtime.min() > 0
    assert found.runtime.mean() == pytest.approx(mean)
