"""Is an objective that is truly missed ever `met`, and is one with room to spare found so?

    python benchmarks/objectives.py [--seeds 200] [--until-decided]

Exact formulas give the true figures. A run has the default length, or with `--until-decided` starts
at 2,000 jobs and goes on up to that. Nothing here depends on the machine's speed.
"""

import argparse
import sys
from math import log

from calibration import RANDOM, system

from analysis.measure.objectives import judge
from analysis.models import predict
from testbed.engines.twin import stability_of, twin_jobs
from testbed.runs.measuring import measure_twin
from testbed.runs.objectives import objectives_of, with_deciding_length
from testbed.scenario import load_scenario
from testbed.scenario.schema import DEFAULT_JOBS

MISSED_BY, SPARE = 0.05, 0.2
MOST_WRONG, LEAST_RIGHT = 0.05, 0.9
ERRORS = 0.005
"""The failure rate of a copy that runs for a mean time of 1."""


def by_formula(servers, load, policy=RANDOM):
    scenario = load_scenario(system(servers, load, policy, DEFAULT_JOBS))
    best = {metric: predict(scenario).best(metric) for metric in ("mean", "p99")}
    assert all(each.kind == "exact" for each in best.values())
    return scenario, {metric: each.value for metric, each in best.items()}


def with_failures(load=0.5):
    """A copy leaves at the rate 1 + ERRORS, and fails whatever its stay. So this is M/M/1."""
    scenario = by_formula(10, load)[0].changed({"servers.failure_rate": ERRORS})
    reliability, drain = 1 / (1 + ERRORS), 1 + ERRORS - scenario.rate / 10
    return scenario, {"p99": -log(1 - 0.99 / reliability) / drain, "reliability": reliability}


def systems():
    return {
        "M/M/1, load 0.5": by_formula(1, 0.5),
        "10 queues, load 0.7": by_formula(10, 0.7),
        "M/M/10, load 0.8": by_formula(10, 0.8, {"kind": "central-queue", "d": 1}),
        "10 queues, load 0.5, 0.5% fail": with_failures(),
        "M/M/1, load 0.8": by_formula(1, 0.8),
    }


def limit(metric, truth, used):
    """That of which the true figure uses this share."""
    return 1 - (1 - truth) / used if metric == "reliability" else truth / used


def verdicts(scenario, stability, limits, until_decided):
    """Of each objective alone."""
    if not until_decided:
        run = measure_twin(scenario, twin_jobs(scenario, stability=stability), stability)
        return [judge(each, run)[0].verdict for each in limits]
    found = []
    for each in limits:
        keys = {"objectives": each, "run.jobs": 2000, "run.decide_within": DEFAULT_JOBS}
        own = with_deciding_length(scenario.changed(keys), stability)
        run = measure_twin(own, twin_jobs(own, stability=stability), stability)
        found.append(objectives_of(own, run, stability, [], goes_on=True)["verdict"])
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--until-decided", action="store_true")
    options, kept = parser.parse_args(), True
    print("| System | Objective | Missed by 5%: `met` | 20% to spare: `met` | `missed` |")
    print("| --- | --- | ---: | ---: | ---: |")
    for name, (scenario, truths) in systems().items():
        stability = stability_of(scenario, scenario.jobs)
        shares = (1 + MISSED_BY, 1 - SPARE)
        limits = [{m: limit(m, truth, used)} for m, truth in truths.items() for used in shares]
        runs = [
            verdicts(scenario.changed({"seed": seed}), stability, limits, options.until_decided)
            for seed in range(options.seeds)
        ]
        columns = list(zip(*runs, strict=True))
        for metric, tight, loose in zip(truths, columns[::2], columns[1::2], strict=True):
            counts = tight.count("met"), loose.count("met"), loose.count("missed")
            wrong, right, alarms = (count / options.seeds for count in counts)
            kept &= wrong <= MOST_WRONG and (right >= LEAST_RIGHT or options.until_decided)
            print(f"| {name} | {metric} | {wrong:.1%} | {right:.1%} | {alarms:.1%} |", flush=True)
    return 0 if kept else 1


if __name__ == "__main__":
    sys.exit(main())
