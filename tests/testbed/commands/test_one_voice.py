"""Every command gives the same figure, in the same words, for the same jobs.

A schedule of faults makes `predict` and `advise` run exactly the scenario's jobs. This one strikes
after the last of them.
"""

import json

import pytest
from typer.testing import CliRunner

import testbed
from testbed.cli.app import build
from testbed.scenario import load_scenario

SERVICE = {
    "name": "shop",
    "servers": {
        "count": 20,
        "slots": 2,
        "faults": [{"kind": "pause", "servers": [0], "at": "3600s", "duration": "1s"}],
    },
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.3},
        "size": {"kind": "exponential", "mean": "100ms"},
        "runtime": "independent",
    },
    "policy": {"kind": "redundancy-d", "d": 2},
    "cancellation": {"delay": "5ms"},
    "run": {"jobs": 20_000, "warmup": 0.1},
}


def printed(*words):
    done = CliRunner().invoke(build(), list(map(str, words)), env={"COLUMNS": "200"})
    assert done.exit_code == 0, done.output
    return " ".join(done.output.split())


@pytest.mark.ray
@pytest.mark.slow
def test_five_commands_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.json").write_text(json.dumps(SERVICE))
    run = testbed.simulate(SERVICE, out="own").summary
    testbed.simulate(SERVICE, {"policy": "random", "name": "one"}, out="one")
    mean, change = run["response"]["mean"], run["one_copy"]["gain"]["mean_change"]
    assert "doubt" not in mean and "doubt" not in change and change["high"] < -0.3

    (predicted,) = (p for p in testbed.predict(SERVICE)["predictions"] if p["metric"] == "mean")
    advice = testbed.advise(SERVICE, policies=["redundancy-d"], max_copies=2)
    (option,) = (each for each in advice["options"] if each["name"] == advice["winner"])
    lines = []
    swept = testbed.sweep(SERVICE, {"policy.d": [2]}, baseline="random", progress=lines.append)
    rows = {row["metric"]: row for row in swept.rows}
    compared = testbed.report("one", "own")
    for figure in predicted, option["goal"], rows["mean"]:
        assert {end: figure[end] for end in mean} == pytest.approx(mean, rel=1e-9)
    ratio = {end: value - 1 for end, value in option["ratio"].items()}
    for figure in ratio, rows["mean_change"], compared.differences[0]["mean_change"]:
        assert {end: figure[end] for end in change} == pytest.approx(change, rel=1e-9)

    value, low, high = (f"{1000 * mean[end]:.4g}" for end in ("value", "low", "high"))
    size = f"{value} ms ({low} to {high} ms)"
    gain = f"is {-change['value']:.0%} lower ({-change['high']:.0%} to {-change['low']:.0%})"
    for words in run["answer"], advice["answer"][0], lines[-1]:
        assert size in words and gain in words
    assert size in printed("predict", "shop.json")
    assert gain in compared.comparison.answer()
    assert size in testbed.report("own", "one").comparison.answer()
    assert load_scenario(advice["scenario"]).policy == load_scenario(SERVICE).policy
