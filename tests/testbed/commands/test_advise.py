"""`advise` as a user calls it."""

import json

import pytest
import typer
from typer.testing import CliRunner

from testbed.cli.advise import command
from testbed.commands.advise import advise
from testbed.scenario import load_scenario
from workloads.errors import InputError

SCENARIO = {
    "name": "[red]shop",
    "servers": {"count": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.2},
        "size": {"kind": "exponential", "mean": 1},
        "runtime": "independent",
    },
    "policy": {"kind": "central-queue", "d": 1},
    "cancellation": {"when": "never"},
}


def test_the_winner_is_written_as_the_same_scenario_with_another_policy(tmp_path):
    answer = advise(SCENARIO, {"seed": 7}, goal="P99", out=tmp_path / "new" / "best.yaml")
    written, given = load_scenario(answer["file"]), load_scenario(SCENARIO)
    assert written == load_scenario(answer["scenario"])
    assert (written.policy.d, written.seed) == (2, 7)
    assert (written.workload, written.cancellation) == (given.workload, given.cancellation)
    with pytest.raises(InputError, match="exists already"):
        advise(SCENARIO, out=answer["file"])


def test_the_command_prints_the_advice_and_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.json").write_text(json.dumps(SCENARIO))
    app = typer.Typer()
    app.command()(command)
    text = CliRunner().invoke(app, ["shop.json"]).stdout
    assert "[red]shop" in text
    assert "Replicate: use central-queue d=2" in text
    assert "central-queue d=3" not in text and "worse than one copy" in text
    page = (tmp_path / "advised.html").read_text()
    assert "central-queue d=3" in page and "<svg" in page
    answer = json.loads(CliRunner().invoke(app, ["shop.json", "--json"]).stdout)
    assert answer["file"] == "advised-2.yaml"
    (tmp_path / "mine.html").write_text("mine")
    more = ["--verbose", "--out", "mine.yaml", "--set", "name=<b>shop"]
    assert "central-queue d=3" in CliRunner().invoke(app, ["shop.json", *more]).stdout
    assert (tmp_path / "mine.html").read_text() == "mine"
    assert "&lt;b&gt;shop" in (tmp_path / "mine-2.html").read_text()


def test_a_trace_is_replayed_no_further_than_it_goes(tmp_path):
    file = tmp_path / "times.csv"
    file.write_text("t\n" + "\n".join(str(i + i % 3 / 4) for i in range(600)))
    arrivals = {"kind": "trace", "file": str(file), "column": "t", "load": 0.1}
    answer = advise(SCENARIO, {"workload.arrivals": arrivals}, max_copies=2)
    assert answer["winner"] == "central-queue d=2"
    assert {option["jobs"] for option in answer["options"]} == {600}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"goal": "p100"}, "goal: unknown"),
        ({"max_cost": "cheap"}, "max-cost"),
        ({"max_cost": 0}, "max-cost"),
        ({"min_reliability": 99}, "0.99 or 99%"),
        ({"policies": ["rig"]}, "did you mean 'riq'"),
        ({"max_copies": 0}, "max-copies"),
        ({"effort": float("nan")}, "effort"),
        ({"out": "."}, "is a folder"),
        ({"out": "one", "page": "one"}, "name another file"),
    ],
)
def test_bad_input_says_what_would_be_right(keys, message):
    with pytest.raises(InputError, match=message):
        advise(SCENARIO, **keys)
