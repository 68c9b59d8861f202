"""How well does `fit` predict from a busy log?

    python benchmarks/fit_logs.py [SERVICES] [FIRST]

Each random service's twin writes a log at a load of 0.3 to 0.85, in one of three forms. `fit` is
told only the servers and slots. The fitted and the true scenario then run at another load, and
with a hedge, on a seed that neither has seen. Nothing here depends on the machine's speed.
"""

import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import testbed
from analysis.traces.tables import Outcome
from testbed.engines.twin import twin_jobs
from testbed.engines.twin.access_log import twin_log
from testbed.scenario import load_scenario

REQUESTS = 50_000
JOBS = 600_000
LIMIT = 0.1
OPENED = 1_800_000_000
POLICIES = {
    "random": {"kind": "random"},
    "round-robin": {"kind": "random", "pick": "round-robin"},
    "least-request": {"kind": "random", "pick": "least-request"},
}


def size(rng, mean):
    stalls = rng.uniform(0.02, 0.06)
    usual = mean / (1 + 7 * stalls)
    return rng.choice(
        [
            {"kind": "exponential", "mean": mean},
            {"kind": "erlang", "mean": mean, "phases": rng.choice([3, 10, 40])},
            {"kind": "lognormal", "median": mean / 1.4, "sigma": rng.uniform(0.5, 1)},
            {"kind": "hyperexponential", "mean": mean, "scv": rng.uniform(2, 4)},
            {
                "kind": "hyper-erlang",
                "weights": [1 - stalls, stalls],
                "phases": [15, 30],
                "means": [usual, 8 * usual],
            },
        ]
    )


def draw(index):
    """A service in seconds, its balancer's name, and the load at which to predict."""
    rng = random.Random(index)
    count, load = rng.choice([2, 4, 6, 12, 24]), rng.uniform(0.3, 0.85)
    servers = {"count": count, "slots": rng.choice([1, 2, 4, 8])}
    balancer = rng.choice(list(POLICIES))
    workload = {
        "arrivals": {"kind": "poisson", "load": load},
        "size": size(rng, rng.uniform(0.05, 0.5)),
        "runtime": "independent",
    }
    other = load + (0.2 if load < 0.6 else -0.2)
    service = {"servers": servers, "workload": workload, "policy": POLICIES[balancer]}
    return service | {"seed": 1000 + index}, balancer, other


def stamps(seconds, form):
    return pd.to_datetime(OPENED + seconds, unit="s").strftime(form)


def envoy(tries):
    starts = stamps(tries.arrival, "%Y-%m-%dT%H:%M:%S.%f")
    for start, latency, server in zip(starts, tries.latency, tries.server, strict=True):
        took = round(1000 * latency)
        yield (
            f'[{start[:-3]}Z] "GET / HTTP/1.1" 200 - 0 2 {took} {took} "-" "load" "-" "svc" '
            f'"10.0.0.{server}:80"'
        )


def nginx(tries):
    ends = stamps(tries.arrival + tries.latency, "%d/%b/%Y:%H:%M:%S")
    for end, latency, server in zip(ends, tries.latency, tries.server, strict=True):
        yield (
            f'10.1.0.1 - - [{end} +0000] "GET / HTTP/1.1" 200 2 "-" "load" rt={latency:.3f} '
            f'ua="10.0.0.{server}:80"'
        )


def client(tries):
    yield "timestamp,latency_ms"
    for start, latency in zip(tries.arrival, tries.latency, strict=True):
        yield f"{OPENED + start:.3f},{1000 * latency:.1f}"


FORMS = [envoy, nginx, client]


def p99(sections, rate, hedge=None):
    changes = {"workload.arrivals.load": None, "workload.arrivals.rate": rate, "seed": 7}
    if hedge:
        pick = sections["policy"].get("pick", "random")
        pick = "least-request" if sections["policy"]["kind"] == "jsq" else pick
        changes["policy"] = {"kind": "hedge", "delay": hedge, "pick": pick}
    jobs = twin_jobs(load_scenario(sections, changes), JOBS, to_the_end=True).jobs
    return np.quantile(jobs.response[jobs.outcome == Outcome.COMPLETED][JOBS // 20 :], 0.99)


def trial(index):
    service, balancer, other = draw(index)
    form, truth = FORMS[index % len(FORMS)], load_scenario(service)
    tries = twin_log(service, REQUESTS)
    tries = tries.only((tries.arrival + tries.latency).argsort())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "access.log")
        path.write_text("\n".join(form(tries)))
        found = testbed.fit(path, servers=truth.servers.count, slots=truth.servers.slots)
    fitted = load_scenario(found.scenario)
    bare = found.scenario | {"workload": found.workload}
    rate, delay = truth.rate * other / truth.load, float(np.quantile(tries.latency, 0.95))
    errors = [p99(bare, *case) / p99(service, *case) - 1 for case in ((rate,), (truth.rate, delay))]
    mean = fitted.workload.size.moment(1) / truth.workload.size.moment(1) - 1
    policy = found.scenario["policy"]
    line = (
        f"{index:3} {form.__name__:6} {truth.servers.count:2}×{truth.servers.slots} "
        f"{service['workload']['size']['kind']:16} {balancer:13} {truth.load:.2f} → {other:.2f}  "
        f"{found.queueing['method']:8} {policy.get('pick', policy['kind']):13} mean {mean:+6.1%}  "
        f"p99 {errors[0]:+6.1%}  hedged {errors[1]:+6.1%}"
    )
    return line, errors, found.warnings


def main(services=30, first=0):
    warned, errors = 0, []
    with ProcessPoolExecutor(2) as pool:
        for line, gaps, warnings in pool.map(trial, range(first, first + services)):
            print(line, *(f"\n      {warning[:110]}" for warning in warnings), flush=True)
            warned += bool(warnings)
            errors += [] if warnings else gaps
    errors = np.abs(errors)
    print(
        f"{warned} of {services} are warned of. Of the others' {len(errors)} p99s, "
        f"{np.sum(errors > LIMIT)} are over {LIMIT:.0%} off. The median is "
        f"{np.median(errors):.1%}, and the worst {errors.max():.1%}."
    )
    return int(errors.max() > LIMIT or warned > services / 5)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
