"""A sweep's objectives, and its limits."""

from math import log

import pytest

import testbed
from analysis.text.scale import BARE
from testbed.cli.sweep_table import metric_table
from testbed.commands.sweep import command
from testbed.runs.replication import simulated

QUEUES = {
    "servers": {"count": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.4},
        "size": {"kind": "exponential", "mean": 1},
    },
    "policy": "random",
    "run": {"jobs": 400},
}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    def here(work):
        yield from ((slot, simulated(each, None, work.limits)) for slot, each in work.todo.items())

    monkeypatch.setitem(command._ENGINES, "twin", here)


def column(result, metric, name):
    return [row[name] for row in result.rows if row["metric"] == metric]


def test_an_unstable_point_still_has_its_limit(tmp_path):
    vary = {"servers.speeds": [[1, 1, 1, 1], [1, 1, 1, 5], [1, 5, 5, 5]]}
    first = testbed.sweep(QUEUES, vary, out=tmp_path, plots=())
    assert "objectives" not in first.rows[0]
    with pytest.raises(testbed.InputError, match="have no max_load"):
        testbed.sweep(tmp_path, metric="max_load")
    result = testbed.sweep(QUEUES, vary, out=tmp_path, plots=(), metric="max_load")
    assert column(result, "max_load", "value") == pytest.approx([1, 0.5, 0.25])
    assert column(result, "max_load", "status")[-1] == "unstable"
    assert testbed.sweep(tmp_path, metric="max_load", plots=()).rows == result.rows
    assert metric_table(result.keys, result.rows, "max_load", BARE).rows[-1][1].text == "0.25"
    assert result.figure().axes[0].get_ylabel() == "highest load"


def test_each_point_says_how_its_objectives_stand(tmp_path):
    """The p50 is ln 2 / (1 − ρ), which is 1 at a load of 0.31."""
    vary, more = {"workload.arrivals.load": [0.1, 0.5, 1.2]}, {"run.jobs": 8000}
    options = {"out": tmp_path, "plots": (), "replications": 2, "metric": "max_load,min_servers"}
    result = testbed.sweep(QUEUES | {"objectives": {"p50": 1}}, vary, more, **options)
    assert column(result, "mean", "objectives") == ["met", "missed", "missed"]
    assert column(result, "max_load", "value") == pytest.approx([1 - log(2)] * 3)
    assert column(result, "min_servers", "value") == [2, 7, 16]
    table = metric_table(result.keys, result.rows, "mean", BARE)
    assert (table.headings[-1], table.rows[0][-1].text) == ("objectives", "met")
