"""Files that hold more than one service's requests, or no requests at all, through a fit."""

from pathlib import Path

import pytest

from testbed import fit
from workloads.errors import InputError
from workloads.tables import TableFile, read_numbers
from workloads.tables.units import in_seconds
from workloads.workload import Workload

TOOLS = Path(__file__).parent / "samples" / "tools"

# How many runtimes there are, and their mean in milliseconds.
RIGHT = {
    "jmeter-transactions.csv": (72, 122.75),
    "jmeter-transactions.xml": (72, 122.75),
    "jmeter-no-header.jtl": (50, 100),
    "jmeter-zeros.csv": (150, 0.447),
    "otlp-health-checks.json": (60, 100.3),
    "jaeger-one-trace.json": (25, 43.8),
    "zipkin.json": (24, 199.9),
    "istio.log": (60, 100.3),
    "haproxy-cache.log": (60, 100.3),
    "caddy.log": (60, 257.9),
    "gatling-simulation.log": (73, 58.5),
    "ghz.json": (66, 19.26),
    "iis-fields-change.log": (70, 88.3),
    "jobs.owf": (50, 34_440),
}
WHERE = {
    "otlp-health-checks.json": {"service": "backend"},
    "jaeger-one-trace.json": {"service": "store"},
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_fit_gives_the_right_runtimes(name):
    count, mean = RIGHT[name]
    found = fit(TOOLS / name, branches=1, where=WHERE.get(name))
    assert found.quality["runtimes"]["count"] == count
    assert Workload(**found.workload).size.moment(1) * 1000 == pytest.approx(mean, rel=1e-3)


@pytest.mark.parametrize("name", RIGHT)
def test_a_scenario_gets_the_right_runtimes(name):
    reading = read_numbers(TableFile(file=TOOLS / name, where=WHERE.get(name)))
    runtimes = in_seconds(reading.values, reading.unit) * 1000
    assert (len(runtimes), runtimes.mean()) == pytest.approx(RIGHT[name], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("elb-tcp.log", "listener is TCP.*time to connect"),
        ("locust_stats_history.csv", "Locust's summary.*export"),
        ("artillery.json", "Artillery's summary.*export"),
    ],
)
def test_a_file_without_requests_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        fit(TOOLS / name)


@pytest.mark.parametrize(
    ("name", "keys", "warning"),
    [
        ("nginx-request-length.log", {}, "may be no time at all"),
        ("jmeter-zeros.csv", {}, "clock is too coarse"),
        ("jmeter-transactions.csv", {"where": {"label": "cart"}}, "are transactions"),
        ("istio.log", {"where": {"upstream_cluster": "outbound*"}}, None),
        ("locust_stats_history.csv", {"column": "Total Average Response Time"}, "a summary"),
    ],
)
def test_what_may_mislead_gets_a_warning(name, keys, warning):
    warnings = read_numbers(TableFile(file=TOOLS / name, **keys)).warnings
    assert warning in " ".join(warnings) if warning else not warnings


def test_spans_are_said_to_include_their_calls():
    assert "downstream" in " ".join(read_numbers(TableFile(file=TOOLS / "zipkin.json")).notes)


def test_health_checks_among_spans_can_be_kept():
    where = {"service": "backend", "role": ["entry", "health check"]}
    source = TableFile(file=TOOLS / "otlp-health-checks.json", where=where)
    assert len(read_numbers(source).values) == 63
