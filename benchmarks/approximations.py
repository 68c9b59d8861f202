"""How far each approximation is from the twin, just before it calls itself rough.

    python benchmarks/approximations.py [--seed N] [--scenarios N] [--cache FILE] [FAMILY ...]

Each family draws a scenario and a ladder of ever harder versions of it: fewer servers, more load
or a shorter window. The twin runs the last rung at which the model is neither rough nor refused.
It fails if a mean there is over 5% beyond the twin's 95% interval, or p50, p95 or p99 over 10%.
Nothing here depends on the machine's speed.
"""

import argparse
import random
import sys
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import many_servers
import no_queueing
import numpy as np

from analysis.models import predict
from analysis.models.formulas.many_servers import NAMES
from testbed.scenario import Scenario, load_scenario

TOLERANCES = {"mean": 0.05, "p50": 0.1, "p95": 0.1, "p99": 0.1}
COPIES = (400_000, 1_600_000)
"""The lengths of the twin's runs, which fan-out shortens."""
SERVERS = [2 * round(1000 / 1.2**rung) for rung in range(33)]
LOADS = [round(1 / (1 + 30 / 1.25**rung), 3) for rung in range(26)]
"""Up to 0.9, beyond which the twin's interval would hide any error."""
WINDOWS = [20_000, 10_000, 5000, 3000, 2000, 1400, 1000, 700, 500, 300, 200, 100]
EXPONENTIAL = {"kind": "exponential", "mean": 1}


@dataclass(frozen=True)
class Ladder:
    """Versions of one scenario, from the easiest for the model to the hardest."""

    model: str
    rungs: Sequence[Any]
    at: Callable[[Any], Scenario]

    @staticmethod
    def along(model: str, key: str, rungs: Sequence[Any], data: dict[str, Any]) -> "Ladder":
        return Ladder(model, rungs, lambda value: load_scenario(data, {key: value}))

    def edge(self) -> tuple[Scenario, dict[str, float]] | None:
        """The last version that the model vouches for, and its figures there."""

        @cache
        def vouched(rung: Any) -> dict[str, float]:
            forecast = predict(self.at(rung))
            return {
                p.metric: p.value
                for p in forecast.predictions
                if (p.model, p.kind, p.job_class) == (self.model, "approximation", None)
                and p.metric in TOLERANCES
                and p.model not in forecast.rough
            }

        last = bisect_left(self.rungs, True, key=lambda rung: not vouched(rung)) - 1
        return (self.at(self.rungs[last]), vouched(self.rungs[last])) if last >= 0 else None


def stalls(rng: random.Random, share: float) -> dict[str, Any]:
    """Sizes of which a share is far longer than the rest."""
    values = [1, rng.choice([5, 12, 40])]
    return {"kind": "discrete", "values": values, "weights": [1 - share, share]}


def workload(rng: random.Random, load: float) -> dict[str, Any]:
    rare = stalls(rng, rng.choice([0.001, 0.005, 0.02, 0.1]))
    return {
        "arrivals": {"kind": "poisson", "load": load},
        "size": rng.choice([*many_servers.SIZES, many_servers.VARIED, rare, rare]),
        "slowdown": rng.choice([*many_servers.SLOWDOWNS, 1]),
        "runtime": rng.choice(["multiplicative", "multiplicative", "additive", "independent"]),
    }


def mean_runtime(jobs: dict[str, Any]) -> float:
    return (
        1
        / load_scenario({"servers": {"count": 1}, "workload": jobs, "policy": "random"}).saturation
    )


def on_fewer_servers(model: str, data: dict[str, Any]) -> Ladder:
    rungs = [count for count in SERVERS if count >= data["policy"]["d"]]
    return Ladder.along(model, "servers.count", rungs, {"servers": {"count": 1}, **data})


def jsq(rng: random.Random) -> Ladder:
    jobs = workload(rng, rng.choice([0.3, 0.5, 0.7, 0.8, 0.9, 0.95]))
    policy = {"kind": "jsq", "d": rng.choice([2, 2, 3, 5, 10])}
    return on_fewer_servers("JSQ-d, many servers", {"workload": jobs, "policy": policy})


def riq(model: str, keys: dict[str, Any], rng: random.Random) -> Ladder:
    """A `view` brings a network delay, in which an idle server draws up to two copies."""
    load, d = rng.choice([0.2, 0.35, 0.5, 0.7, 0.85]), rng.choice([2, 3, 5, 10, 20])
    jobs = workload(rng, load)
    unit = mean_runtime(jobs)
    data = {"workload": jobs, "policy": {"kind": "riq", "d": d, **keys}}
    data["cancellation"] = {"delay": round(rng.choice([0, 0, 0.1, 0.5]) * unit, 3)}
    if "view" in keys:
        trip = rng.choice([0.25, 1, 1.95]) * unit / (d * load)
        data["network"] = {"delay": round(trip / 2, 4)}
    return on_fewer_servers(model, data)


def blind(kind: str, rng: random.Random) -> Ladder:
    """A scenario of `many_servers.py` with this policy."""
    while True:
        index = rng.randrange(10**6)
        if many_servers.draw(index, 100)[0].policy.kind == kind:
            return Ladder(NAMES[kind], SERVERS, lambda k, i=index: many_servers.draw(i, k)[0])


def blind_with_stalls(kind: str, rng: random.Random) -> Ladder:
    jobs = workload(rng, rng.choice([0.1, 0.2, 0.3, 0.45]))
    jobs["size"] = stalls(rng, rng.choice([0.001, 0.005, 0.02, 0.1]))
    policy = {"kind": kind, "d": rng.choice([2, 2, 3])}
    if kind == "hedge":
        policy["delay"] = round(rng.choice([0.5, 1.5, 3]) * mean_runtime(jobs), 2)
    return on_fewer_servers(NAMES[kind], {"workload": jobs, "policy": policy})


def closed_form(rng: random.Random) -> Ladder:
    jobs = workload(rng, rng.choice([0.2, 0.5, 0.7, 0.9]))
    jobs |= {"size": EXPONENTIAL, "slowdown": 1, "runtime": "independent"}
    policy = {"kind": "redundancy-d", "d": rng.choice([1.5, 2, 3, 6])}
    return on_fewer_servers(NAMES["redundancy-d"], {"workload": jobs, "policy": policy})


def running_quantile(model: str, rng: random.Random) -> Ladder:
    """Half of these have about as many stalls as hedges."""
    level = rng.choice([0.5, 0.8, 0.9, 0.95, 0.95, 0.99])
    jobs = workload(rng, rng.choice([0.1, 0.2, 0.4]))
    if rng.random() < 0.5:
        jobs["size"] = stalls(rng, (1 - level) * rng.choice([0.4, 0.7, 0.9, 1.1, 1.4]))
        jobs["slowdown"] = rng.choice([1, {"kind": "lognormal", "mean": 1, "sigma": 0.2}])
    servers = {"count": rng.choice([200, 400, 1000])}
    if model == no_queueing.MODEL:
        servers = {"count": rng.choice([6, 40]), "slots": 32}
    policy = {"kind": "hedge", "d": rng.choice([2, 2, 3]), "quantile": level}
    data = {"servers": servers, "workload": jobs, "policy": policy}
    return Ladder.along(model, "policy.window", WINDOWS, data)


def one_line(model: str, rng: random.Random) -> Ladder:
    """One of the ways to make an M/G/c queue."""
    c, one = rng.choice([2, 3, 4, 8, 16, 48]), {"kind": "random"}
    data = {
        "M/G/c": {"servers": {"count": c}, "policy": {"kind": "central-queue", "d": 1}},
        "Central queue with slots": {
            "servers": {"count": 2, "slots": c},
            "policy": {"kind": "central-queue", "d": rng.choice([1, 2])},
        },
        "Fork-early-cancel": {
            "servers": {"count": min(c, 8)},
            "policy": {"kind": "redundancy-d", "d": min(c, 8)},
            "cancellation": {"when": "start"},
        },
        "M/G/c for each server": {
            "servers": {"count": 2, "slots": c, "speeds": [1, rng.choice([1, 1.3])]},
            "policy": one,
        },
        "Random order": {
            "servers": {"count": 1, "slots": c, "discipline": "random"},
            "policy": one,
        },
    }[model]
    return Ladder.along(
        model, "workload.arrivals.load", LOADS, data | {"workload": workload(rng, 1)}
    )


def spare_slots(rng: random.Random) -> Ladder:
    scenario = no_queueing.draw(rng.randrange(10**6))
    return Ladder(
        no_queueing.MODEL, LOADS, lambda load: scenario.changed({"workload.arrivals.load": load})
    )


def failing_copies(rng: random.Random) -> Ladder:
    d = rng.choice([2, 2, 3])
    data = {
        "servers": {"count": d, "failure_rate": rng.choice([0.1, 1, 4])},
        "workload": workload(rng, 1) | {"size": EXPONENTIAL, "slowdown": 1},
        "policy": {"kind": "redundancy-d", "d": d},
    }
    data["workload"]["runtime"] = "independent"
    return Ladder.along("Failing copies (Qiu 2016)", "workload.arrivals.load", LOADS, data)


FAMILIES: dict[str, Callable[[random.Random], Ladder]] = {
    "jsq": jsq,
    "riq": partial(riq, "RIQ", {}),
    "riq-small": partial(riq, "RIQ+SMALL", {"max_size": 1.5}),
    "riq-shortest": partial(riq, "RIQ+JSQ", {"fallback": "shortest"}),
    "riq-stale": partial(riq, "RIQ", {"view": "local"}),
    "riq-probed": partial(riq, "RIQ", {"view": "probe"}),
    "closed-form": closed_form,
    **{kind: partial(blind, kind) for kind in NAMES},
    **{f"{kind}-stalls": partial(blind_with_stalls, kind) for kind in NAMES},
    "hedge-quantile": partial(running_quantile, NAMES["hedge"]),
    "no-queueing": spare_slots,
    "no-queueing-quantile": partial(running_quantile, no_queueing.MODEL),
    "mgc-central": partial(one_line, "M/G/c"),
    "mgc-central-slots": partial(one_line, "Central queue with slots"),
    "mgc-early-cancel": partial(one_line, "Fork-early-cancel"),
    "mgc-slots": partial(one_line, "M/G/c for each server"),
    "mgc-random-order": partial(one_line, "Random order"),
    "failing-copies": failing_copies,
}


def at_the_edge(family: str, seed: int, index: int) -> tuple[Scenario, dict[str, float]]:
    """The first draw that has an edge, with the model's figures."""
    rng = random.Random(f"{family} {seed} {index}")
    for _ in range(50):
        if found := FAMILIES[family](rng).edge():
            return found[0].changed({"seed": rng.randrange(10**6)}), found[1]
    raise SystemExit(f"{family}: the model vouches for none of 50 scenarios")


def errors(family: str, seed: int, index: int, kept: Path | None) -> dict[str, tuple[float, float]]:
    """For each metric, its error against the twin's value, and beyond the twin's interval."""
    scenario, figures = at_the_edge(family, seed, index)
    lengths = tuple(copies // scenario.shards for copies in COPIES)
    load = scenario.rate / scenario.saturation  # Copies that save work can take a load over 1.
    twin = many_servers.remembered(kept, scenario, min(load, 0.95), lengths)
    found = {}
    for metric, value in figures.items():
        low, high = twin["intervals"][metric]
        scale = max(twin[metric], 1e-6 * twin["mean"])  # A percentile may be 0.
        found[metric] = (value - twin[metric]) / scale, max(low - value, value - high, 0) / scale
    low, high = np.divide(twin["intervals"]["mean"], twin["mean"])
    print(
        f"{family:22} {index:2} {scenario.servers.count:5} servers,",
        f"load {load:.2f}, twin ±{(high - low) / 2:.1%}:",
        *(f"{metric} {off:+.1%}" for metric, (off, _) in found.items()),
        *(["MISSED", scenario.model_dump_json(exclude_defaults=True)] if missed(found) else []),
        flush=True,
    )
    return found


def missed(found: dict[str, tuple[float, float]]) -> bool:
    return any(beyond > TOLERANCES[metric] for metric, (_, beyond) in found.items())


def main(families: Sequence[str], seed: int, count: int, kept: Path | None) -> int:
    """Print each scenario's errors and then a table. Returns how many missed."""
    results = {name: [errors(name, seed, i, kept) for i in range(count)] for name in families}
    results["all"] = [found for family in results.values() for found in family]
    print("\nThe median and the largest error, and the largest beyond the twin's interval:\n")
    print("| Family | Scenarios |", " | ".join(TOLERANCES), "|\n" + "| --- " * 6 + "|")
    for name, family in results.items():
        cells = []
        for metric in TOLERANCES:
            off, beyond = np.abs([f[metric] for f in family if metric in f]).reshape(-1, 2).T
            shown = (np.median(off), off.max(), beyond.max()) if len(off) else ()
            cells.append(", ".join(f"{error:.1%}" for error in shown))
        print(f"| {name} | {len(family)} |", " | ".join(cells), "|")
    misses = sum(map(missed, results["all"]))
    print(f"\n{misses} missed")
    return misses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scenarios", type=int, default=4, help="of each family")
    parser.add_argument("--cache", type=Path, help="a file that keeps the twin's results")
    args = parser.parse_args()
    if unknown := set(args.families) - set(FAMILIES):
        parser.error(f"no family {', '.join(sorted(unknown))}; see --help")
    sys.exit(main(args.families or list(FAMILIES), args.seed, args.scenarios, args.cache) > 0)
