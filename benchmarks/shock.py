"""Random services, and long runs that show whether one recovers from a shock.

The runs share nothing with the product's trials: they are whole scenarios on another seed, with
real Poisson arrivals, and the shock is a scheduled pause of every server.
"""

from dataclasses import dataclass

import numpy as np

from analysis.traces.tables import Outcome
from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario

JOBS_PER_SLOT = 4000
FEWEST_JOBS, MOST_JOBS = 300_000, 600_000
PAUSE = 60
"""In mean runtimes, on top of three times the client's longest wait."""
SIZES = [
    {"kind": "exponential"},
    {"kind": "erlang", "phases": 3},
    {"kind": "lognormal", "sigma": 1},
    {"kind": "hyperexponential", "scv": 5},
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def service(rng, loads, time=float):
    """Servers, a workload and one copy. `time` spells a number of mean runtimes."""
    slots = pick(rng, [1, 4, 4, 8, 16])
    discipline = pick(rng, ["fcfs", "fcfs", "random", "srpt", "processor-sharing"])
    limit = pick(rng, [None, None, 15 * slots, 40 * slots])
    return {
        "seed": int(rng.integers(10_000)),
        "servers": {
            "count": pick(rng, [4, 6, 12, 24]) * (4 if slots == 1 else 1),
            "slots": slots,
            "discipline": discipline,
            "queue_limit": limit,
        },
        "workload": {
            "arrivals": {"kind": "poisson", "load": round(rng.uniform(*loads), 2)},
            "size": pick(rng, SIZES) | {"mean": time(1)},
            "runtime": pick(rng, ["independent", "independent", "multiplicative"]),
        },
        "policy": {"kind": "random", "pick": pick(rng, ["random", "round-robin", "two-choices"])},
    }


@dataclass(frozen=True)
class Stretch:
    success: float
    mean: float

    def __str__(self):
        return f"{self.success:.1%} in {self.mean:.3g}"

    def far_worse_than(self, other):
        return self.success < other.success - 0.05 or not self.mean < 2 * other.mean

    def like(self, other):
        return abs(self.success - other.success) < 0.01 and abs(self.mean / other.mean - 1) < 0.15


def stretches(scenario, jobs):
    """The first hundredth of a run, and its last two quarters."""
    run = twin_jobs(scenario, jobs, to_the_end=True).jobs
    found = []
    for span in (slice(jobs // 100), slice(jobs // 2, 3 * jobs // 4), slice(3 * jobs // 4, None)):
        completed = run.outcome[span] == Outcome.COMPLETED
        mean = run.response[span][completed].mean() if completed.any() else np.nan
        found.append(Stretch(completed.mean() if len(completed) else 0.0, mean))
    return found


def label(data, overrides=None):
    """Whether it collapses, is sound or is unclear, and the figures behind that."""
    scenario = load_scenario(data, overrides)
    scenario = scenario.changed({"seed": scenario.seed + 77_777})
    jobs = int(np.clip(JOBS_PER_SLOT * scenario.servers.all_slots, FEWEST_JOBS, MOST_JOBS))
    runtime = scenario.workload.runtimes().moment(1)
    waits = scenario.policy.traits().delay, min(scenario.patience, 10 * runtime)
    everyone = list(range(scenario.servers.count))
    times = {"at": 20 * runtime, "duration": PAUSE * runtime + 3 * max(waits)}
    times = {key: f"{time}s" if scenario.unit else time for key, time in times.items()}
    paused = scenario.changed({"servers.faults": [{"kind": "pause", "servers": everyone, **times}]})
    first, *calm = stretches(scenario, jobs // 2)
    _, *shocked = stretches(paused, jobs)
    figures = f"at first {first}, from empty {calm[1]}, after a pause {shocked[1]}"
    stuck = all(after.far_worse_than(before) for after in shocked for before in calm)
    sank = all(late.success < 0.5 or not late.mean < 10 * first.mean for late in calm + shocked)
    if stuck or sank:
        return "collapses", figures
    level = all(late.like(calm[1]) for late in calm + shocked)
    sound = level and calm[1].success > 0.9 and not calm[1].far_worse_than(first)
    return "sound" if sound else "unclear", figures
