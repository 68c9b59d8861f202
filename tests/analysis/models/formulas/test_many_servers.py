"""The many-server models against closed forms, published figures and the twin."""

import math

import numpy as np
import pytest

from analysis.models import predict
from analysis.models.formulas.many_servers import NAMES
from analysis.models.formulas.mean_field import answer
from analysis.statistics import mean_of
from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario

DOLLY = {"workload.slowdown": {"kind": "dolly"}, "workload.runtime": "multiplicative"}
IDENTICAL = {"workload.runtime": "multiplicative"}
VARIED = {"workload.size": {"kind": "hyperexponential", "mean": 1, "scv": 10}}
TWO_SPEEDS = {"workload.size": 1, "workload.slowdown": {"kind": "discrete", "values": [1, 3]}}
PRIMARIES = {"policy.kind": "primaries-first"}


def hedge(**keys):
    return {"policy": {"kind": "hedge", **keys}}


@pytest.fixture
def many(plain):
    def build(changes, load=0.5):
        arrivals = {"kind": "poisson", "load": load}
        return plain({"servers.count": 1000, "workload.arrivals": arrivals, **changes})

    return build


def solved(scenario):
    forecast, name = predict(scenario), NAMES[scenario.policy.kind]
    assert name not in forecast.skipped, forecast.skipped[name]
    return {p.metric: p.value for p in forecast.predictions if p.model == name}


def test_the_reference_cases(separate_results):
    cases = separate_results("many-servers")
    assert cases
    for name, case in cases.items():
        forecast = predict(load_scenario(case["scenario"]))
        assert forecast.best("mean").value == pytest.approx(case["limit"]["mean"], rel=0.01), name
        assert forecast.best("p99").value == pytest.approx(case["limit"]["p99"], rel=0.02), name


@pytest.mark.parametrize(("size", "printed"), [({"workload.size": 1}, 0.80554), ({}, 0.81669)])
def test_hellemans_limits_for_identical_copies(many, size, printed):
    limit = dict(predict(many(IDENTICAL | size), percentiles=False).limits)[NAMES["redundancy-d"]]
    assert (limit.kind, limit.rate) == ("approximation", pytest.approx(1000 * printed, rel=1e-3))


@pytest.mark.parametrize(("d", "load"), [(2, 0.9), (4, 0.6)])
def test_cancelling_on_start_is_joining_the_least_work(many, d, load):
    series = sum(load ** (d * n) / (1 + n * (d - 1)) for n in range(500))
    found = solved(many({"policy.d": d, "cancellation.when": "start"}, load))
    assert (found["mean"], found["cost"]) == pytest.approx((series, 1), rel=0.004)


@pytest.mark.parametrize(("needed", "mean"), [(1, 1 / 3), (2, 5 / 6), (3, 11 / 6)])
def test_without_cancelling_a_job_is_an_order_statistic_of_m_m_1_queues(many, needed, mean):
    changes = {"policy.d": 3, "policy.needed": needed, "cancellation.when": "never"}
    assert solved(many(changes, 0.25))["mean"] == pytest.approx(mean / 0.25, rel=0.004)
    assert dict(predict(many(changes)).limits)[NAMES["redundancy-d"]].rate == pytest.approx(
        1000 / 3, rel=1e-4
    )


def test_a_fractional_d_gets_percentiles_and_the_exact_mean(many, figures):
    exact = figures("Fractional d", {"servers.count": 1000, "policy.d": 1.5})["mean"]
    found = solved(many({"policy.d": 1.5}))
    assert found["mean"] == pytest.approx(exact, rel=0.004)
    assert found["p50"] < exact < found["p95"]


@pytest.mark.parametrize("workload", [DOLLY | VARIED, DOLLY | {"workload.runtime": "additive"}])
def test_a_hedge_runs_from_redundancy_d_to_one_copy(many, workload):
    at_once = solved(many(workload | hedge(d=3, delay=0)))
    assert at_once == pytest.approx(solved(many(workload | {"policy.d": 3})), rel=1e-3)
    one_copy = {p.metric: p.value for p in predict(many(workload | {"policy.d": 1})).predictions}
    assert solved(many(workload | hedge(delay=1e5))) == pytest.approx(one_copy, rel=0.008)


def test_a_hedge_at_a_quantile_is_the_hedge_after_that_percentile(many):
    workload = DOLLY | {"network.delay": 0.5}
    found = solved(many(workload | hedge(quantile=0.95)))
    assert solved(many(workload | hedge(delay=found["p95"]))) == pytest.approx(found, rel=0.004)


@pytest.mark.parametrize("policy", [PRIMARIES | {"policy.d": 3}, hedge(d=3, delay=0.7)])
def test_memoryless_copies_waste_no_work(many, policy):
    assert solved(many(policy, 0.85))["cost"] == pytest.approx(1, rel=0.003)


@pytest.mark.parametrize(
    ("changes", "payers"),
    [
        ({}, 1 / 2),
        ({"policy.d": 3}, 9 / 8),
        (PRIMARIES, 1 / 2),
        ({"cancellation.charge": "everyone"}, 2),
        ({"network.delay": 0.5}, 1 / 2),
        ({"network.delay": 1}, 0),  # The slower copy ends just as its cancel arrives.
        (hedge(delay=1.5), 1 / 2),
        (hedge(delay=2), 1 / 4),  # A fast second copy ties with a slow first one.
    ],
)
def test_in_an_idle_system_only_copies_that_lose_outright_pay_z(many, changes, payers):
    scenario = many(TWO_SPEEDS | {"cancellation.delay": 0.7} | changes, 1e-5)
    found = solved(scenario)
    held = found["utilisation"] * 1000 / scenario.rate
    assert (held - found["cost"]) / 0.7 == pytest.approx(payers, abs=1e-3)


def test_a_percentile_on_an_atom_is_that_atom(many):
    found = solved(many(TWO_SPEEDS | {"network.delay": 0.05}, 0.01))
    assert (found["p50"], found["p95"]) == pytest.approx((1.1, 3.1), rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "load"),
    [
        (
            {
                "policy.d": 2.5,
                "policy.max_size": 1.2,
                "cancellation.delay": 2,
                "network.delay": 0.3,
            },
            0.3,
        ),
        ({"policy.d": 3, "policy.needed": 2, "servers.speeds": [1, 2] * 100}, 0.18),
        (
            {"cancellation.when": "start", "servers.speeds": [1, 2] * 100, "policy.max_size": 1.2},
            0.4,
        ),
        ({"cancellation.delay": 1, "cancellation.charge": "everyone", "policy.d": 1.5}, 0.3),
        (hedge(d=3, delay=2) | {"cancellation.delay": {"kind": "exponential", "mean": 2}}, 0.3),
        (hedge(delay=4) | {"cancellation.when": "never", "network.delay": 0.5}, 0.18),
        (PRIMARIES | {"policy.d": 3, "cancellation.delay": 2, "network.delay": 0.3}, 0.4),
        (PRIMARIES | {"servers.slowdowns": [{"servers": list(range(60)), "slowdown": 3}]}, 0.3),
    ],
)
def test_the_twin_agrees(many, changes, load):
    size = {"workload.size": {"kind": "erlang", "mean": 1, "phases": 4}}
    scenario = many(DOLLY | size | {"servers.count": 200} | changes, load)
    found, jobs = solved(scenario), twin_jobs(scenario, 30_000, to_the_end=True).jobs
    for metric, values in (("mean", jobs.response[3000:]), ("cost", jobs.cost[3000:])):
        twin = mean_of(values).at(0.999)
        assert twin.low < found[metric] < twin.high and twin.half_width < 0.1 * twin.value
    beyond = mean_of((jobs.response[3000:] > found["p95"]) * 1.0).at(0.999)
    assert beyond.low < 0.05 < beyond.high


def test_a_metastable_hedge_is_refused_past_the_load_from_which_it_recovers(many):
    changes = hedge(delay=30) | {"cancellation.when": "never"}
    forecast = predict(many(changes, 0.55))
    assert "load 0.5 " in forecast.skipped[NAMES["hedge"]]
    assert forecast.unstable is None
    assert solved(many(changes, 0.45))["mean"] == pytest.approx(1 / 0.55, rel=0.004)


def test_a_budget_is_no_obstacle_until_it_may_bind(many):
    free = solved(many(DOLLY | hedge(delay=20)))
    assert solved(many(DOLLY | hedge(delay=20, budget=0.5))) == free
    assert "may bind" in predict(many(DOLLY | hedge(delay=20, budget=0.1))).skipped[NAMES["hedge"]]


def test_a_budget_that_just_pays_for_its_quantile_gets_only_a_mean(many):
    free, tight = (solved(many(DOLLY | hedge(quantile=0.9, budget=b))) for b in (0.2, 0.1))
    assert tight == {metric: free[metric] for metric in ("mean", "cost", "utilisation")}
    assert "p99" in free
    stragglers = DOLLY | {"workload.slowdown": {"kind": "google"}}
    assert predict(many(stragglers | hedge(budget=0.05), 0.7)).rough
    assert not predict(many(stragglers | hedge(quantile=0.95), 0.7)).rough


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"workload.size": {"kind": "pareto", "scale": 1, "shape": 1.8}}, "infinite variance"),
        ({"cancellation.when": "start", "network.delay": 0.1}, "no network delay"),
        ({"cancellation.when": "start", "policy.d": 3, "policy.needed": 2}, "needed"),
        (hedge(delay=1) | {"cancellation.when": "start"}, "on start"),
        (PRIMARIES | {"cancellation.charge": "everyone"}, "everyone"),
        ({"servers.speeds": [1, 2, 3, 4, 5] * 200}, "kinds of server"),
        ({"workload.runtime": "independent", "policy.max_size": 1}, "share their job's size"),
        (
            {"workload.size": {"kind": "discrete", "values": [0, 1]}, "cancellation.delay": 1},
            "above 0",
        ),
        ({"servers.count": 5}, "2 of 5"),
    ],
)
def test_what_the_equations_do_not_describe_is_refused(many, changes, words):
    scenario = many(DOLLY | changes)
    assert words in predict(scenario).skipped[NAMES[scenario.policy.kind]]


def test_the_stated_error_covers_the_true_one_and_a_large_one_is_refused(many, monkeypatch):
    scenario, name = many({"cancellation.when": "never"}, 0.48), NAMES["redundancy-d"]
    note = next(note for note in predict(scenario).notes if "numerical error" in note)
    stated = float(note.split("about ")[1].split("%")[0]) / 100
    assert solved(scenario)["mean"] == pytest.approx(1 / (2 * 0.04), rel=stated)
    monkeypatch.setattr(answer, "WORST", stated / 100)
    assert "numerical error" in predict(scenario).skipped[name]


def test_more_load_variance_or_copies_take_more_servers(many):
    def rough(changes, servers, load=0.5):
        return bool(predict(many(DOLLY | changes | {"servers.count": servers}, load)).rough)

    assert rough({}, 12) and not rough({}, 100)
    assert rough({}, 100, 0.85) and not rough({}, 1000, 0.85)
    assert rough(VARIED, 100) and not rough(VARIED, 1000)
    assert rough({"policy.d": 6}, 100) and not rough({"policy.d": 6}, 1000)
    assert rough(PRIMARIES | {"policy.d": 10}, 200, 0.7) and not rough(PRIMARIES, 200, 0.7)


def test_a_running_quantile_of_very_variable_responses_takes_a_long_window(many):
    def rough(sizes, **keys):
        return bool(predict(many(DOLLY | sizes | hedge(quantile=0.9, **keys), 0.5)).rough)

    assert rough(VARIED) and not rough(VARIED, window=100_000) and not rough({})


def test_past_its_limit_a_hedge_keeps_the_limit_and_has_no_figures(many):
    below, past = (predict(many(DOLLY | hedge(delay=5), load)) for load in (0.5, 0.99))
    assert dict(past.limits)[NAMES["hedge"]] == dict(below.limits)[NAMES["hedge"]]
    assert below.best("mean") and not past.best("mean")


def test_the_tail_is_a_survival_function_whose_integral_is_the_mean(many):
    scenario = many(DOLLY | PRIMARIES | {"network.delay": 0.2})
    forecast, times = predict(scenario), np.linspace(0, 300, 3001)
    tail = forecast.tails[NAMES["primaries-first"]]
    assert tail(np.array([0, 0.39, math.inf])) == pytest.approx([1, 1, 0], abs=1e-9)
    assert np.diff(tail(times)).max() < 1e-6
    assert np.trapezoid(tail(times), times) == pytest.approx(forecast.best("mean").value, rel=0.004)
