"""Does the noise budget account for real timing noise, and does its advice work?

    python benchmarks/noise_budget.py [--repeats 3] [--jobs 15000]

Redundancy-2 runs on 8 servers at a 2 ms time unit, where noise is large, and again at the unit that
the run advises. A third run injects a network delay, which must not count as noise. Run it on a
quiet machine: it takes a few minutes.
"""

import argparse
import sys
import tempfile
from itertools import count
from pathlib import Path

from analysis.measure.noise.delays import SOURCES
from testbed.engines.emulator.engine import Emulator
from testbed.runs.execute import execute
from testbed.scenario import load_scenario

SCENARIO = {
    "servers": {"count": 8},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.5},
        "size": {"kind": "exponential", "mean": 0.2128},
        "slowdown": {"kind": "dolly"},
    },
    "policy": {"kind": "redundancy-d", "d": 2},
}
UNIT = 0.002
NETWORK_DELAY = 0.1
"""In model units. As noise it would be several times the tolerance."""
FOLLOW_UP_SECONDS = 30


def percent(share):
    return "" if share is None else f"{share:+.1%}"


def print_row(label, summary):
    noise, budget = summary["noise"], summary["budget"]
    interval = noise["intervals"]["mean"]
    shares = [budget["explained"], *(budget["parts"].get(source) for source in SOURCES)]
    cells = [
        label,
        f"{summary['time_unit'] * 1e3:g} ms",
        f"{percent(noise['mean'])} ({percent(interval['low'])} to {percent(interval['high'])})",
        *("" if share is None else f"{share:.2f}" for share in shares),
    ]
    print("| " + " | ".join(cells) + " |", flush=True)


def trial(run, jobs):
    """One seed's three runs, and which promises they kept."""
    noisy = run("noisy", UNIT, jobs)
    explained, tolerance = noisy["budget"]["explained"], noisy["tolerance"]
    # With no advice the noise is within the tolerance already.
    unit = noisy["noise"]["advised_time_unit"] or UNIT
    jobs = min(jobs, round(FOLLOW_UP_SECONDS * load_scenario(SCENARIO).rate / unit))
    advised = run("advised unit", unit, jobs)
    delayed = run(f"network.delay {NETWORK_DELAY}", unit, jobs, NETWORK_DELAY)
    transits = [delayed["delays"][way]["p50_seconds"] for way in ("transit_out", "transit_back")]
    return {
        "explained lies from 0.8 to 1.2": explained is not None and 0.8 <= explained <= 1.2,
        "the advised unit brings noise under the tolerance": (
            abs(advised["noise"]["mean"]) < tolerance
        ),
        "network.delay isn't counted as noise": (
            max(transits) < NETWORK_DELAY * unit and delayed["noise"]["mean"] < 2 * tolerance
        ),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=15_000)
    options = parser.parse_args()
    print("| Run | Time unit | Noise in the mean | Explained | " + " | ".join(SOURCES) + " |")
    print("| --- |" + " ---: |" * (3 + len(SOURCES)))
    seeds, folders, trials = range(1, options.repeats + 1), count(), []
    with tempfile.TemporaryDirectory() as scratch, Emulator() as emulator:
        for seed in seeds:

            def run(label, unit, jobs, delay=0.0, seed=seed):
                settings = {"run.time_unit": f"{unit}s", "run.jobs": jobs, "network.delay": delay}
                scenario = load_scenario(SCENARIO, {"seed": seed, **settings})
                out = Path(scratch, str(next(folders)))
                summary = execute(scenario, emulator, out, brief=True).summary
                print_row(f"seed {seed}, {label}", summary)
                return summary

            trials.append(trial(run, options.jobs))
    print()
    for promise in trials[0]:
        print(f"{sum(kept[promise] for kept in trials)} of {len(trials)}: {promise}")
    return 0 if all(all(kept.values()) for kept in trials) else 1


if __name__ == "__main__":
    sys.exit(main())
