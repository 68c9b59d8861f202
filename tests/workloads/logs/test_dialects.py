"""The versions and settings of each tool. Every log has requests of 3, 1 and 2 s, and a failure."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.workloads.logs.test_formats import (
    EPOCH,
    HAPROXY,
    REQUESTS,
    assert_holds_the_requests,
    jaeger,
    lines,
    otlp,
)
from workloads.errors import InputError
from workloads.tables import TableFile, read_numbers, read_times
from workloads.tables.log import open_log


def verdicts(text, good, bad):
    return text.replace("true", good).replace("false", bad)


def gatling(template):
    others = "\nUSER\tbuyers\tSTART\t1709287200000" * 3
    return verdicts(lines(template + others, "RUN\tdemo.Shop\tshop\t1\t \t3\n"), "OK", "KO")


def caddy(duration, ts="%(end_s)s.0", logger="http.log.access.log0"):
    return f'{{"ts":{ts},"logger":"{logger}","duration":{duration},"size":0,"status":%(status)s}}'


def zipkin(start, took, ok):
    """A call from `web` to `db`, whose two sides share an id."""
    root = {"traceId": f"t{start}", "id": "a", "kind": "SERVER", "duration": took * 10**6}
    root |= {"timestamp": (EPOCH + start) * 10**6, "localEndpoint": {"serviceName": "web"}}
    call = root | {"id": "b", "parentId": "a", "kind": "CLIENT", "duration": 500_000}
    served = call | {"kind": "SERVER", "shared": True, "duration": 250_000}
    served |= {"localEndpoint": {"serviceName": "db"}}
    step = served | {"id": "c", "parentId": "b", "kind": None, "duration": 1000}
    return [served, step, call, root | ({} if ok else {"tags": {"error": ""}})]


def zipkin_1(start, took, ok):
    marks = [{"key": "lc" if ok else "error", "value": "x", "endpoint": {"serviceName": "web"}}]
    times = {"timestamp": (EPOCH + start) * 10**6, "duration": took * 10**6}
    return {"traceId": f"t{start}", "id": "a", "binaryAnnotations": marks, **times}


def w3c(fields, row, above="#Software: Microsoft Internet Information Services 10.0\n"):
    return lines(row, f"{above}#Fields: {fields}\n").replace("01/Mar/2024:", "2024-03-01 ")


TRANSACTION = 'rm="Number of samples in transaction : 1"'
GHZ_CALL = '{"timestamp": "%(end)s", "latency": %(ns)s, "error": "", "status": "%(ok)s"},'
GHZ_CALLS = verdicts(lines(GHZ_CALL), "OK", "Unavailable").rstrip(",\n")
ENVOY = '{"start_time": "%(start)s", "response_flags": "-", "response_code": '
LOGS = {
    "gatling 3.4": gatling("REQUEST\tg\tlist 2\t%(start_s)s000\t%(end_s)s000\t%(ok)s\t "),
    "gatling 3.0": gatling("REQUEST\t7\t\tlist\t%(start_s)s000\t%(end_s)s000\t%(ok)s\tno way"),
    "gatling 2.1": gatling(
        "shop\t7\tREQUEST\t\tlist\t%(start_s)s000\t%(start_s)s001\t%(start_s)s002"
        "\t%(end_s)s000\t%(ok)s"
    ),
    "ghz": f'{{"endReason": "normal", "rps": 1, "details": [{GHZ_CALLS}]}}',
    "caddy with its errors": lines(caddy("%(s)s.0") + "\n" + caddy("9.5", logger="http.log.error")),
    "caddy in ns": lines(caddy("%(ns)s", "%(end_s)s000000000")),
    "caddy in ms": lines(caddy("%(ms)s")),
    "caddy with units": lines(caddy('"%(s)ss"', '"%(end)s"')),
    "caddy's console": lines(
        "%(end)s\t\x1b[34mINFO\x1b[0m\thttp.log.access\thandled request\t"
        '{"request": {"method": "GET", "host": "a", "uri": "/"}, "duration": %(s)s.0, "size": 0, '
        '"status": %(status)s, "resp_headers": {}}',
        "2024/03/01 09:59:59.000\tINFO\tserving initial configuration\n" * 20,
    ),
    "iis": w3c("date time time-taken sc-status", "%(end_clf)s %(ms)s %(status)s"),
    "cloudfront": w3c("date time sc-status time-taken", "%(end_clf)s\t%(status)s\t%(s)s.000", ""),
    "tomcat": w3c(
        "date time cs(User-Agent) sc-status time-taken",
        '%(end_clf)s "a b c" %(status)s %(s)s.000',
        "#Software: Apache Tomcat\n",
    ),
    "oar": lines(
        f"1 %(at)s %(start_s)s %(end_s)s 60 1 0 %(done)s{' 1' * 8}", ";   OWF Format: 1.0\n"
    ),
    "zipkin, by trace": json.dumps([zipkin(*request) for request in REQUESTS]),
    "zipkin, a span a line": "\n".join(json.dumps(s) for r in REQUESTS for s in zipkin(*r)),
    "zipkin 1": json.dumps([zipkin_1(*request) for request in REQUESTS]),
    "jaeger, a trace a line": "\n".join(json.dumps({"data": t}) for t in jaeger()["data"]),
    "otlp in a list": json.dumps([otlp(*request) for request in REQUESTS]),
    "istio as JSON": lines(
        f'{ENVOY}%(status)s, "duration": %(ms)s, "upstream_cluster": "inbound|80||"}}\n'
        f'{ENVOY}200, "duration": 5, "upstream_cluster": "outbound|80||db"}}'
    ),
    "haproxy with its own answers": lines(
        f"{HAPROXY}\n"
        "192.0.2.1:5 [%(start_clf)s.000] f f/<STATS> 0/0/0/0/0 200 9 - - LR-- 1/1/0/0/0 0/0\n"
        "192.0.2.1:5 [%(start_clf)s.000] f f/<NOSRV> 0/-1/-1/-1/0 302 9 - - LR-- 1/1/0/0/0 0/0"
    ),
    "jmeter 4, whose parts are URLs": lines(
        "%(start_s)s000,%(ms)s,home,200,OK,T 1-1,text,%(ok)s\n"
        "%(start_s)s000,0,http://a/b.css,200,OK,T 1-1,text,true"
    ).replace("1709287205000,0,home", "1709287205000,1,home"),
    "jmeter's XML with requests inside transactions": lines(
        f'<sample t="9" ts="%(start_s)s000" {TRANSACTION}><assertionResult/>'
        '<httpSample t="%(ms)s" ts="%(start_s)s000" s="%(ok)s"><httpSample t="1"/></httpSample>'
        "</sample>",
        "<testResults>",
        "</testResults>",
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_runtimes_starts_and_failures(log, name):
    source = log(LOGS[name])
    assert_holds_the_requests(source)
    reading = read_numbers(source)
    assert "another form" not in " ".join(reading.notes + reading.warnings)


@pytest.mark.parametrize("name", ["caddy-json.log", "caddy-console.log"])
def test_what_caddy_wrote(name):
    """Caddy 2.6, before a server that took 20 ms. One request got a 503, and one was given up."""
    reading = read_numbers(TableFile(file=Path(__file__).parent / "recorded" / name))
    assert (reading.values.tolist(), reading.unit) == (pytest.approx([0.021] * 3, abs=0.001), "s")


def test_the_two_sides_of_a_zipkin_call_are_told_apart(log):
    source = log(LOGS["zipkin, by trace"], where={"service": "db"})
    assert read_numbers(source).values.tolist() == [250e3] * 4


@pytest.mark.parametrize("parent", [None, "b/server"])
def test_a_call_that_a_service_makes_is_no_request_to_it(log, parent):
    call = zipkin(0, 1, True)[2] | {"id": "d", "parentId": parent}
    spans = [call, *(span for request in REQUESTS for span in zipkin(*request))]
    source = log(json.dumps(spans), where={"service": "web"})
    assert read_numbers(source).values.tolist() == [3e6, 1e6, 2e6]


def test_ghz_as_csv(log):
    reading = read_numbers(log("duration (ms),status,error\n1.5,OK,\n0.1,Unavailable,down\n"))
    assert (reading.values.tolist(), reading.unit) == ([1.5], "ms")


def test_iis_names_its_server(log):
    text = w3c("date time s-ip time-taken", "%(end_clf)s 192.0.2.4 %(ms)s")
    assert open_log(log(text), [None]).format.server == "s-ip"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (w3c("date time sc-status", "%(end_clf)s 200"), "log the field time-taken"),
        ('{"endReason": "normal", "rps": 1, "details": null}', "ghz's summary"),
        (lines('[%(start)s] "- - -" 0 - 5 5 %(ms)s - "-" "-" "-" "-" "a:1"'), "only TCP"),
        ("Type,Name,Request Count,Failure Count\nGET,/,5,0\n", "Locust's summary"),
    ],
    ids=["iis", "ghz", "envoy", "locust"],
)
def test_a_log_without_runtimes_gets_its_remedy(log, content, message):
    with pytest.raises(InputError, match=message):
        read_numbers(log(content))


def places(value):
    """Every list or object in a JSON value, with each of its keys."""
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


DOCUMENTS = [LOGS[name] for name in ("ghz", "zipkin, by trace", "zipkin 1", "otlp in a list")]
DOCUMENTS += [json.dumps(jaeger()), f"[{lines(caddy('%(s)s.5') + ',')[:-2]}]"]


@settings(max_examples=150, deadline=None)
@given(st.sampled_from(DOCUMENTS), st.data())
def test_json_of_another_shape_gives_values_or_a_plain_message(log, text, data):
    document = json.loads(text)
    holder, key = data.draw(st.sampled_from(list(places(document))))
    holder[key] = data.draw(st.sampled_from([None, "x", -1, 1e300, True, [], [[1]], {}, {"a": 1}]))
    source = log(json.dumps(document))
    for read in (read_numbers, read_times):
        try:
            assert read(source).values.min() >= 0
        except InputError as error:
            assert not any(word in str(error) for word in ("object", "NoneType", "int()", "hash"))
