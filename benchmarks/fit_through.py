"""From a real proxy's busy log to advice, and back through the same proxy.

    python benchmarks/fit_through.py [PROGRAM ...]

The program serves a known service. Its access log is fitted and advised on, and the winner's
settings then run through it on the true service, with another seed. They must come within 10% of
the promised p99. At load 0.7 the advice is for the lowest p99. At load 0.6, where a proxy without
a retry budget can still retry safely, it must also meet an objective that the service misses.

Each of the four runs of a program takes a minute, and needs a quiet machine.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import testbed
from testbed.scenario import load_scenario

LIMIT = 0.1
CASES = {0.7: None, 0.6: {"p99": "400ms"}}
SERVICE = {
    "servers": {"count": 6, "slots": 4},
    "workload": {
        "arrivals": {"kind": "poisson"},
        "size": {
            "kind": "hyper-erlang",
            "weights": [0.97, 0.03],
            "phases": [18, 100],
            "means": ["80ms", "800ms"],
        },
        "runtime": "independent",
    },
    "policy": {"kind": "random", "pick": "round-robin"},
    "run": {"jobs": 8500, "time_unit": "1s"},
}


def through(program, load, folder):
    truth = load_scenario(SERVICE, {"workload.arrivals.load": load}).as_data()
    busy = testbed.run(truth, through=program, out=folder / "busy")
    found = testbed.fit(folder / "busy" / "access.log", servers=6, slots=4)
    runtime = found.quality["runtimes"]["figures"]["mean"]["fit"]
    print(
        f"{program} at load {load}: the fit's mean runtime is "
        f"{runtime / busy.copies['runtime'].mean() - 1:+.1%} "
        f"from the servers', and its policy {found.scenario['policy']}.",
        *found.warnings,
    )
    wanted = {"objectives": CASES[load]}
    advice = testbed.advise(found.scenario, wanted, goal="p99", target=program, servers_stop=True)
    if advice["winner"] is None:
        print(" ", *advice["answer"][:2])
        return False
    winner = next(each for each in advice["options"] if each["name"] == advice["winner"])
    advised = load_scenario(advice["scenario"]).as_data()
    settings = advised | {key: truth[key] for key in ("servers", "workload", "run")} | {"seed": 2}
    run = testbed.run(settings, through=program, out=folder / "advised")
    promised, measured = winner["goal"]["value"], run.summary["response"]["p99"]["value"]
    judged = run.summary["objectives"]["each"] if CASES[load] else []
    print(
        f"  {advice['winner']}: p99 from {1000 * busy.summary['response']['p99']['value']:.0f} ms "
        f"to {1000 * measured:.0f} ms, {measured / promised - 1:+.1%} from the promised "
        f"{1000 * promised:.0f} ms. {run.summary['reliability']['value']:.2%} of the jobs succeed.",
        *(f"The objective is {each['verdict']}. {each.get('doubt', '')}" for each in judged),
        flush=True,
    )
    return (
        all(each["verdict"] == "met" for each in judged) and abs(measured / promised - 1) <= LIMIT
    )


def main(programs):
    kept = []
    for program, load in product(programs, CASES):
        with tempfile.TemporaryDirectory() as folder:
            kept.append(through(program, load, Path(folder)))
    return int(not all(kept))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["nginx", "haproxy", "envoy"]))
