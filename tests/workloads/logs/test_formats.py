"""Each format's variants. Every log holds the same three requests, and one that failed."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workloads.errors import InputError
from workloads.tables import read_numbers, read_times
from workloads.tables.units import in_seconds

EPOCH = 1709287200
# The start and the runtime in seconds, and whether it succeeded.
REQUESTS = [(0, 3, True), (1, 1, True), (5, 0, False), (7, 2, True)]


def lines(template, above="", below=""):
    rows = []
    for start, took, ok in REQUESTS:
        times = {"start": start, "end": start + took}
        rows.append(
            template
            % {
                **{name: f"2024-03-01T10:00:{at:02}.000Z" for name, at in times.items()},
                **{f"{name}_clf": f"01/Mar/2024:10:00:{at:02}" for name, at in times.items()},
                **{f"{name}_s": EPOCH + at for name, at in times.items()},
                **{"s": took, "ms": took * 1000, "ns": took * 10**9, "status": 200 if ok else 503},
                **{"ok": str(ok).lower(), "done": int(ok), "grpc": 0 if ok else 14, "at": start},
            }
        )
    return above + "\n".join(rows) + "\n" + below


def combined(mark, rest, before=""):
    return lines(
        before
        + f'::1 - bob [%({mark}_clf)s -0500] "GET /a?b=1 HTTP/2" %(status)s 5 "-" "x 1.000" {rest}'
    )


def jaeger():
    def trace(start, took, ok):
        root = {"spanID": "a", "startTime": (EPOCH + start) * 10**6, "duration": took * 10**6}
        root |= {"processID": "p1", "tags": [{"key": "error", "type": "bool", "value": not ok}]}
        child = root | {"spanID": "b", "duration": 250_000, "processID": "p2"}
        child["references"] = [{"refType": "CHILD_OF", "spanID": "a"}]
        services = {"p1": {"serviceName": "web"}, "p2": {"serviceName": "db"}}
        return {"traceID": f"t{start}", "spans": [child, root], "processes": services}

    return {"data": [trace(*request) for request in REQUESTS]}


def otlp(start, took, ok):
    ends = [str((EPOCH + at) * 10**9) for at in (start, start + took)]
    root = dict(zip(("startTimeUnixNano", "endTimeUnixNano"), ends, strict=True))
    root |= {"traceId": f"t{start}", "spanId": "a", "kind": 2, "status": {} if ok else {"code": 2}}
    child = root | {"spanId": "b", "parentSpanId": "a", "kind": 3}
    service = {"attributes": [{"key": "service.name", "value": {"stringValue": "web"}}]}
    return {"resourceSpans": [{"resource": service, "scopeSpans": [{"spans": [root, child]}]}]}


ELB = (
    'lb 192.0.2.1:5 192.0.2.2:80 0.000 %(s)s.000 0.000 %(status)s 200 1 2 "GET / HTTP/1.1" "x" - -'
)
HAPROXY = "192.0.2.1:5 [%(start_clf)s.000] web~ app/s1 9/0/1/%(ms)s/+9999"
HAPROXY += " %(status)s 5 - - ---- 1/1/0/0/0 0/0"
LOGS = {
    "nginx": combined("end", "%(s)s.000"),
    "nginx, upstream first": combined("end", '"-" 0.000 %(s)s.000'),
    "nginx with $msec": combined("end", "%(end_s)s.000 %(s)s.000 2.75"),
    "nginx by key": combined("end", 'urt="0.1, 0.2" request_time=%(s)s.000 up=a:80'),
    "nginx, quoted": combined("end", '"%(s)s.000"'),
    "nginx through syslog": combined("end", "rt=%(s)s.000", "Mar  1 10:00:00 host nginx: "),
    "nginx as JSON": lines(
        '{"time_iso8601": "%(end)s", "remote_addr": "", "status": "%(status)s",'
        ' "request_time": "%(s)s.000"}'
    ),
    "apache": combined("start", "%(ms)s000"),
    "apache, %T and %D": combined("start", "%(s)s %(ms)s000"),
    "apache, by key": combined("start", "in=12 duration_ms=%(ms)s"),
    "apache, common": lines('h - - [%(start_clf)s +0000] "GET /" %(status)s - %(ms)s000'),
    "unit in the cell": combined("start", '17 "web@file" "http://a" %(ms)sms'),
    "envoy among its own messages": lines(
        '[%(start)s] "GET / HTTP/2" %(status)s - 0 5 %(ms)s - "-" "x" "id" "a" "-"',
        "[2024-03-01 09:59:59.000][1][info][main] starting\n",
    ),
    "istio": lines(
        '[%(start)s] "GET / HTTP/2" %(status)s - via_upstream - "-" 0 5 %(ms)s 1'
        ' "-" "x" "id" "a" "b" in|80 -'
    ),
    "envoy as JSON": lines(
        '{"start_time": "%(start)s", "duration": %(ms)s, "response_code": %(status)s,'
        ' "response_flags": "-"}'
    ),
    "haproxy": lines(HAPROXY + ' {a|b} "GET / HTTP/1.1"', "Proxy web started.\n"),
    "classic load balancer": lines("%(start)s " + ELB),
    "application load balancer": lines("h2 %(end)s " + ELB),
    "application load balancer with starts": lines(
        "h2 2024-03-01T10:01:00Z " + ELB + ' arn "Root=1" "a" "-" 0 %(start)s "forward" "-"'
    ),
    "k6 with gRPC": lines(
        "grpc_req_duration,%(end_s)s,%(ms)s,%(grpc)s\nvus,1709287200,4,",
        "metric_name,timestamp,metric_value,status\n",
    ),
    "jmeter with dates and a transaction": lines(
        "%(start)s\t%(ms)s\tOK\t%(ok)s\n%(start)s\t9\tNumber of samples in transaction : 1\ttrue",
        "timeStamp\telapsed\tresponseMessage\tsuccess\n",
    ),
    "jmeter with redirects": lines(
        "%(start_s)s000,%(ms)s,a-1,%(ok)s\n%(start_s)s000,1,a-1-0,true",
        "timeStamp,elapsed,label,success\n",
    ),
    "jmeter without a header": lines('%(start_s)s000,%(ms)s,"a, b",200,OK,T 1-1,text,%(ok)s,,5'),
    "jmeter as XML": lines(
        '<httpSample t="%(ms)s" ts="%(start_s)s000" s="%(ok)s"><httpSample t="1"/></httpSample>',
        '<?xml version="1.0"?>\n<testResults version="1.2">\n',
        "</testResults>",
    ),
    "vegeta": lines("%(start_s)s000000000,%(status)s,%(ms)s000000,0,5,,aGk=,,0"),
    "vegeta from a spreadsheet": lines('"%(start_s)s000000000";"%(status)s";%(ns)s;0;5;;aGk=;;0'),
    "nginx in colour": combined("end", "\x1b[32m%(s)s.000\x1b[0m"),
    "vegeta as JSON": lines(
        '{"code":%(status)s,"timestamp":"%(start)s","latency":%(ns)s,"bytes_out":0,'
        '"bytes_in":5,"error":"","body":null,"headers":{"Date":["x"]}}'
    ),
    "swf": lines("1 %(at)s 9 %(s)s 4 -1 -1 4 60 -1 %(done)s 1 1 -1 1 -1 -1 -1", "; Version: 2\n"),
    "jaeger": json.dumps(jaeger()),
    "otlp, a batch a line": "\n".join(json.dumps(otlp(*request)) for request in REQUESTS),
    "otlp, indented": "\n".join(json.dumps(otlp(*request), indent=1) for request in REQUESTS),
}


def assert_holds_the_requests(source):
    reading = read_numbers(source)
    assert in_seconds(reading.values, reading.unit).tolist() == [3, 1, 2]
    assert "1 of 4 requests failed" in " ".join(reading.warnings)
    assert read_times(source).values.tolist() == [0, 1, 5, 7]


@pytest.mark.parametrize("name", LOGS)
def test_runtimes_starts_and_failures(log, name):
    assert_holds_the_requests(log(LOGS[name]))


def test_failed_requests_can_be_kept(log):
    assert read_numbers(log(LOGS["nginx"], failed="keep")).values.tolist() == [3, 1, 0, 2]


def test_failures_that_were_slow_are_called_timeouts(log):
    text = "timeStamp,elapsed,success\n" + "1709287200000,5,true\n" * 99 + "1709287200000,900,false"
    assert "tail is understated" in read_numbers(log(text)).warnings[0]


def test_a_service_that_others_call_is_read_by_its_entries(log):
    assert read_numbers(log(LOGS["jaeger"], where={"service": "db"})).values.tolist() == [250e3] * 3


def test_the_user_can_say_which_end_a_time_marks(log):
    assert read_times(log(LOGS["nginx"], marks="start")).values.tolist() == [1, 0, 3, 7]
    assert read_times(log(LOGS["nginx"], column="time")).values.tolist() == [1, 0, 3, 7]
    assert read_times(log(LOGS["nginx"], column=4, marks="end")).values.tolist() == [0, 1, 5, 7]


def test_a_known_file_can_be_read_as_a_plain_table(log):
    reading = read_numbers(log(LOGS["vegeta"], column=3, format="table"))
    assert (len(reading.values), reading.unit) == (4, None)


def test_a_plain_table_with_jmeters_names_is_not_taken_for_milliseconds(log):
    assert read_numbers(log("timestamp,elapsed\n1,0.5\n", column="elapsed")).unit is None


def test_small_whole_numbers_need_their_unit(log):
    with pytest.raises(InputError, match="set `unit` to `us`"):
        read_numbers(log(combined("start", "%(s)s")))
    assert read_numbers(log(combined("start", "%(s)s"), unit="s")).values.tolist() == [3, 1, 2]
    assert "may not be microseconds" in read_numbers(log(combined("start", "25%(s)s"))).warnings[-1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (combined("end", ""), r"log nginx's \$request_time"),
        (combined("start", "431 5021"), "'field_1', 'field_2' holds it, set `column` and `unit`"),
        (LOGS["nginx"].replace(" 200 ", " 502 "), "all 4 requests failed"),
        (LOGS["jaeger"][:-9], "isn't valid JSON.*cut short"),
        (LOGS["jaeger"].replace('"duration"', '"length"'), "a span lacks a field"),
        ('{\n"root_group": {},\n"metrics": {}}', "--out json"),
        (b"\xff\x8b\x7f\x03\x01\x01\x06Result\x01\xff\x80\x00", "vegeta encode"),
        ("Label,# Samples,Average,Min\nhome,5,6,7\n", "jmeter -l"),
        ("0.1,1.0,2.7,HISTFAAAAEV42pNpmSz\n", "HistogramLogProcessor"),
        ("metric_name,timestamp,metric_value\n,1,5\n,2,6\n", "names no metric"),
        ("le,count\n1,5\n2,9\n+Inf,7\n", "row 4.*below the count"),
        ("# TYPE up gauge\nup 1\n", "no histogram"),
        ("<html><body>Sign in</body></html>", "XML or HTML"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "binary",
)
def test_what_cannot_be_read_gets_its_remedy(log, content, message):
    with pytest.raises(InputError, match=message):
        read_numbers(log(content))


@settings(max_examples=100)
@given(st.sampled_from(list(LOGS.values())), st.data())
def test_a_damaged_log_gives_values_or_a_message(log, text, data):
    at, cut = data.draw(st.integers(0, len(text))), data.draw(st.sampled_from([0, 1, 9, 999]))
    patch = data.draw(st.sampled_from(["", " ", "\n", "-", '"', "1e999", "é", "null", "[]", ","]))
    source = log(text[:at] + patch + text[at + cut :])
    for read in (read_numbers, read_times):
        try:
            assert 0 <= read(source).values.min() < float("inf")
        except InputError as error:
            assert str(error).startswith(str(source.file))


def test_a_table_that_quotes_a_log_keeps_its_own_columns(log):
    text = lines('{"cpu": %(s)s, "line": "' + HAPROXY + '"}')
    assert read_numbers(log(text, column="cpu")).values.tolist() == [3, 1, 0, 2]
