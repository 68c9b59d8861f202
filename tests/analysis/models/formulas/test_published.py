"""One test for each statement or figure in the papers."""

import math

import pytest

from analysis.models import predict
from analysis.models.formulas.many_servers import limit_mean, servers_to_converge
from analysis.statistics import mean_of, quantile_of
from testbed.engines.twin import twin_jobs

MANY = "Redundancy-d, many servers"
DOLLY = {"workload.slowdown": {"kind": "dolly"}, "workload.runtime": "multiplicative"}


def at_load(load):
    return {"workload.arrivals": {"kind": "poisson", "load": load}}


def at_rate(rate):
    return {"workload.arrivals": {"kind": "poisson", "rate": rate}}


def classes(**pools):
    listed = [{"name": n, "share": share, "servers": s} for n, (share, s) in pools.items()]
    count = 1 + max(max(servers) for _, servers in pools.values())
    return {"workload.classes": listed, "servers.count": count, "policy": {"kind": "redundancy-d"}}


@pytest.mark.parametrize(
    ("d", "printed"),
    [
        (2, [3, 7, 41, 73, 10, 31, 192, 346]),
        (4, [7, 18, 105, 190, 23, 78, 496, 904]),
        (6, [10, 28, 168, 305, 36, 125, 794, 1450]),
        (10, [17, 49, 293, 534, 63, 216, 1387, 2538]),
    ],
)
def test_gardner_table_5_1(d, printed):
    loads = (0.2, 0.5, 0.9, 0.95)
    assert [servers_to_converge(d, load, gap) for gap in (0.05, 0.01) for load in loads] == printed


@pytest.mark.parametrize("load", [0.01, 0.5, 0.999999])
def test_the_limit_for_two_copies_is_equation_5_25(load):
    assert limit_mean(2, load) == pytest.approx((-math.log1p(-load) - load) / load**2, rel=1e-9)


def test_section_5_5_p95_at_load_0_9(figures):
    found = figures(MANY, {"servers.count": 1000, **at_load(0.9)})
    assert found["p95"] == pytest.approx(3.58, abs=0.005)


@pytest.mark.parametrize(("load", "gain"), [(0.9, 0.69), (0.2, 0.29)])
def test_section_5_5_1_gain_from_half_a_copy(figures, load, gain):
    found = figures("Fractional d", {"servers.count": 1000, "policy.d": 1.5, **at_load(load)})
    assert 1 - found["mean"] * (1 - load) == pytest.approx(gain, abs=0.005)


def test_figure_5_12_gain_with_variable_runtimes(figures):
    varied = {"workload.size": {"kind": "hyperexponential", "mean": 1, "scv": 10}}
    one = figures("M/G/1", {**varied, "policy.d": 1})["mean"]
    assert one / figures(MANY, {**varied, "servers.count": 1000})["mean"] == pytest.approx(
        17, abs=0.5
    )


@pytest.mark.parametrize(("d", "load"), [(2, 0.5), (4, 0.9)])
def test_section_5_5_2_reduces_to_theorem_5_6(figures, d, load):
    large = {"servers.count": 1000, "policy.d": d, **at_load(load)}
    nearly = {"workload.size": {"kind": "hyperexponential", "mean": 1, "scv": 1.0001}}
    closed, solved = figures(MANY, large), figures(MANY, large | nearly)
    assert {metric: solved[metric] for metric in closed} == pytest.approx(closed, rel=0.005)


def test_theorem_3_1_gives_theorem_5_1_and_its_fractional_form(figures):
    everywhere = classes(all=(1, [0, 1, 2, 3]))
    for d, model in [(2, "Redundancy-d"), (1.3, "Fractional d"), (2.6, "Fractional d")]:
        summed = figures("Any classes", everywhere | {"policy.d": d})["mean"]
        assert summed == pytest.approx(figures(model, {"servers.count": 4, "policy.d": d})["mean"])


def test_theorem_3_2_the_redundant_class_of_n_is_exponential(figures):
    n = classes(A=(0.4, [1]), R=(0.6, [0, 1])) | {"servers.speeds": [1, 2]} | at_rate(2.5)
    found = figures("Nested classes", n)
    assert found["mean", "R"] == pytest.approx(1 / 0.5)
    assert found["p99", "R"] == pytest.approx(math.log(100) / 0.5, rel=1e-5)


def test_definition_3_1_opt_split_balances_equal_servers(figures):
    n = classes(A=(0.25, [1]), R=(0.75, [0, 1])) | at_rate(1.2)
    found = figures("Opt-Split", n | {"policy": {"kind": "random", "weights": "optimal"}})
    assert found["mean"] == pytest.approx(1 / (1 - 0.6))


def test_theorems_4_3_and_4_4(figures):
    w = classes(A=(0.45, [0]), B=(0.45, [1]), R=(0.1, [0, 1])) | at_rate(1.6)
    w["policy"] = {"kind": "least-redundant-first"}
    lower, exact, upper = (
        figures("Least Redundant First", w, kind)
        for kind in ("lower-bound", "exact", "upper-bound")
    )
    assert exact["mean", "A"] == pytest.approx(1 / 0.28)
    assert lower["mean", "R"] == pytest.approx(1 / 0.4)
    assert upper["mean", "R"] == pytest.approx((1.6 / 0.4 - 1.44 / 0.56) / 0.16)
    assert lower["mean"] == pytest.approx((0.16 / 0.4 + 2 * 0.72 / 0.28) / 1.6)
    assert upper["mean"] == pytest.approx((1.6 / 0.4 + 2 * 0.72 / 0.28 - 1.44 / 0.56) / 1.6)


@pytest.mark.parametrize(("charge", "mean"), [("running", 1.0985), ("everyone", 1.247)])
def test_section_6_4_4_under_each_rule_for_z(figures, charge, mean):
    changes = {
        **DOLLY,
        "workload.size": {"kind": "exponential", "mean": 1 / 4.7},
        "servers.count": 1000,
        "policy": {"kind": "riq", "d": 4},
        "cancellation": {"delay": 0.5, "charge": charge},
        **at_rate(500),
    }
    assert figures("RIQ", changes)["mean"] == pytest.approx(mean, abs=5e-4)


def test_the_general_shortest_queue_solution_reduces_to_the_exponential_one(figures):
    jsq = {"servers.count": 1000, "policy": {"kind": "jsq", "d": 2}, **at_load(0.9)}
    nearly = {"workload.size": {"kind": "hyperexponential", "mean": 1, "scv": 1.0001}}
    closed = sum(0.9 ** (2**n - 2) for n in range(1, 20))
    assert figures("JSQ-d, many servers", jsq)["mean"] == pytest.approx(closed)
    assert figures("JSQ-d, many servers", jsq | nearly)["mean"] == pytest.approx(closed, rel=2e-3)


def test_joshi_figures_5_and_6(figures):
    changes = {
        "workload.size": {"kind": "pareto", "scale": 0.5, "shape": 2.5},
        "policy": {"kind": "redundancy-d", "d": 10, "needed": 5},
        **at_rate(0.5),
    }
    lower, upper = (figures("Fork-join", changes, kind) for kind in ("lower-bound", "upper-bound"))
    assert (lower["mean"], upper["mean"]) == pytest.approx((0.744, 0.812), abs=5e-4)
    assert (lower["cost"], upper["cost"]) == pytest.approx((5.58, 6.55), abs=5e-3)


def test_joshi_bounds_k_equal_to_n_by_the_harmonic_number_of_nelson_and_tantawi(figures):
    changes = {"policy": {"kind": "redundancy-d", "d": 10, "needed": 10}, **at_rate(0.9)}
    harmonic = sum(1 / n for n in range(1, 11))
    assert figures("Fork-join", changes, "upper-bound")["mean"] == pytest.approx(
        harmonic / (1 - 0.9), rel=1e-3
    )
    # Constant runtimes keep the servers in step, so there equation 6 is the tighter: it is M/D/1.
    in_step = figures("Fork-join", changes | {"workload.size": 1}, "upper-bound")
    assert in_step["mean"] == pytest.approx(5.5)


def test_joshi_equation_8_fails_for_a_rising_hazard_rate_and_its_stand_in_holds(plain):
    scenario = plain(
        {
            "workload.size": {"kind": "uniform", "low": 0, "high": 1},
            "policy": {"kind": "redundancy-d", "d": 10, "needed": 5},
            **at_rate(0.2),
        }
    )
    cost = twin_jobs(scenario, 1000).jobs.cost.mean()
    (bound,) = (
        p for p in predict(scenario).predictions if (p.metric, p.kind) == ("cost", "upper-bound")
    )
    assert 4 / 2 + 6 / 7 < 0.9 * cost < cost < bound.value


def printed_6_1(scenario):
    """E[T] of the M/G/1 queue, plus the mean excess of R(1) + Z."""
    runtime, z = scenario.workload.runtimes(), scenario.cancellation.delay
    mean, second, rate = (
        runtime.moment(1),
        runtime.moment(2),
        scenario.rate / scenario.servers.count,
    )
    excess = (second + 2 * mean * z.moment(1) + z.moment(2)) / (2 * (mean + z.moment(1)))
    return mean + rate * second / (2 * (1 - rate * mean)) + excess


def settled_halves(scenario, jobs):
    """The mean response in each half of a run after its warm-up. A transient would part them."""
    responses = twin_jobs(scenario, jobs).jobs.response[jobs // 5 :]
    first, second = (mean_of(half) for half in responses.reshape(2, -1))
    assert first.low < second.high and second.low < first.high
    return mean_of(responses)


def riq_everywhere(plain, size, slowdown, delay, charge):
    changes = {
        "servers.count": 100,
        "workload.size": size,
        "workload.slowdown": slowdown,
        "workload.runtime": "multiplicative",
        "policy": {"kind": "riq", "d": 100},
        "cancellation": {"delay": delay, "charge": charge},
    }
    return plain(changes | at_load(0.2))


@pytest.mark.parametrize(("charge", "mean"), [("everyone", 3.58), ("running", 7.7)])
def test_theorem_6_1_holds_for_tied_copies_under_its_own_rule_and_not_ours(plain, charge, mean):
    size = {"kind": "discrete", "values": [0.1, 20], "weights": [97, 3]}
    scenario = riq_everywhere(plain, size, 1, 3, charge)
    found, printed = settled_halves(scenario, 40_000), printed_6_1(scenario)
    assert printed == pytest.approx(6.26, abs=0.005)
    assert found.at(0.999).low < mean < found.at(0.999).high
    assert found.high < printed if charge == "everyone" else printed < found.low
    assert found.high < predict(scenario).predictions[0].value


def test_theorem_6_1_fails_under_its_own_rule_when_z_is_highly_variable(plain):
    slowdown = {"kind": "discrete", "values": [0.05, 1.95], "weights": [1, 1]}
    delay = {"kind": "discrete", "values": [0, 100], "weights": [999, 1]}
    scenario = riq_everywhere(plain, 1, slowdown, delay, "everyone")
    found, printed = settled_halves(scenario, 30_000), printed_6_1(scenario)
    assert printed == pytest.approx(6.74, abs=0.005)
    assert printed < found.at(0.999).low < found.high < predict(scenario).predictions[0].value


def test_theorem_6_4_needs_n_whole_copies_ahead_and_not_one_fewer(plain):
    policy = {"kind": "threshold", "d": 10, "n": 1}
    scenario = plain({"workload.size": 1, "policy": policy, **at_load(0.2)})
    (bound,) = predict(scenario).predictions
    found = settled_halves(scenario, 20_000).at(0.999)
    assert (bound.value - 1, bound.value) == pytest.approx((1.625, 2.625))
    assert bound.value - 1 < found.low < 1.990 < found.high < bound.value


@pytest.mark.parametrize(
    "changes",
    [
        {"workload.runtime": "additive", "cancellation": {"delay": 2, "charge": "everyone"}},
        {"cancellation.delay": {"kind": "exponential", "mean": 2}, "policy.max_size": 1},
        {"workload.slowdown": {"kind": "erlang", "mean": 1, "phases": 2}},
    ],
)
def test_riq_is_close_to_the_twin_beyond_the_thesis_cases(plain, changes):
    scenario = plain({**DOLLY, "servers.count": 100, "policy.kind": "riq", **changes})
    responses = twin_jobs(scenario, 30_000).jobs.response[3000:]
    forecast = predict(scenario)
    for metric, found in ("mean", mean_of(responses)), ("p95", quantile_of(responses, 0.95)):
        wide = found.at(0.999)
        assert wide.low <= forecast.best(metric).value <= wide.high
