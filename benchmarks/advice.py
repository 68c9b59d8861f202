"""Does a long run on another seed bear `advise` out?

    python benchmarks/advice.py [--scenarios 20] [--seed 0] [--services]

The long runs have all of the scenario's servers, and at least eight times the jobs that `advise`
gave the option. They cover the winner, its three closest rivals, one copy, and every option whose
simulated figure has no doubt. The winner is confirmed if its run settles, and no other option's is
surely better, unless `advise` named that one as a tie.

`--services` adds slots, picks and time-outs to the scenarios that are drawn.
"""

import argparse
import sys
from time import process_time

import numpy as np

import testbed
from analysis.statistics import UNKNOWN
from testbed.engines.twin import stability_of, twin_jobs
from testbed.runs.measuring import measure_twin
from testbed.scenario import load_scenario

LONGER = 8
JOBS_PER_SERVER = 500
FEWEST_JOBS = 150_000
MOST_JOBS = 4_000_000
RIVALS = 3
WORKLOADS = [
    {"size": {"kind": "exponential", "mean": 1}},
    {"size": {"kind": "exponential", "mean": 0.2128}, "slowdown": "dolly"},
    {"size": {"kind": "hyperexponential", "mean": 0.2128, "scv": 10}, "slowdown": "dolly"},
    {"size": {"kind": "hyperexponential", "mean": 1, "scv": 4}, "runtime": "independent"},
    {"size": {"kind": "lognormal", "mean": 1, "scv": 2}, "slowdown": "google"},
    {"size": {"kind": "pareto", "scale": 1, "shape": 2.5}, "runtime": "independent"},
]
CANCELLATIONS = [{}, {}, {"delay": 0.3}, {"when": "start"}, {"when": "never"}]
POLICIES = [[], [], ["redundancy-d"], ["hedge"], ["redundancy-d", "hedge", "primaries-first"]]


def draw(rng, services):
    def pick(choices):
        return choices[rng.integers(len(choices))]

    arrivals = {"kind": "poisson", "load": round(rng.uniform(0.15, 0.8), 2)}
    scenario = {
        "seed": int(rng.integers(1000)),
        "servers": {"count": pick([6, 20, 50, 200, 500])},
        "workload": {"arrivals": arrivals, **pick(WORKLOADS)},
        "policy": {"kind": "random"},
        "cancellation": pick(CANCELLATIONS),
    }
    goal, policies = pick(["mean", "mean", "p95", "p99", "p99"]), pick(POLICIES)
    if services:
        scenario["servers"] = {"count": pick([6, 12]), "slots": pick([4, 16])}
        scenario["policy"]["pick"] = pick(["random", "round-robin", "least-request"])
        scenario["retry"] = pick([None, {"deadline": 20}, {"attempts": 2, "timeout": 8}])
    return scenario, goal, policies


def long_run(data, option, goal, at_least):
    keys = {"policy": option["policy"], "retry": option["retry"] or data.get("retry")}
    scenario = load_scenario(data | keys, {"seed": data["seed"] + 10_000})
    jobs = max(
        LONGER * (option["jobs"] or 0), JOBS_PER_SERVER * scenario.servers.all_slots, at_least
    )
    stability = stability_of(scenario)
    run = twin_jobs(scenario, min(jobs, MOST_JOBS), stability=stability)
    if run.status != "complete":
        return UNKNOWN
    return measure_twin(scenario, run, stability).figures.of(goal)


def check(data, goal, policies):
    """Whether the winner is confirmed, which intervals cover, and how many figures were doubted."""
    began = process_time()
    answer = testbed.advise(data, goal=goal, policies=policies)
    seconds = process_time() - began
    allowed = [option for option in answer["options"] if not option["excluded"]]
    simulated = [option for option in allowed if not option["exact"]]
    trusted = [option for option in simulated if "doubt" not in option["goal"]]
    named = [o for o in allowed if o["name"] in (answer["winner"], answer["baseline"])]
    close = {option["name"]: option for option in [*allowed[: RIVALS + 1], *named]}
    truth = {
        name: long_run(data, option, goal, FEWEST_JOBS * (4 if name in close else 1))
        for name, option in (close | {option["name"]: option for option in trusted}).items()
    }
    won = truth[answer["winner"]]
    better = [n for n, found in truth.items() if found.high < won.low and n not in answer["ties"]]
    confirmed = np.isfinite(won.value) and won.doubt != "still trending" and not better
    covered = []
    for option in trusted:
        claimed, found = option["goal"], truth[option["name"]].value
        covered.append(claimed["low"] <= found <= claimed["high"])
        if not covered[-1]:
            print(f"  missed {option['name']}: {claimed}, then {found:.4g}", file=sys.stderr)
    loss = won.value / np.nanmin([found.value for found in truth.values()]) - 1
    print(
        f"  {answer['winner']} with {len(answer['ties'])} ties in {seconds:.0f} s: "
        f"{'confirmed' if confirmed else f'NOT confirmed {better}'}, {loss:+.1%} from the best; "
        f"{sum(covered)} of {len(covered)} covered, {len(simulated) - len(trusted)} doubted",
        file=sys.stderr,
    )
    return confirmed, covered, len(simulated) - len(trusted), loss, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--services", action="store_true", help="with slots, picks and time-outs")
    options = parser.parse_args()
    results = []
    for number in range(options.scenarios):
        drawn = draw(np.random.default_rng([options.seed, number]), options.services)
        print(number, *drawn, file=sys.stderr)
        results.append(check(*drawn))
    confirmed, covered, doubted, losses, seconds = zip(*results, strict=True)
    covered = np.concatenate(covered)
    print(f"Winners confirmed: {sum(confirmed)} of {len(confirmed)}")
    print(f"The worst winner's long run, against the best option's: {max(losses):+.1%}")
    print(f"Undoubted intervals that cover: {covered.mean():.1%} of {len(covered)}")
    print(f"Figures in doubt, or from an approximation: {sum(doubted)}")
    print(f"CPU time of advise: median {np.median(seconds):.0f} s, longest {max(seconds):.0f} s")
    return 0 if all(confirmed) and covered.mean() >= 0.9 else 1


if __name__ == "__main__":
    sys.exit(main())
