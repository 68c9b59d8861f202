"""Does each config from `advise --for` recover from a shock, on servers that don't stop?

    python benchmarks/safe_configs.py [--scenarios 30] [--seed 0] [--effort 1] [--targets nginx]

Each random service gets advice for one system. The winner, as `advise` writes it, then has the long
runs of `shock.py` with `cancellation.when: never`.
"""

import argparse
import sys
from collections import Counter
from time import process_time

import numpy as np
from shock import label, pick, service

import testbed

TARGETS = ("envoy", "grpc", "envoy", "cassandra")


def milliseconds(runtimes):
    return f"{100 * runtimes}ms"


def draw(rng):
    data = service(rng, (0.2, 0.75), milliseconds)
    data["cancellation"] = {"when": pick(rng, ["complete", "complete", "never"])}
    retries = {"attempts": pick(rng, [2, 3]), "timeout": milliseconds(pick(rng, [8, 15]))}
    data["retry"] = pick(rng, [None, None, {"deadline": milliseconds(40)}, retries])
    return data, {"goal": pick(rng, ["p99", "p99", "mean"]), "max_extra": pick(rng, [None, "10%"])}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--targets", nargs="+", default=TARGETS)
    options = parser.parse_args()
    counts = Counter()
    for number in range(options.scenarios):
        data, wishes = draw(np.random.default_rng([options.seed, number]))
        target, began = options.targets[number % len(options.targets)], process_time()
        answer = testbed.advise(data, target=target, effort=options.effort, **wishes)
        told = f"{number} {target} in {process_time() - began:.0f} s: {answer['winner']}"
        if answer["winner"] is None:
            counts["no winner"] += 1
            print(f"{told}\n  {answer['answer'][0]}\n  {data}", file=sys.stderr)
            continue
        truth, figures = label(answer["scenario"], {"cancellation.when": "never"})
        counts.update([truth, *["replicates"] * answer["replicate"]])
        counts["gets a retry budget"] += bool(answer["retry_budget"])
        counts["times out"] += "timeout=" in answer["winner"]
        print(f"{told}; {truth}: {figures}", file=sys.stderr)
        if truth != "sound":
            print(f"  {data} {wishes}", file=sys.stderr)
    print(*(f"{name}: {count}" for name, count in sorted(counts.items())), sep="\n")
    return 1 if counts["collapses"] else 0


if __name__ == "__main__":
    sys.exit(main())
