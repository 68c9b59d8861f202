"""The twin against textbook results, within four standard errors from 20 batch means."""

from math import log, sqrt

import numpy as np
import pytest
from scipy.optimize import brentq

from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario


def estimate(values, statistic=np.mean):
    steady = values[len(values) // 5 :]
    steady = steady[~np.isnan(steady)]
    batches = [statistic(batch) for batch in np.array_split(steady, 20)]
    return statistic(steady), np.std(batches, ddof=1) / sqrt(20)


def assert_mean(scenario, truth, jobs=40_000):
    value, error = estimate(twin_jobs(scenario, jobs).jobs.response)
    assert error < 0.025 * truth
    assert value == pytest.approx(truth, abs=4 * error)


def test_random_is_m_g_1(scenario):
    # Pollaczek-Khinchine with Erlang-2 runtimes: 1 + 0.5 · 1.5 / (2 · 0.5).
    assert_mean(scenario({"workload.size": {"kind": "erlang", "mean": 1, "phases": 2}}), 1.75)


def test_network_delay_adds_a_round_trip_to_m_m_1(scenario):
    assert_mean(scenario({"network.delay": 0.4}), 2.8)


def test_a_central_queue_is_m_m_2(scenario):
    assert_mean(scenario({"servers.count": 2, "policy": {"kind": "central-queue", "d": 1}}), 4 / 3)


def test_random_groups_with_full_replication_are_each_m_m_1(scenario):
    policy = {"kind": "redundancy-d", "groups": {"size": 2, "assign": "random"}}
    assert_mean(scenario({"policy": policy, "workload.runtime": "independent"}), 1 / (2 - 1))


def test_round_robin_groups_are_each_erlang_m_1(scenario):
    # Gaps are Erlang-4 with rate 2 per phase, and T = 1 / (1 − σ) where σ = A*(1 − σ).
    sigma = brentq(lambda s: (2 / (2 + 1 - s)) ** 4 - s, 0, 0.99)
    assert_mean(scenario({"policy.groups": {"size": 1}}), 1 / (1 - sigma))


def test_a_lone_job_on_a_modulated_server_meets_its_steady_state(scenario):
    # Exponential work ends at rate 1 in the fast state and 1/4 in the slow, which the server leaves
    # at rates 1/3 and 1. So (4/3) a = 1 + b/3 and (5/4) b = 1 + a, giving a = 19/16 and b = 7/4.
    modulation = {"slowdowns": [1, 4], "durations": [3, 1]}
    settings = {"servers": {"count": 1, "modulation": modulation}, "workload.arrivals.rate": 0.02}
    run = twin_jobs(scenario(settings), 8000)
    value, error = estimate(run.jobs.cost)
    assert value == pytest.approx(0.75 * 19 / 16 + 0.25 * 7 / 4, abs=4 * error)


def test_a_servers_slowdown_persists_between_its_jobs(scenario):
    # Jobs of negligible size sample the state, whose correlation over a gap t is exp(−t/5).
    # Averaged over exponential gaps with mean 1, that is 1 / (1 + 1/5).
    settings = {"servers": {"count": 1, "modulation": {"slowdowns": [1, 3], "durations": [10, 10]}}}
    settings |= {"workload.arrivals.rate": 1, "workload.size": 1e-4}
    cost = twin_jobs(scenario(settings), 30_000).jobs.cost
    assert np.corrcoef(cost[1:], cost[:-1])[0, 1] == pytest.approx(5 / 6, abs=0.02)


def test_servers_keep_their_own_slowdowns(scenario):
    settings = {"servers.slowdowns": [{"servers": [0], "slowdown": 2}], "workload.arrivals.rate": 1}
    # Three M/M/1 queues at load 1/4 with mean 4/3, and one at load 1/2 with mean 4.
    assert_mean(scenario(settings), 0.75 * 4 / 3 + 0.25 * 4)


def test_hedging_at_a_quantile_copies_that_share_of_the_jobs(scenario):
    # With no queueing, a hedge at the p90 of Exp(1) leaves min(X, t) + 0.1 · 1/2.
    settings = {
        "servers.count": 1000,
        "workload.arrivals.rate": 1,
        "workload.runtime": "independent",
    }
    jobs = twin_jobs(
        scenario(settings | {"policy": {"kind": "hedge", "quantile": 0.9}}), 40_000
    ).jobs
    value, error = estimate(jobs.response)
    assert value == pytest.approx(0.9 + 0.05, abs=4 * error)
    hedged = jobs.cost > jobs.response + 1e-6
    assert hedged.mean() == pytest.approx(0.1, abs=0.006)
    assert np.quantile(jobs.response, 0.9) == pytest.approx(log(10), rel=0.03)


def test_load_is_the_utilisation_with_failures_and_speeds(scenario):
    settings = {"servers": {"count": 2, "speeds": [1, 3], "failure_rate": 1}}
    assert scenario(settings).rate == pytest.approx(0.5 * ((1 + 1) + (3 + 1)))


@pytest.mark.parametrize("entry", range(24))
def test_the_twin_agrees_with_an_independent_simulator(separate_results, entry):
    reference = list(separate_results("reference").values())[entry]
    scenario, expected = load_scenario(reference["scenario"]), reference["simulated"]
    # A thousand servers take many more jobs to leave their empty start behind.
    jobs = twin_jobs(scenario, 30_000 + 250 * scenario.servers.count).jobs
    checks = [
        (estimate(jobs.response), expected["mean"]),
        (estimate(jobs.response, lambda batch: np.quantile(batch, 0.95)), expected["p95"]),
        (estimate(jobs.cost), expected["cost"]),
    ]
    for name, pair in expected.get("classes", {}).items():
        own = jobs.job_class == jobs.class_names.index(name)
        checks.append((estimate(jobs.response[own]), pair))
    for (value, error), (truth, half_width) in checks:
        assert error < 0.1 * truth  # Or else any value would pass.
        assert value == pytest.approx(truth, abs=4 * np.hypot(error, half_width / 2))
