"""Any percentile, the wait and the response over the size, against queues that are solved."""

from math import log

import pytest

import testbed
from analysis.traces import series

MM1 = {"run.jobs": 100_000}


def covers(figure, truth):
    return figure["low"] < truth < figure["high"] < 1.25 * truth


def test_the_figures_of_mm1(scenario):
    # At load 0.5 a response is exponential with mean 2, and half of the jobs wait for one.
    metrics = ["p90", "p10", "wait", "wait_p90", "wait_p40", "response_over_size"]
    found = testbed.simulate(scenario(MM1 | {"run.metrics": metrics}), bare=True).summary["metrics"]
    assert covers(found["p90"], 2 * log(10)) and covers(found["p10"], -2 * log(0.9))
    assert covers(found["wait"], 1) and covers(found["wait_p90"], 2 * log(5))
    assert found["wait_p40"]["value"] == 0
    assert found["response_over_size"]["doubt"] == "heavy tail"  # E[1 / size] is infinite.


def test_under_sharing_every_size_is_stretched_alike_and_nothing_waits(scenario):
    changes = {"servers.discipline": "processor-sharing", "run.metrics": "stretch,wait"}
    found = testbed.simulate(scenario(MM1 | changes), bare=True).summary["metrics"]
    assert covers(found["response_over_size"], 2) and "doubt" not in found["response_over_size"]
    assert found["wait"]["value"] == 0


def test_a_run_too_long_to_hold_has_the_same_figures(scenario, tmp_path, monkeypatch):
    system = scenario({"run.jobs": 6000, "run.metrics": ["wait_p90", "response_over_size_p90"]})
    held = testbed.simulate(system, bare=True).summary["metrics"]
    monkeypatch.setattr(series, "MOST_HELD", 1024)
    summary = testbed.simulate(system, out=tmp_path).summary
    assert {name: figure["value"] for name, figure in summary["metrics"].items()} == {
        name: figure["value"] for name, figure in held.items()
    }
    assert "The p90 wait is " in summary["answer"]
    assert "p90 wait" in (tmp_path / "report.html").read_text()


def test_a_formula_gives_any_percentile_and_the_twin_the_rest(scenario):
    found = testbed.predict(scenario({"run.metrics": ["p99.99"]}))["predictions"]
    (far,) = (row for row in found if row["metric"] == "p99.99" and row["kind"] == "exact")
    assert far["value"] == pytest.approx(2 * log(10_000), rel=1e-4)
    found = testbed.predict(scenario({"run.metrics": ["wait"]}))["predictions"]
    (wait,) = (row for row in found if row["metric"] == "wait")
    assert wait["model"] == "long twin" and covers(wait, 1)


def test_precision_takes_any_of_them(scenario):
    summary = testbed.simulate(scenario({"run.precision": {"wait": "20%"}}), bare=True).summary
    assert summary["precision"]["wait"]["reached"] <= 0.2
    assert summary["jobs"]["arrived"] < 100_000 and covers(summary["metrics"]["wait"], 1)


@pytest.mark.parametrize(("goal", "truth"), [("p90", 2 * log(10)), ("wait", 1)])
def test_advise_takes_any_of_them(scenario, goal, truth):
    (only,) = testbed.advise(scenario(), goal=goal, policies=["jsq"], max_copies=1)["options"]
    assert only["goal"]["value"] == pytest.approx(truth, rel=1e-4 if only["exact"] else 0.1)
    assert only["exact"] == (goal == "p90")
