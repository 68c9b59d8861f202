"""Choosing what a sweep shows, and showing a finished one again."""

import json
import shutil

import pytest
from typer.testing import CliRunner

import testbed
from analysis.sweeps.view import View
from testbed.cli.app import build
from testbed.commands.sweep import command
from testbed.commands.sweep.grid import load_grid
from testbed.host.console import console
from testbed.runs.replication import simulated

BASE = {
    "servers": {"count": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.2},
        "size": {"kind": "exponential", "mean": 1},
    },
    "policy": {"kind": "redundancy-d"},
    "run": {"jobs": 400},
}
VARY = {"policy.d": [1, 3], "servers.count": [2, 4], "cancellation.delay": [0.125]}


def here(work):
    yield from ((slot, simulated(scenario)) for slot, scenario in work.todo.items())


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    heard = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(command._ENGINES, "twin", here)
        options = {"plots": (), "metric": "p99", "progress": heard.append, "replications": 2}
        return testbed.sweep(BASE, VARY, out=tmp_path_factory.mktemp("sweep"), **options), heard


@pytest.fixture(autouse=True)
def no_engine(monkeypatch):
    monkeypatch.setattr(command, "_ENGINES", {})


def test_the_metric_is_what_is_heard_and_drawn(swept):
    result, heard = swept
    assert ": p99 " in heard[-1]
    axes = result.figure(log="y").axes[0]
    assert (axes.get_ylabel(), axes.get_yscale()) == ("p99 response (time units)", "log")
    assert axes.get_title("left") == "cancellation delay = 0.125"
    drawn = {line.get_ydata()[0] for line in axes.lines if line.get_marker() in ("o", "s")}
    assert drawn == set(result.table.query("metric == 'p99'")["value"])


def test_a_folder_gives_the_same_rows_again(swept):
    again = testbed.sweep(swept[0].folder, plots=())
    assert again.rows == swept[0].rows
    assert "invalid" in set(again.table["status"])


def test_one_command_prints_and_draws_a_finished_sweep(swept, tmp_path, monkeypatch):
    monkeypatch.setattr(console, "width", 60)
    monkeypatch.setattr("analysis.sweeps.curves.Curves._shown", lambda *_: {"p99": ("p99", None)})
    options = ["--metric", "p99", "--plots", "pdf", "--size", "column", "--out", str(tmp_path)]
    with console.capture() as printed:
        assert CliRunner().invoke(build(), ["sweep", str(swept[0].folder), *options]).exit_code == 0
    words = printed.get().split()
    for row in swept[0].table.query("metric == 'p99'").itertuples():
        assert f"{row.value:#.4g}" in words
    assert {"cancellation", "invalid", str(tmp_path / "plots/p99.pdf")} <= set(words)
    assert b"/MediaBox [ 0 0 237.6 " in (tmp_path / "plots/p99.pdf").read_bytes()


def test_a_folder_from_before_reliability_was_kept_is_drawn(swept, tmp_path):
    folder = shutil.copytree(swept[0].folder, tmp_path / "old")
    for path in folder.glob("points/*.json"):
        run = json.loads(path.read_text())
        for key in ("reliability", "goodput", "copies_per_job"):
            del run["figures"][key]
        path.write_text(json.dumps(run))
    result = testbed.sweep(folder, plots=())
    assert result.figure().axes[0].lines
    with pytest.raises(testbed.InputError, match="no point of the table has a goodput"):
        result.figure("goodput")
    path.unlink()
    with pytest.raises(testbed.InputError, match="is damaged"):
        testbed.sweep(folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "costs"}, "did you mean 'cost'"),
        ({"metric": "latency"}, "the metrics are mean, a percentile"),
        ({"metric": "noise"}, "only an emulated sweep"),
        ({"size": "a4"}, "screen, column"),
        ({"log": "x"}, "policy.kind are no numbers"),
    ],
)
def test_what_cannot_be_shown_is_refused_before_anything_runs(tmp_path, options, message):
    with pytest.raises(testbed.InputError, match=message):
        testbed.sweep("riq", {"policy.kind": "riq,jsq"}, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_folder_runs_nothing_more(swept):
    with pytest.raises(testbed.InputError, match="only drawn again"):
        testbed.sweep(swept[0].folder, replications=5)


def test_a_ready_name_is_not_taken_for_the_folder_it_resumes(swept, tmp_path, monkeypatch):
    shutil.copytree(swept[0].folder, tmp_path / "load")
    monkeypatch.chdir(tmp_path)
    assert command.sweep_folder("load") is None
    assert command.sweep_folder("./load").samefile("load")


def test_options_win_over_the_file():
    shown = {"metric": "p99.9, cost", "plots": "pdf", "size": "column", "log": "y"}
    view = load_grid({"scenario": BASE, "vary": VARY} | shown).view
    assert view.changed({"log": "none"}) == View(("p999", "cost"), ("pdf",), "column", "none")
