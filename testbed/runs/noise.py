"""A summary's `noise`: the gap to the twin, any overload, and the time unit to run at instead."""

from pathlib import Path

from analysis.measure.measurement import Measurement
from analysis.measure.noise.delays import STALLS, Delays
from analysis.measure.noise.schedule import unit_to_keep_up
from analysis.measure.noise.timing import HEADROOM, TimingNoise
from analysis.measure.verdicts import two_digits_up
from analysis.results.summary import Noise
from analysis.traces.columns import JobSeries
from testbed.engines.emulator.time_unit import LEAST_LATENESS, LONGEST, run_pilot
from testbed.scenario import Scenario

_RATE_HEADROOM = 3.0
"""After an overload, advice asks for this many times fewer jobs per second than were held."""


def noise_of(
    folder: Path,
    scenario: Scenario,
    timing: TimingNoise,
    delays: Delays | None,
    twin: Measurement | None,
) -> Noise:
    """`delays` is None for a twin run, and `twin` also where the scenario itself is unstable."""
    tolerance = scenario.run.tolerance
    if delays is None:
        return timing.as_json(None, tolerance, None)
    held, mean = delays.backlog.held, twin.of("mean", None).value if twin else 0.0
    noise = timing.as_json(delays.seconds_per_unit, tolerance, held)
    advised = None
    # No time unit makes a request take longer.
    if mean > 0 and scenario.servers.work.follows_workload:
        if held is None:
            advised = _unit_for_delays(timing, delays, mean, tolerance)
        elif noise["verdict"] != "agrees":
            advised = _unit_for_rate(folder, scenario, delays, held, mean)
    noise["advised_time_unit"] = advised and min(advised, LONGEST)
    noise["bottleneck"] = delays.backlog.bottleneck
    return noise


def _unit_for_delays(
    timing: TimingNoise, delays: Delays, mean: float, tolerance: float
) -> float | None:
    """Delays that use up the share u of the servers' slack add u / (1 − u) to a response.

    Near 1 that is a gap of any size, yet u is all that has to shrink.
    """
    unit = delays.seconds_per_unit
    sources = [delay for source, delay in delays.outline.items() if source != STALLS]
    lateness = sum(delay["mean_seconds"] or 0 for delay in sources)
    return timing.advised_time_unit(
        unit, tolerance, lateness / (mean * unit) + 1, delays.backlog.once
    )


def _unit_for_rate(
    folder: Path, scenario: Scenario, delays: Delays, held: float, mean: float
) -> float:
    """A backlog vanishes once its actor keeps up, so the size of the gap says nothing.

    Nor do an overloaded actor's stamps show how late it would then be, so that is assumed.
    """
    lateness = max(delays.backlog.round_trip, LEAST_LATENESS)
    allowed = scenario.run.tolerance / HEADROOM * mean
    least = max(lateness * run_pilot(scenario).gain / allowed, HEADROOM * delays.seconds_per_unit)
    arrivals = JobSeries(folder).column("arrival")
    return two_digits_up(unit_to_keep_up(arrivals, held / _RATE_HEADROOM, allowed / 2, least))
