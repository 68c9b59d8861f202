"""Does a real gRPC client bear `advise --for grpc` out?

    python benchmarks/grpc_js/confirm.py [--seconds 200] [--modules NODE_MODULES]

@grpc/grpc-js gets the config that `advise` prints, with the service's name filled in. It calls the
servers of `testbed serve`. The jobs are of a seed that no prediction has seen. A figure is
confirmed if the whole 95% interval of predicted ÷ measured is within its tolerance.

To explain a gap, the twin also runs the very jobs that the client sent, which takes chance out, and
again with the mean delay that the machine added as `network.delay`. Both ends report how late their
timers were. It needs the `grpc` extra, Node, and npm unless `--modules` is given.
"""

import argparse
import json
import os
import subprocess
import sys
from math import hypot
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import numpy as np

import testbed
from analysis.advice.targets.grpc import SERVICE
from analysis.measure.window import choose_window
from analysis.statistics import Estimate
from analysis.text.answer import checks
from analysis.traces.tables import Jobs, Outcome
from testbed.engines.twin import stability_of, twin_jobs
from testbed.engines.twin.engine import TwinRun
from testbed.runs.measuring import measure_twin
from testbed.scenario import load_scenario

HERE = Path(__file__).parent
PACKAGE = "@grpc/grpc-js@1.14.7"
TOLERANCES = {"mean": 0.05, "p99": 0.10}
PREDICTED_JOBS = 400_000
OTHER_SEED = 10_000
CASES = {
    "no hedging": {"max_copies": 1},
    "the best hedge": {},
    "at most 10% more requests": {"max_extra": "10%"},
}


def call_for_real(scenario, arrivals, config, modules):
    """The client's records, with what the servers saw. Times are in ms."""
    how = {"env": os.environ | {"NODE_PATH": str(modules)}, "text": True, "stdout": subprocess.PIPE}
    how["start_new_session"] = True  # Linux shares the cores out by session.
    with TemporaryDirectory() as folder:
        with testbed.serve(scenario, out=folder) as servers:
            ports = [urlsplit(url).port for url in servers.urls]
            plan = {"ports": ports, "config": config, "arrivals": (1000 * arrivals).tolist()}
            line = ["node", HERE / "client.js"]
            client = subprocess.run(line, input=json.dumps(plan), check=True, **how)
        served, records = servers.result, json.loads(client.stdout)
        copies, inside = served.copies, 1000 * served.jobs["response"].mean()
        return records | {
            "copies": len(copies),
            "outside": np.nanmean(np.array(records["responses"], float)) - inside,
            "inside": 1000 * served.summary["through"]["lateness_seconds"],
            "overruns": 1000 * (copies["end"] - copies["due"]).dropna(),
            "verdict": next(line.text for line in checks(served.summary) if line.label == "Client"),
        }


def with_responses(run, milliseconds):
    """The twin's jobs, as they really fared."""
    jobs, responses = run.jobs, np.array(milliseconds, float) / 1000
    outcome = np.where(np.isnan(responses), Outcome.FAILED, Outcome.COMPLETED).astype(np.int8)
    real = Jobs(jobs.arrival, responses, jobs.cost, outcome, jobs.job_class, jobs.class_names)
    return TwinRun(real, run.status, run.cancelling, run.slots)


def gap(a, b):
    """a ÷ b − 1, for independent estimates."""
    below = hypot(1 - a.low / a.value, b.high / b.value - 1)
    above = hypot(a.high / a.value - 1, 1 - b.low / b.value)
    ratio = a.value / b.value
    return Estimate(ratio - 1, ratio / (1 + below) - 1, ratio * (1 + above) - 1)


def verdict(found, tolerance):
    if -tolerance < found.low and found.high < tolerance:
        return "confirmed"
    return "missed" if found.low > tolerance or found.high < -tolerance else "undecided"


def in_ms(found):
    doubt = f" ({found.doubt})" if found.doubt else ""
    return f"{1000 * found.value:,.0f} ms ±{found.half_width / found.value:.1%}{doubt}"


def check(case, answer, seconds, modules):
    """Print the case's rows, and return their verdicts."""
    advised = load_scenario(answer["scenario"])
    stability = stability_of(advised)

    def figures(run, window=None):
        return measure_twin(advised, run, stability, window).figures

    long = figures(twin_jobs(advised, PREDICTED_JOBS, stability=stability))
    won = next(option for option in answer["options"] if option["name"] == answer["winner"])
    predicted = {"mean": long.of("mean"), "p99": Estimate.from_json(won["goal"])}

    jobs = round(seconds * advised.rate)
    fresh = advised.changed({"seed": advised.seed + OTHER_SEED, "run.jobs": jobs})
    run, config = twin_jobs(fresh, stability=stability), answer["config"]
    config = config.replace(SERVICE, "testbed.Service")
    records = call_for_real(fresh, run.jobs.arrival, config, modules)
    window = choose_window(run.jobs)
    same, real = figures(run, window), figures(with_responses(run, records["responses"]), window)
    round_trip = records["outside"] + records["inside"]
    slow = fresh.changed({"network.delay": f"{max(round_trip, 0) / 2:.3f}ms"})
    delayed = figures(twin_jobs(slow, stability=stability), window)

    print(f"\n{case}: {answer['winner']}\n{json.dumps(json.loads(answer['config']))}\n")
    print("| | Predicted | Measured | Gap | Same jobs | With the delay | |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    verdicts = []
    for metric, tolerance in TOLERANCES.items():
        measured = real.of(metric)
        off = gap(predicted[metric], measured)
        verdicts.append(verdict(off, tolerance))
        print(
            f"| {metric} | {in_ms(predicted[metric])} | {in_ms(measured)} "
            f"| {off.value:+.1%} ({off.low:+.1%} to {off.high:+.1%}) "
            f"| {same.of(metric).value / measured.value - 1:+.1%} "
            f"| {delayed.of(metric).value / measured.value - 1:+.1%} | {verdicts[-1]} |"
        )
    failed = records["responses"].count(None)
    print(
        f"\n{jobs:,} jobs, of which {failed} failed. Copies per job: "
        f"{won['copies_per_job']['value']:.3f} predicted, {records['copies'] / jobs:.3f} measured."
        f"\nThe machine added {round_trip:.1f} ms to a call, on average.\n{records['verdict']}"
    )
    for name, key in (("Calls began", "lateness"), ("Runtimes ended", "overruns")):
        late = np.array(records[key])
        print(
            f"{name} late by {late.mean():.1f} ms on average, {np.quantile(late, 0.99):.0f} ms at "
            f"p99, and {late.max():.0f} ms at most.",
            flush=True,
        )
    return verdicts + ["missed"] * bool(failed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=200, help="of calls, for each case")
    parser.add_argument("--modules", type=Path, help=f"a node_modules that has {PACKAGE}")
    parser.add_argument("--case", choices=CASES, action="append", help="default: all")
    options = parser.parse_args()
    verdicts = []
    with TemporaryDirectory() as folder:
        modules = options.modules or Path(folder) / "node_modules"
        if not options.modules:
            line = ["npm", "install", "--silent", "--ignore-scripts", "--prefix", folder, PACKAGE]
            subprocess.run(line, check=True)
        for case in options.case or CASES:
            answer = testbed.advise(
                HERE / "service.yaml", goal="p99", target="grpc", servers_stop=True, **CASES[case]
            )
            verdicts += check(case, answer, options.seconds, modules.resolve())
    return 0 if set(verdicts) == {"confirmed"} else 1


if __name__ == "__main__":
    sys.exit(main())
