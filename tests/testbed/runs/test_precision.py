"""`run.precision`, on M/M/1 queues whose figures are known."""

from math import log

import pytest

import testbed
from testbed.engines.twin import Twin
from testbed.runs.execute import execute
from testbed.runs.replication import simulated

LIGHT = {"workload.arrivals.load": 0.2, "run.jobs": 1_000_000}


def reach(figure):
    return max(figure["high"] - figure["value"], figure["value"] - figure["low"]) / figure["value"]


@pytest.mark.parametrize(
    ("precision", "metric", "share", "truth"),
    [("4%", "mean", 0.04, 1.25), ({"p95": 0.06}, "p95", 0.06, 1.25 * log(20))],
)
def test_a_run_stops_once_its_figure_is_known(scenario, tmp_path, precision, metric, share, truth):
    loaded = scenario(LIGHT | {"run.precision": precision})
    summary = execute(loaded, Twin(), tmp_path / "run", brief=True).summary
    figure = summary["response"][metric]
    assert share / 3 < reach(figure) <= share and "doubt" not in figure
    assert figure["value"] == pytest.approx(truth, rel=share)
    assert summary["precision"] == {metric: {"wanted": share, "reached": reach(figure)}}
    assert not any("precision" in warning for warning in summary["warnings"])

    in_a_sweep = simulated(loaded)
    assert in_a_sweep["jobs"] == summary["jobs"]["arrived"] < 100_000
    assert in_a_sweep["figures"]["response"][metric] == pytest.approx(figure)
    rerun = testbed.show(tmp_path / "run" / "scenario.yaml")
    assert simulated(scenario(rerun))["jobs"] == in_a_sweep["jobs"]


def test_the_cap_stops_a_run_with_a_warning(scenario, tmp_path):
    loaded = scenario(LIGHT | {"run.precision": 0.001, "run.jobs": 5000})
    summary = execute(loaded, Twin(), tmp_path, brief=True).summary
    assert summary["jobs"]["arrived"] == 5000
    assert any("asks for 0.1%" in line and "its cap" in line for line in summary["warnings"])


@pytest.mark.ray
def test_the_emulator_stops_at_the_same_job(scenario, emulator, tmp_path):
    changes = {"servers.count": 50, "run.precision": 0.15, "run.time_unit": "4ms"}
    loaded = scenario(LIGHT | changes)
    summary = execute(loaded, emulator, tmp_path, brief=True).summary
    assert summary["jobs"]["arrived"] == simulated(loaded)["jobs"] < 20_000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run.precision": 2}, "0.02 or 2%"),
        ({"run.precision": 0}, "0.02 or 2%"),
        ({"run.precision": {"p99": "tight"}}, "0.02 or 2%"),
        ({"run.precision": {"p100": 0.1}}, "no figure of the jobs"),
        ({"run.precision": {}}, "name a figure and its share"),
        (
            {"run.precision": 0.1, "servers.faults": [{"kind": "crash", "servers": [0], "at": 1}]},
            "no steady state",
        ),
    ],
)
def test_a_precision_that_makes_no_sense_is_refused(scenario, changes, message):
    with pytest.raises(testbed.InputError, match=message):
        scenario(changes)
