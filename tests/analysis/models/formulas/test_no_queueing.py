"""With slots to spare, a response is an order statistic of runtimes."""

import math

import numpy as np
import pytest

from analysis.models import predict
from analysis.statistics import mean_of
from analysis.traces.tables import Outcome
from testbed.engines.twin import twin_jobs

MODEL = "No queueing"
SPARE = {"servers.slots": 64, "workload.arrivals": {"kind": "poisson", "load": 0.05}}
ONE = {"policy": {"kind": "random"}}
HEDGE = {"policy": {"kind": "hedge", "d": 2, "delay": 1}}
SHARED = {"workload.runtime": "multiplicative"}
COIN = {"workload.slowdown": {"kind": "discrete", "values": [1, 3], "weights": [1, 1]}}
PARETO = {"workload.size": {"kind": "pareto", "scale": 1, "shape": 1.5}}
E1 = math.exp(-1)


def harmonic(n):
    return sum(1 / k for k in range(1, n + 1))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"mean": 0.5, "p99": math.log(100) / 2, "cost": 1}),
        ({"cancellation.when": "never"}, {"mean": 0.5, "cost": 2}),
        ({"network.delay": 0.25, "servers.speeds": [2] * 10}, {"mean": 0.75}),
        (SHARED, {"mean": 1, "p99": math.log(100), "cost": 2}),
        (SHARED | COIN, {"mean": 1.5, "cost": 3}),
        ({"workload.runtime": "additive"} | COIN, {"mean": 2.5}),
        (PARETO, {"mean": 1.5, "p999": 10}),
        (PARETO | SHARED, {"mean": 3, "p999": 100}),
        (HEDGE, {"mean": 1 - E1 / 2, "p95": (1 + math.log(20)) / 2, "cost": 1}),
        (HEDGE | SHARED, {"mean": 1, "cost": 1 + E1}),
        (HEDGE | {"cancellation.when": "never"}, {"cost": 1 + E1}),
        ({"policy": {"kind": "hedge", "quantile": 0.9}}, {"mean": 0.95}),
        (ONE | {"servers.count": 1000, "fanout.shards": 1000}, {"mean": harmonic(1000)}),
        ({"fanout.shards": 5}, {"mean": harmonic(5) / 2, "cost": 5}),
        (ONE | {"fanout": {"shards": 5, "needed": 2}}, {"mean": 1 / 5 + 1 / 4, "cost": 2}),
        (ONE | SHARED | {"fanout.shards": 10}, {"mean": 1, "cost": 10}),
        (ONE | SHARED | COIN | {"fanout.shards": 2}, {"mean": 2.5, "cost": 4}),
        (ONE | {"retry.timeout": 1}, {"reliability": 1 - E1, "mean": 1 - E1 / (1 - E1)}),
        (ONE | {"retry": {"attempts": 3, "timeout": 1}}, {"reliability": 1 - E1**3}),
        (ONE | SHARED | {"retry": {"attempts": 3, "timeout": 1}}, {"reliability": 1 - E1}),
        (
            ONE | {"retry": {"attempts": 9, "timeout": 1, "backoff": 1, "deadline": 2.5}},
            {"reliability": 1 - E1**1.5, "cost": 1 - E1**1.5},
        ),
    ],
)
def test_cases_worked_out_on_paper(figures, changes, expected):
    found = figures(MODEL, SPARE | changes)
    assert {metric: found[metric] for metric in expected} == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    "changes",
    [
        HEDGE | SHARED | COIN | {"policy.pick": "same-server", "policy.d": 3},
        HEDGE | {"retry": {"attempts": 2, "timeout": 1.5, "backoff": 0.5}, "fanout.shards": 2},
        SHARED | COIN | {"fanout": {"shards": 5, "needed": 4}, "cancellation.when": "never"},
        HEDGE | {"network.delay": 0.2, "retry.deadline": 2, "cancellation.when": "never"},
    ],
)
def test_the_twin_agrees(plain, figures, changes):
    found, jobs = figures(MODEL, SPARE | changes), twin_jobs(plain(SPARE | changes), 6000).jobs
    completed = jobs.outcome == Outcome.COMPLETED
    responses = jobs.response[completed]
    samples = [
        (found["mean"], responses),
        (0.05, responses > found["p95"]),
        (found["cost"], jobs.cost),
        (found.get("reliability", 1), completed),
    ]
    for value, sample in samples:
        assert abs(sample.mean() - value) <= 4 * sample.std() / math.sqrt(len(sample))


def test_it_turns_rough_and_then_refuses_as_the_slots_fill(plain):
    def at(load):
        return plain({"servers.slots": 8, "workload.arrivals": {"kind": "poisson", "load": load}})

    assert predict(at(0.3)).best("mean").model == MODEL
    assert mean_of(twin_jobs(at(0.3), 20_000).jobs.response).value == pytest.approx(0.5, rel=0.025)
    assert predict(at(0.6)).rough == {MODEL}
    assert "slots to spare" in predict(at(0.9)).skipped[MODEL]


def test_fan_out_multiplies_the_chance_of_a_wait(plain):
    light = ONE | {"servers": {"count": 200, "slots": 3}, "workload.size": 1}
    light |= {"workload.arrivals": {"kind": "poisson", "load": 0.15}}
    alone = {p.metric for p in predict(plain(light)).predictions if p.model == MODEL}
    assert {"mean", "p95"} <= alone and "p999" not in alone
    assert MODEL in predict(plain(light | {"fanout.shards": 200})).skipped


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"servers.slots": 1}, "slots or fan-out"),
        ({"policy.d": 1.5}, "whole d"),
        (HEDGE | {"policy.budget": 0.1}, "budget"),
        ({"retry": {"attempts": 2, "timeout": 1, "budget": 0.1}}, "budget"),
        ({"workload.size": 1, "retry.timeout": 0.5}, "no job completes"),
        (COIN | {"workload.size": 1, "retry.timeout": 3}, "slots to spare"),
        (HEDGE | {"policy.pick": "same-server", "servers.slots": 1, "fanout.shards": 2}, "spare"),
    ],
)
def test_it_says_why_it_doesnt_hold(plain, changes, words):
    assert words in predict(plain(SPARE | changes)).skipped[MODEL]


def test_a_runtime_that_is_mostly_zero_has_a_median_of_zero(figures):
    size = {"workload.size": {"kind": "discrete", "values": [0, 2], "weights": [3, 1]}}
    for runtime, mean in (({}, 2 / 16), (SHARED, 0.5)):
        found = figures(MODEL, SPARE | size | runtime)
        assert np.allclose([found["p50"], found["mean"], found["p99"]], [0, mean, 2])
