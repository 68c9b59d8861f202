"""How close does the emulator come to its twin on the same jobs? Run it on a quiet machine.

python benchmarks/accuracy.py policies      three policies, on 8 and on 1,000 servers
python benchmarks/accuracy.py ready [NAME]  the ready scenarios, as they ship
python benchmarks/accuracy.py trace FILE    the Azure LLM conversation trace
python benchmarks/accuracy.py cluster       three nodes in network namespaces; needs root
python benchmarks/accuracy.py soak          ten minutes at 10,000 jobs/s
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from itertools import product
from time import monotonic

import namespaces
import numpy as np
import psutil
from memory import memory
from trials import Stolen, Trials, heading, paced, row, spread

from testbed.engines.twin import twin_jobs
from testbed.monitoring.progress import Observer, Progress
from testbed.scenario import load_scenario
from testbed.scenario.loading import scenarios

POLICIES = ("redundancy-d", "riq", "primaries-first")


def policies() -> None:
    heading("Policy", "Servers", "Jobs/s", "Seconds", "Error in the mean", "Error in p99")
    with Trials() as trials:
        for servers, rate, seconds in (8, 200, 30), (1000, 5000, 12):
            for name in POLICIES:
                noise = trials.noise(paced(name, servers, rate, seconds, seed=1))
                row(name, servers, rate, seconds, *(f"{noise[key]:+.1%}" for key in noise))


def ready(*names: str) -> None:
    heading("Scenario", "Time unit", "Jobs", "Seconds", "Twin's mean", "Error in the mean")
    with Trials() as trials:
        for name in names or scenarios():
            summary = trials.run(load_scenario(name)).summary
            row(
                f"`{name}`",
                f"{summary['time_unit'] * 1000:g} ms",
                f"{summary['jobs']['arrived']:,}",
                f"{summary['wall']['seconds']:.0f}",
                f"{summary['twin']['response']['mean']['value']:.3f}",
                f"{summary['noise']['mean']:+.1%}",
            )


def trace(file: str) -> None:
    settings = {
        "servers.count": 40,
        "workload.arrivals": {"kind": "trace", "file": file, "column": "TIMESTAMP", "load": 0.4},
        "workload.size": {"kind": "trace", "file": file, "column": "GeneratedTokens", "mean": 0.2},
        "cancellation.delay": 0.1,
        "run": {"time_unit": "25ms"},
    }
    heading("Policy", "Jobs", "Copies", "Emulated", "Twin", "Error", "In p99", "Scrapes that moved")
    with Trials() as trials:
        for name in POLICIES:
            result = trials.run(load_scenario(name, settings))
            summary = result.summary
            row(
                name,
                f"{len(result.jobs):,}",
                f"{len(result.copies):,}",
                *(f"{run['response']['mean']['value']:.4f}" for run in (summary, summary["twin"])),
                *(f"{summary['noise'][key]:+.1%}" for key in ("mean", "p99")),
                int((np.diff(trials.scraped) > 0).sum()),
            )


def cluster() -> None:
    heading(
        "Policy",
        "Dispatchers",
        "Time unit",
        "Error in the mean",
        "Offsets found",
        "Largest uncertainty",
        "Stolen",
    )
    with namespaces.cluster() as nodes:
        for count, name in product((1, 2), POLICIES):
            out = nodes.files / f"{name}-{count}"
            line = [sys.executable, "-P", "-m", "testbed", "run", name, "--json", "--out", str(out)]
            line += ["--address", namespaces.HEAD, "--set", "run.jobs=25000"]
            line += ["--set", f"dispatchers.count={count}"]
            stolen = Stolen()
            done = subprocess.run(
                nodes.on_head(*line), env=nodes.environment, capture_output=True, check=True
            )
            summary = json.loads(done.stdout)
            clocks = json.loads((out / "facts.json").read_text())["clocks"]
            widest = max(clock[end]["uncertainty"] for clock in clocks for end in ("start", "end"))
            row(
                name,
                count,
                f"{summary['time_unit'] * 1000:g} ms",
                f"{summary['noise']['mean']:+.1%}",
                ", ".join(f"{clock['start']['offset']:.6f} s" for clock in clocks),
                f"{widest * 1e6:.0f} µs",
                stolen,
            )


def _memory() -> dict[str, float]:
    """Megabytes of data in the command and in each kind of actor."""
    sizes = {"command": memory(os.getpid()).data}
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            for name in ("DispatcherActor", "FeederActor", "ServerActor"):
                if name in " ".join(process.cmdline()):
                    sizes[name] = sizes.get(name, 0) + memory(process.pid).data
    return sizes


def soak(minutes: str = "10") -> None:
    scenario, samples = paced("redundancy-d", 1000, 10_000, 60 * int(minutes), seed=1), []

    def watch(*_: object) -> Observer:
        began = monotonic()

        def observe(_: Progress) -> None:
            if monotonic() - began > 60 * len(samples) + 55:
                samples.append(_memory())

        return observe

    with Trials() as trials:
        emulated = trials.run(scenario, [watch]).jobs["response"].to_numpy()
    twin = twin_jobs(scenario).jobs.response
    heading("Minute", "Error in the mean", *(f"{name}, MB" for name in samples[0]))
    spans = zip(
        np.array_split(emulated, len(samples)), np.array_split(twin, len(samples)), strict=True
    )
    errors = [real.mean() / ideal.mean() - 1 for real, ideal in spans]
    for minute, (error, sizes) in enumerate(zip(errors, samples, strict=True), start=1):
        row(minute, f"{error:+.2%}", *(f"{size:.0f}" for size in sizes.values()))
    print(f"\nOver the minutes: {spread(errors, '+.2%')}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (policies, ready, trace, cluster, soak)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
