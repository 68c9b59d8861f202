"""How far is the No queueing model from the twin, on random services that it doesn't call rough?

    python benchmarks/no_queueing.py [SCENARIOS] [COPIES]

Nothing here depends on the machine's speed.
"""

import random
import sys

import numpy as np

from analysis.models import predict
from analysis.results.metrics import QUANTILES
from analysis.traces.tables import Outcome
from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario

MODEL = "No queueing"
FEWEST_BEYOND = 1000
SIZES = [
    {"kind": "exponential", "mean": 1},
    {"kind": "hyperexponential", "mean": 1, "scv": 5},
    {"kind": "pareto", "scale": 0.7, "shape": 3.5},
    {"kind": "discrete", "values": [0, 0.3, 4.1], "weights": [1, 7, 2]},
    1,
]
SLOWDOWNS = [1, {"kind": "erlang", "mean": 1, "phases": 2}, SIZES[3]]
PICKS = ["random", "round-robin", "least-request", "same-server"]


def draw(index):
    rng = random.Random(index)
    shards = rng.choice([1, 1, 4])
    when = rng.choice([{"delay": 1.15}, {"quantile": 0.9}])
    policies = [
        {"kind": "random"},
        {"kind": "redundancy-d", "d": 2},
        {"kind": "hedge", "d": rng.choice([2, 3]), "pick": rng.choice(PICKS), **when},
    ]
    data = {
        "servers": {
            "count": 3 * shards,
            "slots": rng.choice([2, 8, 32]),
            "discipline": rng.choice(["fcfs", "random", "srpt", "processor-sharing"]),
        },
        "workload": {
            "arrivals": {"kind": "poisson", "load": rng.uniform(0.05, 0.6)},
            "size": rng.choice(SIZES),
            "slowdown": rng.choice(SLOWDOWNS),
            "runtime": rng.choice(["independent", "multiplicative", "additive"]),
        },
        "policy": rng.choices(policies, [1, 1, 2])[0],
        "cancellation": {"when": rng.choice(["complete", "complete", "never"])},
        "network": {"delay": rng.choice([0, 0, 0.06])},
        "retry": rng.choice([None, {"attempts": 3, "timeout": 2.5, "backoff": 0.2, "deadline": 7}]),
        "fanout": {"shards": shards, "needed": rng.randint(max(shards - 1, 1), shards)},
    }
    if "quantile" in data["policy"]:
        data["fanout"]["needed"] = shards  # A running quantile must see the slow shards too.
    return load_scenario({**data, "seed": index})


def measured(scenario, copies):
    jobs = twin_jobs(scenario, copies // scenario.shards).jobs
    steady = slice(len(jobs) // 10, None)
    completed = jobs.outcome[steady] == Outcome.COMPLETED
    responses = jobs.response[steady][completed]
    found = {"mean": responses.mean(), "cost": jobs.cost[steady].mean()}
    found["reliability"] = completed.mean()
    for name, level in QUANTILES.items():
        if len(responses) * (1 - level) >= FEWEST_BEYOND:
            found[name] = np.quantile(responses, level)
    return found


def main(scenarios=60, copies=200_000):
    errors, index = {}, 0
    while len(errors.get("mean", ())) < scenarios:
        scenario, index = draw(index), index + 1
        forecast = predict(scenario)
        if MODEL in forecast.skipped or MODEL in forecast.rough:
            continue
        twin = measured(scenario, copies)
        for each in forecast.predictions:
            if each.model == MODEL and twin.get(each.metric, 0) > 1e-6:
                error = each.value / twin[each.metric] - 1
                errors.setdefault(each.metric, []).append((error, index - 1))
    print("| Figure | Scenarios | Median error | Worst | Its number |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for metric, found in errors.items():
        worst, number = max(found, key=lambda each: abs(each[0]))
        typical = np.median([abs(error) for error, _ in found])
        print(f"| {metric} | {len(found)} | {typical:.1%} | {worst:+.1%} | {number} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
