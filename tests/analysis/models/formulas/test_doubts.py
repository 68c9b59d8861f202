"""An approximation is right, or says that it may not be."""

import numpy as np
import pytest

from analysis.models import predict
from analysis.statistics import mean_of
from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario

DOLLY = {"kind": "dolly"}
EXPONENTIAL = {"kind": "exponential", "mean": 1}


def stalls(usual, long, share):
    return {"kind": "discrete", "values": [usual, long], "weights": [1 - share, share]}


def system(servers, policy, load, size, **workload):
    arrivals = {"kind": "poisson", "load": load}
    workload = {"arrivals": arrivals, "size": size, **workload}
    return {"servers": servers, "workload": workload, "policy": policy}


HEDGE = {"kind": "hedge", "quantile": 0.95}
STALL_SHARE = system(
    {"count": 6, "slots": 32},
    HEDGE,
    0.2,
    stalls(1, 20, 0.05),
    slowdown={"kind": "lognormal", "mean": 1, "sigma": 0.2},
    runtime="independent",
)
QUANTILE_MANY = system({"count": 400}, HEDGE, 0.15, stalls(0.8, 10.8, 0.02))
VARIED = {"kind": "hyperexponential", "mean": 0.213, "scv": 10}
RIQ = system({"count": 200}, {"kind": "riq", "d": 10}, 0.5, VARIED, slowdown=DOLLY)
JSQ = system({"count": 40}, {"kind": "jsq", "d": 2}, 0.98, EXPONENTIAL)
RARE = system({"count": 1, "slots": 8}, {"kind": "random"}, 0.8, stalls(1, 45, 0.001))
CENTRAL = {"servers": {"count": 8}, "policy": {"kind": "central-queue", "d": 1}}
EARLY = CENTRAL | {"policy": {"kind": "redundancy-d", "d": 8}, "cancellation.when": "start"}


@pytest.mark.parametrize(
    ("data", "changes", "metric", "right"),
    [
        (STALL_SHARE, {}, "p99", 3.92),
        (QUANTILE_MANY, {}, "p95", 3.83),
        (RIQ, {}, "mean", 0.655),
        (JSQ, {}, "mean", 5.07),
        (RARE, {}, "mean", 1.280),
        (RARE, {"servers.discipline": "random"}, "mean", 1.280),
        (RARE, CENTRAL, "mean", 1.280),
        (RARE, EARLY, "mean", 1.280),
    ],
)
def test_a_figure_far_from_a_separate_simulators_is_rough(data, changes, metric, right):
    forecast = predict(load_scenario(data, changes))
    (found,) = (p for p in forecast.predictions if (p.metric, p.kind) == (metric, "approximation"))
    assert abs(found.value / right - 1) > 0.05
    assert found.model in forecast.rough
    assert forecast.best(metric) is None


@pytest.mark.parametrize(("data", "right"), [(RIQ, 0.655), (JSQ, 5.07)])
def test_the_stated_error_of_few_servers_covers_the_true_one(data, right):
    forecast = predict(load_scenario(data), percentiles=False)
    (note,) = forecast.notes
    stated = float(note.split("may be ")[1].split("%")[0]) / 100
    (mean,) = (
        p.value for p in forecast.predictions if (p.metric, p.kind) == ("mean", "approximation")
    )
    assert stated / 2 < right / mean - 1 < stated


@pytest.mark.parametrize(
    ("data", "changes"),
    [
        (STALL_SHARE, {"workload.size": stalls(1, 20, 0.02)}),
        (QUANTILE_MANY, {"workload.size": EXPONENTIAL}),
        (RIQ, {"workload.size": 1, "policy.d": 5}),
        (JSQ, {"workload.arrivals.load": 0.7}),
        (RARE, {"workload.arrivals.load": 0.5}),
    ],
)
def test_a_milder_case_keeps_its_formula_and_the_twin_agrees(data, changes):
    scenario = load_scenario(data, changes)
    forecast, responses = predict(scenario), twin_jobs(scenario, 40_000).jobs.response[5000:]
    measured = mean_of(responses)
    assert measured.half_width < 0.03 * measured.value
    assert forecast.best("mean").value == pytest.approx(measured.value, rel=0.05)


@pytest.mark.parametrize(
    "changes",
    [{"policy.fallback": "shortest"}, {"network.delay": 0.01}, {"policy.max_size": 50}],
)
def test_riqs_variants_need_as_many_servers(changes):
    def rough(servers):
        scenario = load_scenario(RIQ, changes | {"servers.count": servers})
        return bool(predict(scenario, percentiles=False).rough)

    assert rough(200) and not rough(2000)


def test_groups_count_as_few_servers():
    groups = {"servers.count": 4000, "policy.groups": {"size": 40, "assign": "random"}}
    assert predict(load_scenario(JSQ, groups)).rough
    assert not predict(load_scenario(JSQ, {"servers.count": 4000})).rough


def test_a_delay_that_shortens_the_queues_behind_stalls_wanders_further():
    # The twin's p99 is 5.1 over 1.5 million jobs, and the model's 8.9.
    changes = {"servers": {"count": 400}, "workload.size": stalls(1, 12, 0.009)}
    changes |= {"policy.quantile": 0.99, "policy.window": 10_000, "workload.arrivals.load": 0.1}
    assert predict(load_scenario(STALL_SHARE, changes | {"policy.d": 3})).rough


def test_a_long_window_steadies_a_hedges_delay():
    assert predict(load_scenario(QUANTILE_MANY, {"policy.window": 1_000_000})).best("p95")


def test_a_percentile_on_the_edge_of_a_gap_is_rough():
    scenario = load_scenario(JSQ, {"workload.size": stalls(1, 20, 0.01), "policy.d": 5})
    scenario = scenario.changed({"servers.count": 100, "workload.arrivals.load": 0.05})
    forecast, responses = predict(scenario), twin_jobs(scenario, 20_000).jobs.response
    assert {round(np.quantile(part, 0.99, method="lower")) for part in np.split(responses, 10)} == {
        1,
        20,
    }
    assert forecast.best("p99") is None
    assert any("may move p99 " in note for note in forecast.notes)


def test_the_farthest_percentile_alone_is_left_out():
    changes = {"workload.size": stalls(1, 20, 0.001), "workload.arrivals.load": 0.05}
    forecast = predict(load_scenario(JSQ, changes | {"policy.d": 5, "servers.count": 100}))
    assert forecast.best("p99").value == pytest.approx(1, rel=0.01)
    assert forecast.best("p999") is None


@pytest.mark.parametrize(
    "name",
    [
        "fan-out",
        "fork-early-cancel",
        "hedge-at-quantile",
        "pooled-service",
        "probed-view",
        "riq",
        "riq-shortest",
        "riq-small-jobs",
        "shortest-queue",
        "slow-cancellation",
        "stale-view",
    ],
)
def test_a_ready_scenario_keeps_its_approximation(name):
    forecast = predict(load_scenario(name))
    assert forecast.best("mean").kind == "approximation"
    assert not any("its error may move" in note for note in forecast.notes)
