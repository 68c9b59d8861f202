"""A sweep with units draws ms and jobs per second, and stores seconds."""

import pandas as pd
import pytest

from analysis.sweeps.view import View
from testbed.cli.sweep import _print
from testbed.commands.sweep.grid import load_grid
from testbed.commands.sweep.results import write_results
from testbed.commands.sweep.store import Store
from testbed.host.console import console
from testbed.runs.replication import simulated
from workloads.errors import InputError

BASE = {
    "servers": {"count": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.2},
        "size": {"kind": "constant", "value": "50ms"},
    },
    "policy": {"kind": "hedge", "delay": "1s"},
    "run": {"jobs": 300},
}


@pytest.fixture
def swept(tmp_path):
    def sweep(vary, changes=None):
        grid = load_grid(BASE, vary, changes)
        runs = {(n, 0): simulated(point.scenario) for n, point in enumerate(grid.points)}
        result = write_results(
            Store(tmp_path, list(range(len(grid.points)))), grid, runs, View(formats=())
        )
        return result, {chart.name: chart for chart in result._curves.charts(View())}

    return sweep


def test_times_lie_to_scale_in_one_unit(swept):
    result, charts = swept({"policy.delay": "1s,0,10ms,0.2s"})
    chart = charts["p50"]
    assert (chart.x_label, chart.y_label) == ("hedge delay (ms)", "p50 response (ms)")
    assert chart.ticks == {0: "0", 10: "10", 200: "200", 1000: "1,000"}
    twin = chart.series[-1]
    assert (twin.xs, twin.ys[-1].value) == ([0, 10, 200, 1000], pytest.approx(50))
    assert charts["copies_per_job"].series[-1].ys[0].value == 2

    for name in ("table.csv", "replications.csv"):
        first = pd.read_csv(result.folder / name).fillna({"unit": ""}).groupby("metric").first()
        assert first.loc["p50", "value"] == pytest.approx(0.05)
        assert list(first.loc[["p50", "goodput", "reliability"], "unit"]) == ["s", "jobs/s", ""]
    assert result.as_json()["unit"] == "s"
    with console.capture() as printed:
        _print(result)
    assert f"{first.loc['mean', 'value'] * 1000:.2f} ms" in printed.get()


def test_rates_are_in_jobs_per_second(swept):
    key = "workload.arrivals.rate"
    _, charts = swept({key: "600/min,20/s"}, {"workload.arrivals.load": None})
    assert charts["mean"].x_label == "arrival rate (jobs/s)"
    assert charts["mean"].series[-1].xs == [10, 20]


def test_a_point_without_units_must_have_its_sizes_in_seconds(tmp_path):
    (tmp_path / "t.csv").write_text("latency_ms\n40\n60\n")
    size = {"kind": "empirical", "file": str(tmp_path / "t.csv")}
    with pytest.raises(InputError, match="delay=0: the times have no units"):
        load_grid(BASE, {"policy.delay": "0,10ms"}, {"workload.size": size})
    grid = load_grid(BASE, {"policy.delay": "0,10ms"}, {"workload.size": size | {"unit": "ms"}})
    assert grid.unit == "s"
