"""`doctor`: what this machine's timers and sockets allow, and what a real run makes of that."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from analysis.results.doctor import Diagnosis, Spread, TriedRate
from testbed.engines.emulator.floor import measure_floor, measure_stalls
from testbed.engines.emulator.time_unit import round_up
from testbed.engines.twin import compiled
from testbed.folder.facts import this_machine
from testbed.runs.execute import execute
from testbed.scenario import load_scenario
from workloads.streams import Floats

RATES = (1000, 5000, 10_000, 20_000, 35_000, 50_000, 75_000, 100_000)
UNIT = 0.025
RUN_SECONDS = 3
TOLERANCES = (0.05, 0.02, 0.01)


def _spread(seconds: Floats) -> Spread:
    median, p99 = np.quantile(seconds, [0.5, 0.99]).tolist()
    return {"p50": median, "p99": p99, "mean": float(seconds.mean()), "max": float(seconds.max())}


def doctor(*, quick: bool = False, say: Callable[[str], None] | None = None) -> Diagnosis:
    """Measure the machine. Times are in seconds. `quick` leaves out the runs, and Ray.

    `time_units` are the shortest at which lateness is a given share of a response of one unit.
    `rates` are short runs of the ready Redundancy-2 scenario, on more and more servers.
    """
    floor, stalls = measure_floor(2.0), measure_stalls(1.0)
    lateness = float(2 * floor.overshoots.mean() + floor.round_trips.mean())
    rates = [] if quick else _climb(say or (lambda _: None))
    held = [step["jobs_per_second"] for step in rates if step["holds"]]
    return {
        "machine": this_machine(),
        "compiled": compiled(),
        "timer_overshoot": _spread(floor.overshoots),
        "round_trip": _spread(floor.round_trips),
        "stalls": {"per_second": len(stalls), "longest": max(stalls, default=0.0)},
        "lateness": lateness,
        # Queueing about doubles what lateness costs, at middling loads.
        "time_units": [
            {"tolerance": share, "seconds": round_up(2 * lateness / share)} for share in TOLERANCES
        ],
        "rates": rates,
        "highest_rate": max(held, default=None),
    }


def _climb(say: Callable[[str], None]) -> list[TriedRate]:
    from testbed.engines.emulator.engine import Emulator

    steps: list[TriedRate] = []
    with Emulator() as emulator, TemporaryDirectory() as scratch:
        for rate in RATES:
            say(f"running {rate:,} jobs/s for {RUN_SECONDS} s")
            settings = {"servers.count": round(2 * rate * UNIT), "run.jobs": rate * RUN_SECONDS}
            scenario = load_scenario("redundancy-d", settings | {"run.time_unit": f"{UNIT}s"})
            folder = Path(scratch, str(rate))
            summary = execute(scenario, emulator, folder, brief=True).summary
            kept_up = summary["status"] == "complete" and not summary["noise"]["behind"]
            noise = summary["noise"]["mean"] if kept_up else None
            holds = noise is not None and abs(noise) <= scenario.run.tolerance
            steps.append({"jobs_per_second": rate, "noise": noise, "holds": holds})
            if not any(step["holds"] for step in steps[-2:]) and len(steps) > 1:
                break
    return steps
