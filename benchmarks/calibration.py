"""Do the intervals and verdicts keep their promises on scenarios whose answers are known?

    python benchmarks/calibration.py [--seeds 200] [--first 0] [--only NAME]

Each seed gives a short run, which is judged against the right values. Those come from exact
formulas, or else from one run of the twin that is 60 times as long. In the first five scenarios it
is also judged against a mean that is 10% too high and one 10% too low, and an inconclusive verdict
is followed up as a user would: by a fresh run of the advised length. Nothing here depends on the
machine's speed.
"""

import argparse
import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np

from analysis.measure.measurement import measure
from analysis.measure.premises import premises_of
from analysis.measure.verdicts import headline, judge, overall
from analysis.measure.window import choose_window
from analysis.models import Forecast, Prediction, predict
from analysis.traces.tables import Jobs
from dispatcher.block import ARRIVAL, COPIES_FROM
from dispatcher.feed import DRAWN_AT_ONCE, Feed
from testbed.engines.twin import stability_of, twin_jobs
from testbed.runs.measuring import measure_twin
from testbed.scenario import load_scenario

EXPONENTIAL = {"kind": "exponential", "mean": 1}
RANDOM = {"kind": "random"}
S_AND_X = {"runtime": "multiplicative", "slowdown": "dolly"}
SMALL = {"kind": "exponential", "mean": 0.2128}
THESIS = {"kind": "hyperexponential", "mean": 0.2128, "scv": 10}
FACTORS = (1.0, 1.1, 0.9)
FOLLOW_UP_SEEDS = 10**6
LONG_RUN = 60
METRICS = ("mean", "p50", "p95", "p99", "p999")
LEAST_COVER = 0.92


def system(servers, load, policy, jobs, size=EXPONENTIAL, **workload):
    arrivals = {"kind": "poisson", "load": load}
    return {
        "servers": {"count": servers},
        "workload": {"arrivals": arrivals, "size": size, "runtime": "independent", **workload},
        "policy": policy,
        "run": {"jobs": jobs},
    }


def pareto(shape):
    return {"kind": "pareto", "scale": 1, "shape": shape}


FOLLOWED_UP = {
    "M/M/1, load 0.8": system(1, 0.8, {"kind": "random"}, 20_000),
    "M/H2/1, scv 4, load 0.5": system(
        1, 0.5, {"kind": "random"}, 20_000, {"kind": "hyperexponential", "mean": 1, "scv": 4}
    ),
    "M/M/200, load 0.8": system(200, 0.8, {"kind": "central-queue", "d": 1}, 10_000),
    "Redundancy-2, 8 servers, load 0.5": system(8, 0.5, {"kind": "redundancy-d", "d": 2}, 10_000),
    "W, 3 classes, load 0.3": system(
        2,
        0.3,
        {"kind": "redundancy-d"},
        10_000,
        classes=[
            {"name": "A", "share": 0.3, "servers": [0]},
            {"name": "B", "share": 0.3, "servers": [1]},
            {"name": "R", "share": 0.4, "servers": [0, 1]},
        ],
    ),
}
SCENARIOS = FOLLOWED_UP | {
    "1,000 servers, load 0.5": system(1000, 0.5, RANDOM, 100_000),
    "1,000 servers, load 0.7": system(1000, 0.7, RANDOM, 250_000),
    "100 servers, load 0.5": system(100, 0.5, RANDOM, 10_000),
    "JSQ-2, 500 servers, load 0.7": system(500, 0.7, {"kind": "jsq", "d": 2}, 50_000),
    "Pareto 2.1, 10 servers, load 0.5": system(10, 0.5, RANDOM, 100_000, pareto(2.1)),
    "Pareto 2.1, longer": system(10, 0.5, RANDOM, 500_000, pareto(2.1)),
    "Pareto 2.5, 10 servers, load 0.5": system(10, 0.5, RANDOM, 100_000, pareto(2.5)),
    "Pareto 2.5, 200 servers, load 0.5": system(200, 0.5, RANDOM, 100_000, pareto(2.5)),
    "S&X, 200 servers, load 0.5": system(200, 0.5, RANDOM, 50_000, SMALL, **S_AND_X),
    "S&X, scv 10, 20 servers, load 0.5": system(20, 0.5, RANDOM, 300_000, THESIS, **S_AND_X),
    "S&X, Redundancy-2, 200 servers, load 0.5": system(
        200, 0.5, {"kind": "redundancy-d", "d": 2}, 50_000, SMALL, **S_AND_X
    ),
    "S&X, RIQ, d = 5, 200 servers, load 0.5": system(
        200, 0.5, {"kind": "riq", "d": 5}, 50_000, SMALL, **S_AND_X
    ),
}


def lindley(scenario, count):
    """The twin's jobs under `random`, by Lindley's recursion, which is many times faster.

    `calibrate` checks that the two give the same responses.
    """
    feed = Feed(scenario, scenario.seed, count)
    blocks = list(iter(lambda: feed.take(DRAWN_AT_ONCE), None))
    arrival, work = (
        np.concatenate([b.draws[:, at] for b in blocks]) for at in (ARRIVAL, COPIES_FROM)
    )
    server = np.concatenate([block.candidates[:, 0] for block in blocks]).astype(np.int16)
    response, order = np.empty(count), np.argsort(server, kind="stable")
    for own in np.split(order, np.bincount(server).cumsum()[:-1]):
        done = work[own].cumsum()
        idle = np.maximum.accumulate(arrival[own] - (done - work[own]))
        response[own] = done + idle - arrival[own]
    completed, one_class = np.ones(count, np.int8), np.zeros(count, np.int16)
    return Jobs(arrival, response, work, completed, one_class, ("all",))


def measured(scenario, stability, seed, count):
    scenario = scenario.changed({"seed": seed})
    if scenario.policy.kind == "random":
        jobs, premises = (
            lindley(scenario, count),
            premises_of(scenario, scenario.run.tolerance, stability),
        )
        return measure(jobs, choose_window(jobs), 0, premises)
    run = twin_jobs(scenario, count, stability=stability)
    return measure_twin(scenario, run, stability).figures


def right_values(scenario, stability):
    exact = [p for p in predict(scenario).predictions if p.kind == "exact"]
    missing = [m for m in METRICS if (m, None) not in {(p.metric, p.job_class) for p in exact}]
    if missing:
        long = measured(scenario, stability, FOLLOW_UP_SEEDS - 1, LONG_RUN * scenario.jobs)
        exact += [Prediction("long run", "exact", m, None, long.of(m).value) for m in missing]
    return exact


def trial(exact, factor, measurement, tolerance):
    """The rows, the overall verdict and the advised length, with the mean scaled by `factor`."""
    claims = [replace(p, value=p.value * factor) if p.metric == "mean" else p for p in exact]
    rows = judge(Forecast(claims), measurement, None, tolerance)
    deciding = headline(rows)
    advised = max((row["jobs_needed"] or 0 for row in deciding), default=0)
    return rows, overall(row["verdict"] for row in deciding), advised


def calibrate(scenario, seeds, follow_up):
    """Lists with an entry for each seed, by what they record. A doubted figure's is None."""
    if scenario.policy.kind == "random":
        twin = twin_jobs(scenario).jobs
        np.testing.assert_allclose(lindley(scenario, len(twin)).response, twin.response, atol=1e-6)
    stability = stability_of(scenario)
    exact, tolerance = right_values(scenario, stability), scenario.run.tolerance
    record = defaultdict(list)
    for seed in seeds:
        first = measured(scenario, stability, seed, scenario.jobs)
        for key, truth in {(p.metric, p.job_class): p.value for p in exact}.items():
            found = first.of(*key)
            record[key].append(None if found.doubt else found.low <= truth <= found.high)
        trials = {factor: trial(exact, factor, first, tolerance) for factor in FACTORS}
        rows = trials[1.0][0]
        advice = [advised for _, _, advised in trials.values() if advised]
        if follow_up and advice:
            record["advised"].append(min(advice))  # One run serves all three: take the shortest.
            second = measured(scenario, stability, FOLLOW_UP_SEEDS + seed, min(advice))
            for factor, (_, verdict, _) in trials.items():
                if verdict == "inconclusive":
                    trials[factor] = trial(exact, factor, second, tolerance)
        record["false alarm"].append(
            any(row["verdict"] == "disagrees" for row in (*rows, *trials[1.0][0]))
        )
        for factor, (_, verdict, _) in trials.items():
            record[factor].append(verdict)
    return record


def share(events):
    return float(np.mean(events))


def cover(hits):
    """Of the undoubted intervals, or None if there are none."""
    trusted = [hit for hit in hits if hit is not None]
    return share(trusted) if trusted else None


def percent(value):
    return "" if value is None else f"{value:.1%}"


def report(records, scenarios):
    """Print the two tables, and return whether every promise was kept."""
    kept = True
    print("| Scenario | Jobs | Mean | Doubted | p99 | Doubted | Other figures | Refuted |")
    print("| --- |" + " ---: |" * 7)
    for name, record in records.items():
        figures = {key: hits for key, hits in record.items() if isinstance(key, tuple)}
        cells = []
        for hits in figures.pop(("mean", None)), figures.pop(("p99", None)):
            kept &= cover(hits) is None or cover(hits) >= LEAST_COVER
            cells += [cover(hits), hits.count(None) / len(hits)]
        cells += [cover([hit for hits in figures.values() for hit in hits])]
        cells += [share(record["false alarm"])]
        kept &= cells[-1] <= 0.05
        print(f"| {name} | {scenarios[name].jobs:,} | {' | '.join(map(percent, cells))} |")
    print(
        "\n| Scenario | Advised jobs (median) | Right: `agrees` | Wrong: `agrees` "
        "| 10% high: caught | 10% low: caught |"
    )
    print("| --- |" + " ---: |" * 5)
    for name, record in records.items():
        if name not in FOLLOWED_UP:
            continue
        verdicts = {factor: np.array(record[factor]) for factor in FACTORS}
        fooled = max(share(verdicts[factor] == "agrees") for factor in FACTORS[1:])
        caught = [share(verdicts[factor] == "disagrees") for factor in FACTORS[1:]]
        kept &= fooled <= 0.05 and min(caught) >= 0.9
        cells = (share(verdicts[1.0] == "agrees"), fooled, *caught)
        advised = f"{np.median(record['advised']):,.0f}" if record["advised"] else "none needed"
        print(f"| {name} | {advised} | " + " | ".join(f"{cell:.1%}" for cell in cells) + " |")
    return kept


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default="", help="only scenarios whose name holds this text")
    options = parser.parse_args()
    scenarios = {
        name: load_scenario(data) for name, data in SCENARIOS.items() if options.only in name
    }
    records = {}
    for name, scenario in scenarios.items():
        print(f"{name}: {options.seeds} seeds", file=sys.stderr)
        seeds = range(options.first, options.first + options.seeds)
        records[name] = calibrate(scenario, seeds, name in FOLLOWED_UP)
    return 0 if report(records, scenarios) else 1


if __name__ == "__main__":
    sys.exit(main())
