"""From a real proxy's busy log to advice, and back through the same proxy.

    python benchmarks/fit_through.py [PROGRAM ...]

The program serves a known service at load 0.6, where retries can still be safe. Its access log is
fitted and advised on, with an objective that the service misses. The winner's settings then run
through it on the true service, with another seed. They must meet the objective, and come within 10%
of the promised p99. Each of the two runs takes a minute, and needs a quiet machine.
"""

import sys
import tempfile
from pathlib import Path

import testbed
from testbed.scenario import load_scenario

LIMIT = 0.1
OBJECTIVES = {"p99": "400ms"}
SERVICE = {
    "servers": {"count": 6, "slots": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.6},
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


def through(program, folder):
    busy = testbed.run(SERVICE, through=program, out=folder / "busy")
    found = testbed.fit(folder / "busy" / "access.log", servers=6, slots=4)
    runtime = found.quality["runtimes"]["figures"]["mean"]["fit"]
    print(
        f"{program}: the fit's mean runtime is {runtime / busy.copies['runtime'].mean() - 1:+.1%} "
        f"from the servers', and its policy {found.scenario['policy']}.",
        *found.warnings,
    )
    wanted = {"objectives": OBJECTIVES}
    advice = testbed.advise(found.scenario, wanted, target=program, servers_stop=True)
    if advice["winner"] is None:
        print(" ", *advice["answer"][:2])
        return False
    winner = next(each for each in advice["options"] if each["name"] == advice["winner"])
    advised = load_scenario(advice["scenario"]).as_data()
    truth = load_scenario(SERVICE).as_data()
    settings = advised | {key: truth[key] for key in ("servers", "workload", "run")} | {"seed": 2}
    run = testbed.run(settings, through=program, out=folder / "advised")
    promised, measured = winner["goal"]["value"], run.summary["response"]["p99"]["value"]
    (judged,) = run.summary["objectives"]["each"]
    verdict = ": ".join(filter(None, [judged["verdict"], judged.get("doubt")]))
    print(
        f"  {advice['winner']}: p99 from {1000 * busy.summary['response']['p99']['value']:.0f} ms "
        f"to {1000 * measured:.0f} ms, {measured / promised - 1:+.1%} from the promised "
        f"{1000 * promised:.0f} ms. {run.summary['reliability']['value']:.2%} of the jobs succeed. "
        f"The objective of {OBJECTIVES['p99']} is {verdict}."
    )
    return verdict == "met" and abs(measured / promised - 1) <= LIMIT


def main(programs):
    kept = []
    for program in programs:
        with tempfile.TemporaryDirectory() as folder:
            kept.append(through(program, Path(folder)))
    return int(not all(kept))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["nginx", "haproxy", "envoy"]))
