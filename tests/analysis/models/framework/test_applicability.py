"""When the models speak, and what they say at the edges."""

import json
import math
from typing import Literal

import pytest

from analysis.models import predict
from analysis.models.framework.model import MODELS
from dispatcher.policies.redundancy import RedundancyD
from servers.schema import Servers

HEAVY = {"workload.size": {"kind": "pareto", "scale": 1, "shape": 1.5}}


def at_load(load):
    return {"workload.arrivals": {"kind": "poisson", "load": load}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cancellation.delay": 0.1}, "cancellation delay"),
        ({"cancellation.when": "never"}, "never cancelled"),
        ({"cancellation.when": "start"}, "on start"),
        ({"network.delay": 0.1}, "network delay"),
        ({"servers.speeds": [1] * 9 + [2]}, "unequal"),
        ({"servers.failure_rate": 0.1}, "failing"),
        ({"servers.slowdowns": [{"servers": [0], "slowdown": 2}]}, "own slowdown"),
        ({"workload.runtime": "multiplicative"}, "S&X"),
        ({"workload.slowdown": {"kind": "dolly"}}, "exponential"),
        ({"workload.size": {"kind": "exponential", "mean": 1, "shift": 0.1}}, "exponential"),
        ({"policy.needed": 2}, "needed"),
        ({"policy.max_size": 1}, "size limit"),
        ({"policy.groups": {"size": 5}}, "round-robin"),
    ],
)
def test_a_broken_assumption_is_named_and_ends_exactness(plain, changes, words):
    forecast = predict(plain(at_load(0.2) | changes))
    assert words in forecast.skipped["Redundancy-d"]
    assert ("exact", "mean") not in {(p.kind, p.metric) for p in forecast.predictions}


def test_a_replayed_trace_is_outside_every_model(plain, tmp_path):
    file = tmp_path / "trace.csv"
    file.write_text("at,size\n" + "".join(f"{i * i},{i % 3 + 1}\n" for i in range(50)))
    for changes in (
        {"workload.arrivals": {"kind": "trace", "file": str(file), "column": "at", "load": 0.5}},
        {"workload.size": {"kind": "trace", "file": str(file), "column": "size"}},
    ):
        assert predict(plain({"policy.d": 1} | changes)).skipped.keys() == MODELS.keys()


def test_a_subclass_of_a_policy_is_outside_every_model(plain):
    class Mine(RedundancyD):
        kind: Literal["redundancy-d"] = "redundancy-d"

    forecast = predict(plain().model_copy(update={"policy": Mine(d=2)}))
    assert set(forecast.skipped.values()) == {"no formula knows a custom policy"}


def test_a_key_that_no_model_knows_is_outside_every_model(plain):
    class Newer(Servers):
        batch: int = 1

    scenario = plain()
    assert predict(scenario.model_copy(update={"servers": Newer(count=10)})).best("mean")
    forecast = predict(scenario.model_copy(update={"servers": Newer(count=10, batch=2)}))
    assert not forecast.predictions
    assert "servers.batch" in forecast.skipped["Redundancy-d"]


@pytest.mark.parametrize(
    "changes",
    [
        {"policy": {"kind": "random", "d": 3}},
        {"policy": {"kind": "redundancy-d", "d": 1}, "cancellation.delay": 2},
        {"policy": {"kind": "riq", "d": 1, "fallback": "shortest", "view": "probe"}},
        {"policy": {"kind": "primaries-first", "d": 1}, "workload.runtime": "multiplicative"},
        {"policy": {"kind": "hedge", "d": 1, "delay": 1}, "cancellation.when": "never"},
        {"policy": {"kind": "random", "groups": {"size": 2, "assign": "random"}}},
    ],
)
def test_one_copy_to_a_random_server_is_m_m_1_by_any_name(figures, changes):
    found = figures("M/G/1", changes, "exact")
    assert (found["mean"], found["p95"]) == pytest.approx((2, 2 * math.log(20)))


def test_equal_speeds_only_rescale_time(figures):
    for model, policy in [("Redundancy-d", "redundancy-d"), ("RIQ", "riq")]:
        slow = figures(model, {"policy.kind": policy})
        fast = figures(model, {"policy.kind": policy, "servers.speeds": [4] * 10})
        assert fast.pop("utilisation") == pytest.approx(slow.pop("utilisation"))
        assert fast == pytest.approx({metric: value / 4 for metric, value in slow.items()})


@pytest.mark.parametrize("kind", ["random", "redundancy-d", "riq", "jsq", "primaries-first"])
@pytest.mark.parametrize("load", [1, 1.3])
def test_overload_is_unstable_with_the_limit_and_no_figures(plain, kind, load):
    forecast = predict(plain({"policy.kind": kind, **at_load(load)}))
    assert "load 1 (arrival rate 10)" in forecast.unstable
    assert not forecast.predictions


def test_redundancy_may_be_stable_above_load_1_or_unstable_below(plain):
    assert predict(plain({**HEAVY, "policy.d": 3, **at_load(1.01)})).unstable is None
    forecast = predict(plain({"workload.size": 1, "policy.d": 10, **at_load(0.2)}))
    assert "load 0.1 " in forecast.unstable


def test_a_bound_that_runs_out_proves_no_instability(plain):
    pools = [{"name": "R", "share": 1, "servers": [0, 1]}]
    changes = {"servers.count": 2, "workload.classes": pools, "policy.kind": "primaries-first"}
    forecast = predict(plain(changes | at_load(0.7)))
    assert forecast.unstable is None
    assert "only below load 0.5" in forecast.skipped["Primaries First bound"]


@pytest.mark.parametrize("policy", [{"kind": "random"}, {"kind": "riq", "d": 2}])
def test_an_infinite_mean_is_said_and_its_percentiles_are_finite(plain, policy):
    forecast = predict(plain({**HEAVY, "servers.count": 100, "policy": policy}))
    assert forecast.best("mean").value == math.inf
    assert 1 < forecast.best("p50").value < forecast.best("p999").value < math.inf
    assert any("infinite" in note for note in forecast.notes)
    entry = json.loads(json.dumps(forecast.best("mean").as_json(), allow_nan=False))
    assert (entry["value"], entry["infinite"]) == (None, True)


def test_a_limit_model_warns_on_few_servers_and_refuses_on_fewer(plain):
    def riq(count):
        return predict(plain({"policy.kind": "riq", "servers.count": count}))

    assert riq(100).best("mean").model == "RIQ"
    assert riq(10).rough == {"RIQ"}
    assert riq(10).best("mean") is None
    assert "2 of 4" in riq(4).skipped["RIQ"]
