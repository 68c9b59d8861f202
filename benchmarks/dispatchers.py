"""What the jobs of a run cost each process in CPU time, with one dispatcher and with four."""

import os
from collections import defaultdict
from contextlib import suppress
from unittest.mock import patch

import psutil
from trials import Trials, heading, paced, row, spread

from testbed.engines.emulator import engine
from testbed.engines.emulator.cluster.placement import Placement
from testbed.monitoring.progress import Observer, Progress
from testbed.scenario import Scenario

REPEATS = 3
SECONDS = 8
ACTORS = ("DispatcherActor", "FeederActor", "ServerActor")


def _processes() -> dict[psutil.Process, str]:
    found = {psutil.Process(os.getpid()): "command"}
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            title = "".join(process.cmdline()[:1]).removeprefix("ray::").partition(".")[0]
            if title in ACTORS:
                found[process] = title
    return found


def _costs(trials: Trials, scenario: Scenario) -> dict[str, float]:
    """Microseconds for each of the run's jobs, of the busiest process of each kind.

    Only the middle of the run counts, so starting, merging the tables and the summary don't.
    """
    readings: list[tuple[int, dict[psutil.Process, float]]] = []
    processes: dict[psutil.Process, str] = {}

    def watch(*_: object) -> Observer:
        processes.update(_processes())

        def observe(news: Progress) -> None:
            if len(readings) < 2 and news.arrived >= (0.1, 0.9)[len(readings)] * scenario.jobs:
                readings.append((news.arrived, {p: sum(p.cpu_times()[:2]) for p in processes}))

        return observe

    trials.run(scenario, [watch])
    (first, before), (last, after) = readings
    costs: dict[str, float] = defaultdict(float)
    for process, name in processes.items():
        costs[name] = max(costs[name], 1e6 * (after[process] - before[process]) / (last - first))
    return costs


def _repeated(rate: int, count: int) -> list[dict[str, float]]:
    changes = {"dispatchers.count": count, "run.actors": count}
    with Trials() as trials:
        runs = (paced("redundancy-d", 1000, rate, SECONDS, seed) for seed in range(REPEATS))
        return [_costs(trials, scenario.changed(changes)) for scenario in runs]


def dispatchers() -> None:
    """Redundancy-2 on 1,000 servers. No actor polls, since that would fill its core anyway."""
    with patch.object(Placement, "own_cores", False):
        with patch.object(engine, "FEEDER_RATE", float("inf")):
            unfed = _repeated(30_000, 1)
        fed, one, four = _repeated(30_000, 1), _repeated(6000, 1), _repeated(6000, 4)
    heading("CPU µs for each job of the run", "Jobs/s", "Command", *ACTORS)
    for label, rate, runs in [
        ("One of each, and no feeder", 30_000, unfed),
        ("One of each", 30_000, fed),
        ("One of each", 6000, one),
        ("Four of each", 6000, four),
    ]:
        cells = (spread([run[name] for run in runs], ".1f") for name in ("command", *ACTORS))
        row(label, f"{rate:,}", *cells)
    command = [a["command"] / b["command"] for a, b in zip(fed, unfed, strict=True)]
    busiest = [max(a.values()) / max(b.values()) for a, b in zip(four, one, strict=True)]
    print(f"\nThe command, with a feeder ÷ without: {spread(command, '.3f')}.")
    print(f"The busiest process, four of each ÷ one: {spread(busiest, '.3f')}.")
