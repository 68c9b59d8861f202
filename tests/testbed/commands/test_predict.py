import json
import subprocess
import sys

import pytest

from testbed.commands import predict as command
from testbed.commands.predict import predict

SCENARIO = {
    "servers": {"count": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.5},
        "size": {"kind": "exponential", "mean": 1},
        "runtime": "independent",
    },
    "policy": {"kind": "redundancy-d", "d": 2},
}


@pytest.fixture(autouse=True)
def short_twin(monkeypatch):
    monkeypatch.setattr(command, "_MOST_JOBS", 8000)


def simulated(answer):
    return {p["metric"]: p for p in answer["predictions"] if p["model"] == "long twin"}


def test_a_formula_needs_no_twin_but_the_twin_brackets_it_when_asked():
    answer = predict(SCENARIO)
    assert not simulated(answer)
    twin = simulated(predict(SCENARIO, twin=True))["mean"]
    assert answer["predictions"][0]["value"] == pytest.approx(
        twin["value"], abs=twin["high"] - twin["low"]
    )


def test_without_a_formula_it_says_so_and_labels_the_twin():
    answer = predict(SCENARIO, {"cancellation.delay": 0.1})
    assert "no formula applies" in answer["notes"][0]
    assert {p["kind"] for p in answer["predictions"]} == {"approximation"}
    mean = simulated(answer)["mean"]
    assert mean["low"] < mean["value"] < mean["high"]
    json.dumps(answer, allow_nan=False)
    assert not predict(SCENARIO, {"cancellation.delay": 0.1}, twin=False)["predictions"]


def test_a_bound_alone_gets_a_twin_beside_it():
    answer = predict(SCENARIO, {"policy.kind": "primaries-first"})
    bound = answer["predictions"][0]
    assert (bound["kind"], bound["metric"]) == ("upper-bound", "mean")
    assert simulated(answer)["mean"]["high"] < bound["value"]


def test_a_twin_that_overflows_gives_no_figures():
    answer = predict(SCENARIO, {"cancellation.delay": 20, "workload.arrivals.load": 0.9})
    assert "no proof" in answer["unstable"]
    assert not answer["predictions"]


def test_the_command_prints_the_same_and_loads_nothing_heavy(tmp_path):
    file = tmp_path / "scenario.json"
    named = {**SCENARIO, "name": "[bold]mine"}
    file.write_text(json.dumps(named))
    command = [sys.executable, "-X", "importtime", "-m", "testbed", "predict", str(file)]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout) == predict(named)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not loaded & {"ray", "pandas", "scipy", "matplotlib"}
    text = subprocess.run([*command, "--why"], capture_output=True, text=True, check=True).stdout
    assert "[bold]mine" in text
    assert "RIQ: it is for policy riq" in text


def test_a_percentile_inside_an_atom_at_zero_is_zero(scenario):
    changes = {"servers.count": 2, "workload.arrivals.load": 0.3, "workload.runtime": "independent"}
    changes |= {"workload.size": {"kind": "discrete", "values": [0, 2]}}
    answer = predict(scenario(changes | {"policy": {"kind": "redundancy-d", "d": 2}}))
    # Three jobs in four take no time, and 85% of them find the servers idle.
    assert {p["value"] for p in answer["predictions"] if p["metric"] == "p50"} == {0}


def test_a_formula_for_the_calm_state_comes_with_a_word_on_the_storm():
    changes = {"servers.slots": 16, "policy": {"kind": "random"}, "cancellation.when": "never"}
    changes["retry"] = {"attempts": 4, "timeout": 6}
    calm = predict(SCENARIO, changes, twin=False)
    assert calm["predictions"] and calm["stability"] is None
    answer = predict(SCENARIO, changes)
    assert answer["stability"]["finding"] == "metastable"
    assert any("tips it over" in note for note in answer["notes"])
