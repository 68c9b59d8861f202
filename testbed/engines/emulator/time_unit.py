"""Choosing the time unit: as short as this machine can hold without spoiling the result."""

from dataclasses import dataclass
from math import floor, log10
from time import process_time

import numpy as np

from dispatcher.feed import Layout
from testbed.engines.emulator.floor import measure_floor
from testbed.engines.twin import Noise, twin_jobs
from testbed.scenario import Scenario

LEAST_LATENESS = 0.00025
"""Seconds that a job is assumed to lose even on a quiet machine, since stalls come and go."""
NOISE_SHARE = 0.3
"""Of the scenario's tolerance, what noise is planned to take."""
CPU_HEADROOM = 8.0
"""A job may take the twin an eighth of the gap between arrivals. Sockets cost as much again."""
LONGEST = 80_000.0
PILOT_COPIES = 40_000
STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True)
class _SlowLinks(Noise):
    each_way: float

    def outbound(self, server: int, now: float) -> float:
        return self.each_way

    cancel = inbound = outbound


@dataclass(frozen=True)
class Pilot:
    """What short twin runs show about a scenario."""

    mean: float
    gain: float
    """What the mean response grows by, for each unit of lateness."""
    seconds_per_job: float


def round_up(seconds: float) -> float:
    """The next round duration."""
    decade = 10.0 ** floor(log10(seconds))
    return float(f"{next(step for step in STEPS if step * decade >= seconds) * decade:.3g}")


def choose_time_unit(scenario: Scenario) -> tuple[float, str]:
    """Seconds per model unit, and the reason.

    The unit makes this machine's lateness small beside what the mean response can bear, and keeps
    the rate of jobs well within what one core can dispatch.
    """
    pilot = run_pilot(scenario)
    lateness = max(measure_floor(0.1).typical, LEAST_LATENESS)
    planned = NOISE_SHARE * scenario.run.tolerance
    for_noise = lateness * pilot.gain / (planned * pilot.mean)
    for_rate = CPU_HEADROOM * pilot.seconds_per_job * scenario.peak_rate
    unit = round_up(min(max(for_noise, for_rate, 1e-6), LONGEST))
    why = "to keep within the dispatcher's speed"
    if for_noise >= for_rate:
        why = f"to keep timing noise near {planned:.1%} or less"
    clock = " on the wall clock" if scenario.unit else ""
    return unit, f"{why} ({scenario.rate / unit:,.0f} jobs/s{clock})"


def run_pilot(scenario: Scenario) -> Pilot:
    """Two short twin runs, one with slow links."""
    jobs = min(scenario.jobs, max(PILOT_COPIES // Layout(scenario).width, 200))
    began = process_time()
    clean = twin_jobs(scenario, jobs).jobs
    seconds_per_job = (process_time() - began) / max(len(clean), 2000)
    mean = _mean(clean.response) or _mean(clean.cost) or 1 / scenario.rate
    nudge = 0.05 * min(mean, _mean(clean.cost) or mean)
    slowed = _mean(twin_jobs(scenario, jobs, _SlowLinks(nudge / 2)).jobs.response)
    # A response grows by at least the lateness itself. The cap guards against a pilot's luck.
    gain = float(np.clip((slowed - mean) / nudge, 1.5, mean / nudge))
    return Pilot(mean, gain, seconds_per_job)


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else 0.0
