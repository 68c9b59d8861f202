"""`testbed capacity` against what is known, and against long runs.

python benchmarks/capacity.py exact       M/M/1 and M/M/c against Erlang's formula
python benchmarks/capacity.py limits      identical copies on 5 servers
python benchmarks/capacity.py ranges      how often the twin's range holds the exact load
python benchmarks/capacity.py services    random services, checked by a long run on another seed
"""

import argparse
import random
from itertools import count
from math import exp, factorial
from statistics import median
from time import process_time

from scipy.optimize import brentq

import testbed
from analysis.capacity import Fleet, highest_load
from analysis.capacity.fleet import is_valid
from analysis.measure.objectives import judge, standing
from analysis.models import Forecast
from dispatcher.variants import at_peak
from testbed.engines.twin import stability_of, twin_jobs
from testbed.runs.limits import bench_of
from testbed.runs.measuring import recipe_of
from testbed.scenario import load_scenario

ONLY_JUST = 0.9
"""An objective of which this share is used is only just met."""


def queue(servers, rate, policy, **more):
    arrivals = {"kind": "poisson", "rate": rate}
    workload = {"arrivals": arrivals, "size": {"kind": "exponential", "mean": 1}}
    return {"servers": {"count": servers}, "workload": workload, "policy": policy, **more}


def beyond(time, servers, rate):
    """P(response > time) in M/M/c, with a mean runtime of 1."""
    if rate >= servers:
        return 1.0
    last = rate**servers / factorial(servers) / (1 - rate / servers)
    waits = last / (last + sum(rate**n / factorial(n) for n in range(servers)))
    drain = servers - rate
    if abs(drain - 1) < 1e-9:
        return exp(-time) * (1 + waits * time)
    queued = (drain * exp(-time) - exp(-drain * time)) / (drain - 1)
    return (1 - waits) * exp(-time) + waits * queued


def exact_load(p99, servers):
    return brentq(lambda load: beyond(p99, servers, load * servers) - 0.01, 1e-6, 1 - 1e-9)


def exact(_):
    for name, policy in ("M/M/1", "random"), ("M/M/c", {"kind": "central-queue", "d": 1}):
        for servers, rate, p99 in (2, 0.7, 5), (5, 3.3, 7), (20, 31.4, 12):
            scenario = queue(servers, rate, policy, objectives={"p99": p99})
            load = testbed.capacity(scenario)["load"]["value"]
            fewest = testbed.capacity(scenario, find="servers")["servers"]["value"]
            pooled = name == "M/M/c"
            tails = ((n, beyond(p99, *((n, rate) if pooled else (1, rate / n)))) for n in count(1))
            truth = exact_load(p99, servers if pooled else 1)
            least = next(n for n, tail in tails if tail <= 0.01)
            print(f"{name} p99 {p99}: load {load:.7f} for {truth:.7f}, count {fewest} for {least}")


def limits(_):
    for d, printed in (2, 0.745), (3, 0.548), (4, 0.400):
        began = process_time()
        found = testbed.capacity(queue(5, 1, {"kind": "redundancy-d", "d": d}))["load"]
        ends = f"{found['low']:.3f} to {found['high']:.3f}"
        took = process_time() - began
        print(f"d = {d}: {found['value']:.3f} ({ends}) for {printed:.3f}, in {took:.1f} s")


def ranges(options):
    """The formulas' figures are withheld, so the twin does the search."""
    truth, held, widths, errors = exact_load(7, 5), 0, [], []
    for seed in range(options.seed, options.seed + options.scenarios):
        data = queue(5, 2, {"kind": "central-queue", "d": 1}, objectives={"p99": 7}, seed=seed)
        scenario = load_scenario(data)
        bench = bench_of(scenario)
        real = bench.predicted
        bench.predicted = lambda *asked, real=real: Forecast(limits=real(*asked).limits)
        found = highest_load(bench, scenario, scenario.objectives).estimate
        held += found.low <= truth <= found.high
        widths.append(found.high - found.low)
        errors.append(abs(found.value - truth))
    print(
        f"{held} of {len(widths)} ranges hold {truth:.4f}. Their median width is "
        f"{median(widths):.3f}, and the value is off by at most {max(errors):.4f}."
    )


def service(rng):
    """Of 100 ms a job, with a p99 objective of 1.1 to 2.5 times its own when idle."""
    count, slots = rng.randint(3, 24), rng.choice([1, 2, 4, 8])
    servers = {"count": count, "slots": slots}
    arrivals = {"kind": "poisson", "load": round(rng.uniform(0.3, 0.8), 2)}
    size = rng.choice(
        [
            {"kind": "exponential", "mean": 0.1},
            {"kind": "lognormal", "mean": 0.1, "scv": rng.choice([0.3, 1, 3])},
        ]
    )
    policy = rng.choice(
        [
            {"kind": "random"},
            {"kind": "random", "pick": "round-robin"},
            {"kind": "jsq", "d": 2},
            {"kind": "jsq"},
            {"kind": "riq", "d": 2},
            {"kind": "hedge", "delay": 0.25},
        ]
    )
    workload = {"arrivals": arrivals, "size": size, "runtime": "independent"}
    data = {"servers": servers, "workload": workload, "policy": policy, "objectives": {}}
    if rng.random() < 0.3:
        servers["speeds"] = [rng.choice([0.8, 1, 1, 1.2]) for _ in range(count)]
    if rng.random() < 0.3:
        servers["faults"] = [{"kind": "errors", "servers": [*range(count)], "at": 0, "share": 0.01}]
        data["retry"] = {"attempts": 3, "timeout": 3, "elsewhere": True}
        data["objectives"]["reliability"] = 0.999
    if rng.random() < 0.3:
        arrivals |= {"profile": [[0, 0.6], [300, 1.3]], "period": 600}
    if rng.random() < 0.3:
        data["dispatchers"] = {"count": 2}
    if policy["kind"] == "hedge" and rng.random() < 0.5:
        data["cancellation"] = {"when": "never"}
    idle = {"workload.arrivals.load": 0.02, "run.jobs": 30_000, "objectives": None}
    p99 = testbed.simulate(data, idle, bare=True).summary["response"]["p99"]["value"]
    data["objectives"]["p99"] = round(p99 * rng.uniform(1.1, 2.5), 3)
    return load_scenario(data)


def long_run(scenario, servers, jobs):
    """At the profile's peak: how it stands, and the largest share of an objective that it uses."""
    fewer = at_peak(Fleet(scenario).of(servers)).model_copy(update={"seed": 987_654})
    if not (servers and is_valid(fewer)):
        return "impossible", float("inf")
    stability = stability_of(fewer, jobs)
    if stability.finding in ("unstable", "metastable", "collapsed"):
        return stability.finding, float("inf")
    run = twin_jobs(fewer, jobs, to_the_end=True)
    steady = fewer.model_copy(update={"servers": fewer.servers.model_copy(update={"faults": ()})})
    measured = recipe_of(fewer).measure(steady, run.jobs, run.cancelling, stability)
    judged = judge(scenario.objectives, measured)
    return standing(judged), max(each.used for each in judged)


def services(options):
    rng, times, enough, tight = random.Random(options.seed), [], 0, 0
    for number in range(options.scenarios):
        scenario = service(rng)
        began = process_time()
        answer = testbed.capacity(scenario.as_data(), find="servers")
        times.append(process_time() - began)
        told = f"{number:2} {scenario.policy.kind:6} {times[-1]:5.1f} s  {answer['finding']}"
        if servers := answer["servers"]["value"]:
            at, below = (long_run(scenario, servers - less, options.jobs) for less in (0, 1))
            enough += at[0] == "met"
            tight += below[1] >= ONLY_JUST
            told += f" {servers} (from {answer['servers']['low']}): {at[0]} {at[1]:.2f}"
            told += f", one fewer: {below[0]} {below[1]:.2f}"
        print(told, flush=True)
    print(
        f"Of {len(times)}, {enough} meet their objectives, and {tight} miss or only just meet them "
        f"with one fewer. CPU time: median {median(times):.1f} s, at most {max(times):.1f} s."
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (exact, limits, ranges, services)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--scenarios", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1_000_000, help="of each long run")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)
