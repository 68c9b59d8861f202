"""The models of slots, disciplines and queue limits, against values that are known."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

from analysis.models import predict
from testbed.scenario import load_scenario

SHARING = {"servers.discipline": "processor-sharing"}
SHUFFLED = {"servers.discipline": "random"}
SRPT = {"servers.discipline": "srpt"}
VARIABLE = {"workload.size": {"kind": "hyperexponential", "mean": 1, "scv": 5}}
HEAVY = {"workload.size": {"kind": "pareto", "scale": 1 / 11, "shape": 1.1}}


def one_copy(load, slots=1, limit=None):
    arrivals = {"workload.arrivals": {"kind": "poisson", "load": load}}
    servers = {"servers.slots": slots, "servers.queue_limit": limit}
    return {"policy": {"kind": "random"}, **arrivals, **servers}


def test_two_slots_are_m_m_2(figures):
    found = figures("M/M/c for each server", one_copy(0.5, 2), "exact")
    assert (found["mean"], found["utilisation"]) == pytest.approx((1 / (1 - 0.5**2), 0.5))


def test_a_central_queue_pools_every_slot(figures):
    central = {"policy": {"kind": "central-queue", "d": 1}, "servers.count": 2, "servers.slots": 3}
    pooled = figures("Central queue with slots", one_copy(0.8) | central, "exact")
    assert pooled == pytest.approx(figures("M/M/c for each server", one_copy(0.8, 6), "exact"))


@pytest.mark.parametrize("size", [{}, VARIABLE, HEAVY])
def test_no_room_to_wait_is_erlang_s_loss_table(figures, size):
    """Ten lines carry 4.46 erlangs at 1% blocking."""
    found = figures("M/M/c/K", one_copy(0.446, 10, 0) | size, "exact")
    assert (found["reliability"], found["mean"]) == pytest.approx((0.99, 1), abs=1e-4)


def test_m_m_1_k_at_load_1_finds_every_length_equally_often(figures):
    found = figures("M/M/c/K", one_copy(1, 1, 3), "exact")
    assert (found["reliability"], found["mean"], found["cost"]) == pytest.approx((0.8, 2.5, 0.8))


@pytest.mark.parametrize(
    ("model", "changes"),
    [("M/M/c/K", {}), ("Random order", SHUFFLED), ("Processor sharing", SHARING)],
)
@pytest.mark.parametrize(("load", "slots", "limit"), [(0.7, 3, 10**8), (3, 2, 200), (1, 500, 20)])
def test_a_tail_has_the_mean_that_little_s_law_gives(plain, model, changes, load, slots, limit):
    forecast = predict(plain(one_copy(load, slots, limit) | changes))
    mean = forecast.best("mean").value
    times = np.r_[0, np.geomspace(1e-3 * mean, 200 * mean, 1500)]
    assert np.trapezoid(forecast.tails[model](times), times) == pytest.approx(mean, rel=1e-4)
    assert forecast.unstable is None


def test_sharing_has_the_variance_of_coffman_muntz_and_trotter(plain):
    tail = predict(plain(one_copy(0.8) | SHARING)).tails["Processor sharing"]
    second = quad(lambda t: 2 * t * tail(np.array(t)), 0, 2000, limit=200)[0]
    assert second - 5**2 == pytest.approx((2 + 0.8) / (2 - 0.8) * 5**2, rel=1e-4)


def test_random_order_has_riordan_s_second_moment(plain):
    """The wait's is that of FCFS, 2ρ / (1 − ρ)², divided by 1 − ρ/2."""
    tail = predict(plain(one_copy(0.8) | SHUFFLED)).tails["Random order"]
    second = quad(lambda t: 2 * t * tail(np.array(t)), 0, 2000, limit=200)[0]
    assert second == pytest.approx(40 / 0.6 + 2 * 4 + 2, rel=1e-4)


def test_the_tail_of_m_m_2_3_is_that_of_its_phases(plain):
    tail = predict(plain(one_copy(1, 2, 1))).tails["M/M/c/K"]
    phases = np.array([[-2.0, 2], [0, -1]])
    assert tail(np.array(1.7)) == pytest.approx((np.array([0.4, 0.6]) @ expm(1.7 * phases)).sum())


@pytest.mark.parametrize("size", [{}, VARIABLE, HEAVY, {"workload.size": 1}])
@pytest.mark.parametrize(("slots", "mean"), [(1, 10), (2, 1 / (1 - 0.9**2))])
def test_under_sharing_only_the_mean_runtime_matters(figures, size, slots, mean):
    found = figures("Processor sharing", one_copy(0.9, slots) | SHARING | size, "exact")
    assert found["mean"] == pytest.approx(mean)


def test_random_order_has_the_mean_of_fcfs(figures):
    found = figures("Random order", one_copy(0.6) | SHUFFLED | VARIABLE, "exact")
    assert found["mean"] == pytest.approx(1 + 0.6 * 6 / (2 * 0.4))
    assert "p95" not in found


@pytest.mark.parametrize("load", [0.5, 0.9, 0.999])
def test_srpt_is_schrage_and_miller_s_integral(figures, load):
    def response(x):
        free = 1 - load * (1 - math.exp(-x) * (1 + x))
        return math.exp(-x) * ((1 - free) / free**2 + 1 / free)

    expected = quad(response, 0, 60, limit=200)[0]
    assert figures("SRPT", one_copy(load) | SRPT)["mean"] == pytest.approx(expected, rel=1e-3)


def test_srpt_serves_equal_runtimes_in_order_and_beats_sharing_on_a_heavy_tail(figures):
    assert figures("SRPT", one_copy(0.8) | SRPT | {"workload.size": 1})["mean"] == pytest.approx(3)
    assert 1 < figures("SRPT", one_copy(0.8) | SRPT | HEAVY)["mean"] < 5


@pytest.mark.parametrize("changes", [{}, VARIABLE, SHARING, SHUFFLED, SRPT | HEAVY])
def test_one_copy_is_stable_up_to_load_1(plain, changes):
    assert predict(plain(one_copy(0.9999, 4) | changes)).proves_stable(39.99)
    assert "load 1 (arrival rate 40)" in predict(plain(one_copy(1, 4) | changes)).unstable


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        (SHARING, 10),
        (SHARING | {"workload.runtime": "multiplicative"}, 5),
        (SHUFFLED | {"workload.runtime": "multiplicative"}, 10),
    ],
)
def test_only_sharing_wastes_capacity_on_identical_copies(plain, changes, limit):
    forecast = predict(plain(changes))
    found = dict(forecast.limits)["Redundancy-d out of order"]
    assert (found.kind, found.rate) == ("exact", limit)
    assert forecast.limit()[1].rate == pytest.approx(limit)


@pytest.mark.parametrize(
    ("name", "metrics"),
    [
        ("slots", ["mean", "p95"]),
        ("slots-hedge", ["mean", "p95"]),
        ("sharing", ["mean"]),
        ("srpt", ["mean"]),
        ("queue-limit", ["mean", "p95", "reliability"]),
    ],
)
def test_the_models_fit_a_separate_simulator(separate_results, name, metrics):
    entry = separate_results("services")[name]
    forecast = predict(load_scenario(entry["scenario"]))
    assert [m for m in ("mean", "p95", "reliability") if forecast.best(m)] == metrics
    for metric in metrics:
        (value, half_width), found = entry["simulated"][metric], forecast.best(metric)
        # Twice a 95% interval is four standard errors. What isn't rough may be 2.5% off.
        margin = 2 * half_width if found.kind == "exact" else 0.025 * value
        assert found.value == pytest.approx(value, abs=margin), metric
