"""RIQ under a network delay, and the tails of the policies that join the shortest queue."""

import math

import pytest

from analysis.models import predict
from analysis.statistics import mean_of, quantile_of
from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario

STALE, PROBED = "stale-view", "probed-view"
HEAVY = {"kind": "pareto", "scale": 0.1, "shape": 2.5}
OFTEN_ZERO = {"kind": "discrete", "values": [0, 0.1, 0.5], "weights": [1, 4, 1]}
IDENTICAL = {"workload.size": 1, "workload.slowdown": 1}


def values(scenario, changes):
    forecast = predict(load_scenario(scenario, changes))
    return {p.metric: p.value for p in forecast.predictions if p.kind == "approximation"}


def assert_the_twin_agrees(name, changes):
    scenario = load_scenario(name, {"servers.count": 150, "policy.d": 3}).changed(changes)
    forecast, jobs = predict(scenario), twin_jobs(scenario, 20_000).jobs
    responses = jobs.response[3000:]
    measured = {
        "mean": mean_of(responses),
        "p95": quantile_of(responses, 0.95),
        "cost": mean_of(jobs.cost[3000:]),
    }
    for metric, found in measured.items():
        wide = found.at(0.999)
        assert wide.half_width < 0.25 * wide.value, metric
        assert wide.low <= forecast.best(metric).value <= wide.high, metric


@pytest.mark.parametrize("view", [STALE, PROBED])
@pytest.mark.parametrize(
    "changes",
    [
        {"network.delay": 0.25, "cancellation.delay": 0.5},
        {"network.delay": 0.3, "workload.runtime": "additive", "policy.max_size": 0.3},
        {"workload.size": OFTEN_ZERO, "cancellation": {"delay": 0.3, "charge": "everyone"}},
    ],
)
def test_riq_under_a_delay_is_close_to_the_twin(view, changes):
    assert_the_twin_agrees(view, changes)


@pytest.mark.parametrize("policy", [{"kind": "jsq"}, {"kind": "riq", "fallback": "shortest"}])
def test_the_tail_behind_the_shortest_queue_is_close_to_the_twin(policy):
    changes = {"policy": policy | {"d": 3}, "network.delay": 0, "workload.arrivals.load": 0.75}
    assert_the_twin_agrees(STALE, changes | {"workload.size": 0.2})


def test_the_general_tail_of_jsq_reduces_to_the_exponential_one():
    jsq = {"policy": {"kind": "jsq", "d": 2}, "network.delay": 0, "workload.slowdown": 1}
    jsq |= {"workload.arrivals.load": 0.9}
    nearly = {"workload.size": {"kind": "hyperexponential", "mean": 0.2128, "scv": 1.0001}}
    assert values(STALE, jsq | nearly) == pytest.approx(values(STALE, jsq), rel=2e-3)


@pytest.mark.parametrize("view", [STALE, PROBED])
@pytest.mark.parametrize(
    "changes",
    [
        {"workload.size": HEAVY, "cancellation.delay": 0.2},
        {"workload.size": 1, "workload.slowdown": HEAVY, "workload.arrivals.load": 0.99},
        {"workload.size": 1, "cancellation.delay": 3},
    ],
)
def test_a_vanishing_delay_gives_the_model_of_the_thesis(view, changes):
    without = values(view, changes | {"network.delay": 0})
    assert values(view, changes | {"network.delay": 1e-7}) == pytest.approx(without, rel=5e-3)


def test_a_view_that_is_never_fresh_is_m_d_1_and_a_round_trip():
    found = values(STALE, IDENTICAL | {"network.delay": 100})
    assert (found["mean"] - 200, found["utilisation"]) == pytest.approx((1.5, 0.5), rel=1e-4)


def test_a_copy_that_ends_as_its_cancel_arrives_pays_nothing():
    def utilisation(delay):
        slowdown = {"kind": "discrete", "values": [1, 2], "weights": [1, 1]}
        changes = {"workload.size": 1, "workload.slowdown": slowdown, "cancellation.delay": 5}
        changes |= {"network.delay": delay, "workload.arrivals.load": 0.05}
        scenario = load_scenario(STALE, changes)
        return predict(scenario).best("utilisation").value, twin_jobs(scenario, 4000).utilisation

    (tied, simulated), (cut_short, _) = utilisation(0.5), utilisation(0.499)
    assert tied == pytest.approx(simulated, rel=0.05)
    assert cut_short > 1.5 * tied


def test_probes_are_rough_and_then_refused_as_their_answers_age():
    fresh, old, older = (
        predict(load_scenario(PROBED, IDENTICAL | {"network.delay": delay}), percentiles=False)
        for delay in (0.05, 0.5, 5)
    )
    assert fresh.best("mean").model == "RIQ"
    assert old.rough == {"RIQ"}
    assert "25 copies in a round trip" in older.skipped["RIQ"]


def test_a_tail_beyond_the_grid_gets_no_percentiles():
    found = values(STALE, {"workload.size": HEAVY | {"shape": 1.1}})
    assert found["mean"] == math.inf
    assert "p99" not in found
