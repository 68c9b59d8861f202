"""Every exact prediction and every bound, held against the twin on random scenarios.

Half of the scenarios get a feature that breaks some model's assumptions, so a model that claims too
much is caught as well. Where every model refuses it, the next feature is tried, and last none.
The intervals share one chance in a hundred of a false alarm (Bonferroni).
For a longer run: MODEL_SCENARIOS=400 MODEL_JOBS=100000 pytest -s THIS_FILE.
"""

import os
import random
from dataclasses import replace

import numpy as np
import pytest

from analysis.models import predict
from analysis.results.metrics import QUANTILES
from analysis.statistics import mean_of
from analysis.traces.tables import Outcome
from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario

SCENARIOS = int(os.environ.get("MODEL_SCENARIOS", 56))
JOBS = int(os.environ.get("MODEL_JOBS", 15_000))
SERVICES = SCENARIOS * 3 // 7
CHECKS_PER_SCENARIO = 12
CONFIDENCE = 1 - 0.01 / ((SCENARIOS + SERVICES) * CHECKS_PER_SCENARIO)
NUMERICAL = 1e-3  # The stated accuracy of a percentile.
FEWEST_BEYOND = 200  # With fewer jobs beyond a percentile, batch means aren't near normal.
FALSIFIED = {"exact": 1.5, "upper-bound": 0.01, "lower-bound": 100}

EXPONENTIAL = {"kind": "exponential", "mean": 0.8}
SIZES = [
    EXPONENTIAL,
    {"kind": "exponential", "mean": 1, "shift": 0.5},
    {"kind": "erlang", "mean": 2, "phases": 3},
    {"kind": "hyperexponential", "mean": 1, "scv": 3},
    {"kind": "pareto", "scale": 0.5, "shape": 5},
    {"kind": "discrete", "values": [0.2, 1, 3], "weights": [5, 4, 1]},
    1.5,
]


def any_runtime(rng):
    workload = {"size": rng.choice(SIZES), "runtime": "independent"}
    if rng.random() < 0.5:
        workload["slowdown"] = rng.choice([{"kind": "dolly"}, SIZES[2]])
        workload["runtime"] = rng.choice(["multiplicative", "additive", "independent"])
    return workload


def memoryless(rng):
    return {"size": EXPONENTIAL, "runtime": "independent"}


def with_classes(rng, workload, servers):
    pools = [rng.sample(range(servers), rng.randint(1, servers)) for _ in range(rng.randint(2, 3))]
    weights = [len(pool) + rng.random() for pool in pools]
    classes = [
        {"name": f"c{i}", "share": weight / sum(weights), "servers": pool}
        for i, (pool, weight) in enumerate(zip(pools, weights, strict=True))
    ]
    return {**workload, "classes": classes}


def families(rng, k):
    """For each model, a policy and workload in its domain, and any other keys it needs."""
    d = rng.randint(2, k)
    fork = {"kind": "redundancy-d", "d": k}
    speeds = {"servers.speeds": [rng.choice([1, 1.5, 2]) for _ in range(k)]}
    either = rng.choice([any_runtime, memoryless])(rng)
    own = {"size": rng.choice(SIZES), "runtime": "independent"}
    weights = rng.choice([None, "optimal", [rng.uniform(1, 2) for _ in range(k)]])
    asking = rng.choice([{}, {"max_size": 1}, {"view": "probe"}]) | {"kind": "riq"}
    return [
        ({"kind": "random", "weights": weights}, with_classes(rng, either, k), speeds),
        ({"kind": rng.choice(["jsq", "riq", "redundancy-d"]), "d": 1}, any_runtime(rng), {}),
        ({"kind": "central-queue", "d": rng.choice([1, k])}, either, {}),
        ({"kind": "redundancy-d", "d": rng.choice([d, d - rng.random()])}, memoryless(rng), {}),
        ({"kind": "redundancy-d"}, with_classes(rng, memoryless(rng), k), speeds),
        ({"kind": "least-redundant-first"}, with_classes(rng, memoryless(rng), k), {}),
        ({"kind": "primaries-first"}, with_classes(rng, any_runtime(rng), k), {}),
        ({"kind": "primaries-first", "d": d}, any_runtime(rng), {}),
        ({**asking, "d": d}, any_runtime(rng), {"cancellation.delay": rng.choice([0, 0.5])}),
        ({"kind": "threshold", "d": d, "n": rng.randint(0, 3)}, any_runtime(rng), {}),
        (fork, any_runtime(rng), {}),
        ({**fork, "needed": d}, own, {}),
        ({**fork, "needed": rng.choice([1, d])}, either, {"cancellation.when": "start"}),
        (
            {"kind": "central-queue", "d": 2},
            memoryless(rng),
            rng.choice([{"cancellation.when": "never"}, {"servers.failure_rate": 0.5}]),
        ),
    ]


def complications(rng, k):
    return [
        {"cancellation.delay": 0.6},
        {"cancellation.when": "start"},
        {"cancellation.when": "never"},
        {"network.delay": 0.3},
        {"servers.speeds": [2] * k},
        {"servers.speeds": [rng.uniform(1, 2) for _ in range(k)]},
        {"servers.failure_rate": 0.3},
        {"servers.slowdowns": [{"servers": [0], "slowdown": {"kind": "dolly"}}]},
        {"workload.arrivals": {"kind": "map", "rate": 0.01, "scv": 3, "decay": 0.5}},
    ]


def claims_of(forecast):
    return [p for p in forecast.predictions if p.kind != "approximation"]


def draw(index):
    """A scenario that has a claim, at 25% to 65% of the least limit that any model gives it."""
    rng = random.Random(index)
    k = rng.randint(2, 5)
    options = families(rng, k)
    policy, workload, changes = options[index % len(options)]
    arrivals = {"kind": "poisson", "rate": 0.01}
    data = {"servers": {"count": k}, "workload": {**workload, "arrivals": arrivals}}
    scenario = load_scenario({**data, "policy": policy, "seed": index}, changes)
    features = rng.sample(complications(rng, k), 3) if rng.random() < 0.5 else []
    share = rng.uniform(0.25, 0.65)
    for feature in [*features, {}]:
        tried = scenario.changed(feature)
        forecast = predict(tried, percentiles=False)
        if claims_of(forecast):
            limit = min((limit.rate for _, limit in forecast.limits), default=tried.saturation)
            return tried.changed({"workload.arrivals.rate": share * limit})
    pytest.fail(f"no model claims anything of {scenario}")


def draw_service(index):
    """One copy to servers with slots, a discipline or a queue limit, at a load that makes waits."""
    rng = random.Random(index)
    k, slots, limit = rng.randint(1, 3), rng.choice([1, 2, 5]), rng.choice([1, 4])
    either = rng.choice([any_runtime, memoryless])(rng)
    sharing, shuffled = {"discipline": "processor-sharing"}, {"discipline": "random"}
    options = [
        ({"slots": slots + 1}, memoryless(rng)),
        ({"slots": slots, "queue_limit": limit}, memoryless(rng)),
        ({"slots": slots, "queue_limit": 0}, any_runtime(rng)),
        ({"slots": slots, "queue_limit": rng.choice([None, limit]), **shuffled}, memoryless(rng)),
        (shuffled, any_runtime(rng)),
        ({"slots": slots, **sharing}, either),
        ({"slots": slots, "queue_limit": limit, **sharing}, either),
        ({"discipline": "srpt"}, any_runtime(rng)),
    ]
    servers, workload = options[index % len(options)]
    arrivals = {"kind": "poisson", "load": 0.6 if servers.get("queue_limit") is None else 1.2}
    data = {"servers": {"count": k, **servers}, "workload": {**workload, "arrivals": arrivals}}
    changes = [
        {},
        {"network.delay": 0.3},
        {"servers.speeds": [rng.uniform(1.5, 2) for _ in range(k)]},
        {"policy.weights": [rng.uniform(1.5, 2) for _ in range(k)]},
        {} if servers.get("discipline") == "srpt" else {"servers.failure_rate": 0.3},
    ]
    return load_scenario({**data, "policy": {"kind": "random"}, "seed": index}, rng.choice(changes))


def contradicts(prediction, scenario, jobs):
    """Whether the twin's jobs rule the prediction out. None if too few lie beyond a percentile."""
    steady = slice(len(jobs) // 10, None)
    completed = jobs.outcome[steady] == Outcome.COMPLETED
    chosen = completed.copy()
    if prediction.job_class:
        chosen &= jobs.job_class[steady] == jobs.class_names.index(prediction.job_class)
    responses, cost = jobs.response[steady][chosen], jobs.cost[steady]
    low, high = prediction.value * (1 - NUMERICAL), prediction.value * (1 + NUMERICAL)
    # `excess(v)` has a positive mean if the truth is above v, and a negative one if below.
    if prediction.metric in QUANTILES:
        beyond = 1 - QUANTILES[prediction.metric]
        if len(responses) * beyond < FEWEST_BEYOND:
            return None
        sample, target = (lambda v: responses > v), (lambda v: beyond)
    elif prediction.metric == "utilisation":
        capacity = np.diff(jobs.arrival, prepend=0)[steady] * scenario.servers.all_slots
        sample, target = (lambda v: cost - v * capacity), (lambda v: 0)
    else:
        values = {"mean": responses, "cost": cost, "reliability": completed}[prediction.metric]
        sample, target = (lambda v: values), (lambda v: v)

    def interval(v):
        return mean_of(sample(v).astype(float)).at(CONFIDENCE)

    too_low = prediction.kind != "lower-bound" and interval(high).low > target(high)
    too_high = prediction.kind != "upper-bound" and interval(low).high < target(low)
    return bool(too_low or too_high)


def assert_the_twin_bears_out(claims, scenario):
    """None is ruled out, and the run is sharp enough that a false one would have been.

    A short run that misses a slow server's rare long queues has a low mean and a narrow interval.
    So a suspect is tried on a longer one, which is also the harder test of a false claim.
    """
    run = twin_jobs(scenario, JOBS)
    assert run.status == "complete"
    suspects = [p for p in claims if contradicts(p, scenario, run.jobs)]
    jobs = twin_jobs(scenario, 10 * JOBS).jobs if suspects else run.jobs
    assert not [p for p in suspects if contradicts(p, scenario, jobs)], scenario
    false = (replace(p, value=p.value * FALSIFIED[p.kind]) for p in claims)
    assert any(contradicts(p, scenario, run.jobs) for p in false), scenario


@pytest.mark.parametrize("index", range(SCENARIOS))
def test_exact_values_and_bounds_hold_in_the_twin(index):
    scenario = draw(index)
    forecast = predict(scenario)
    assert forecast.unstable is None
    assert_the_twin_bears_out(claims_of(forecast), scenario)


@pytest.mark.parametrize("index", range(SERVICES))
def test_slots_disciplines_and_queue_limits_are_exact_in_the_twin(index):
    scenario = draw_service(index)
    forecast = predict(scenario)
    assert forecast.best("mean").kind == "exact"
    assert_the_twin_bears_out(claims_of(forecast), scenario)


def test_a_value_that_is_off_by_a_quarter_would_be_caught(plain):
    scenario = plain({"policy.d": 10, "workload.arrivals": {"kind": "poisson", "load": 0.3}})
    jobs = twin_jobs(scenario, 10_000).jobs
    claims = [p for p in predict(scenario).predictions if p.metric not in ("p99", "p999")]
    assert {p.metric for p in claims} == {"mean", "p50", "p95", "cost", "utilisation"}
    for p in claims:
        assert contradicts(p, scenario, jobs) is False
        assert contradicts(replace(p, value=p.value * 1.25), scenario, jobs)
        assert contradicts(replace(p, value=p.value * 0.75), scenario, jobs)
