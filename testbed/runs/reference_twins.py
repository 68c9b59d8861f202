"""The twin runs that a finished run is held against.

Their lengths are counts, never clock limits, so that a run folder always gives the same summary.
A twin's time goes by copies more than by jobs, so that is what the limits count.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from analysis.measure.measurement import Measurement
from analysis.measure.noise.delays import Delays
from analysis.measure.noise.timing import excess
from analysis.measure.window import Window, choose_window
from analysis.stability import Stability
from analysis.traces import series
from dispatcher.variants import is_extendable
from testbed.engines.twin import Noise, TwinRun, twin_jobs
from testbed.engines.twin.engine import AnyTwinRun
from testbed.engines.twin.measured import MeasuredTwin
from testbed.engines.twin.replay import Replay
from testbed.engines.twin.stored import stored_twin
from testbed.runs.measuring import measure_twin
from testbed.scenario import Scenario
from workloads.streams import Floats

_SHORTEST_LONG_TWIN = (20, 300_000)
_LONGEST_LONG_TWIN = (200, 3_000_000)
"""At most this many times the run's jobs, which keeps a small run quick, and this many copies."""
_HOPELESS = 4
"""A verdict that would take this many times the longest is not tried for."""
_LONG_TWIN_SEED = 1_000_003
"""Added to the seed. Far enough that no replication of a sweep uses it."""
_REPLAY_COPIES = 30_000

Reference = Callable[[int, Noise | None], TwinRun]
"""Runs the twin on so many of a run's first jobs."""


@dataclass(frozen=True)
class LongTwin:
    """A longer run of the scenario on other jobs. There is no measurement if it was unstable."""

    seed: int
    measurement: Measurement | None
    unstable: str | None = None


def reference_twin(
    folder: Path, scenario: Scenario, jobs: int, stability: Stability
) -> tuple[Reference, list[str]]:
    """The twin that an emulated run of so many jobs is compared with, and notes on it."""
    if not scenario.servers.work.real:
        return partial(twin_jobs, scenario, stability=stability), []
    measured = MeasuredTwin(folder, scenario, jobs)
    return measured.run, measured.notes


def twin_of_all(
    reference: Reference, folder: Path, scenario: Scenario, jobs: int, stability: Stability
) -> AnyTwinRun:
    """The reference on all of a run's jobs: in scratch files if they are many, and there's room."""
    if jobs > series.MOST_HELD and not scenario.servers.work.real:
        with suppress(OSError):
            return stored_twin(scenario, jobs, stability, folder)
    return reference(jobs, None)


def run_long_twin(
    scenario: Scenario,
    size: tuple[int, int],
    warmup: int,
    stability: Stability,
    wanted: Callable[[Measurement | None], int | None],
    anyway: bool,
) -> LongTwin | None:
    """The long twin of a run of this many jobs and copies, as long as it takes to decide.

    `wanted` gives the jobs that a verdict still takes, after a long twin or without one. With
    `anyway` a short one is run even if none is wanted. A replayed trace has no more rows, and
    scheduled faults would fade from a longer run.
    """
    jobs, copies = size
    if not (jobs and is_extendable(scenario)):
        return None
    least, most = (
        min(factor * jobs, limit * jobs // max(copies, jobs))
        for factor, limit in (_SHORTEST_LONG_TWIN, _LONGEST_LONG_TWIN)
    )

    def next_length(found: Measurement | None) -> int | None:
        # `jobs_needed` has room to refute a wrong model, and half of it confirms most right ones.
        last, needed = found.jobs if found else jobs, (wanted(found) or 0) // 2
        worthwhile = 0 < needed <= _HOPELESS * most and most >= 1.5 * last
        return min(max(needed, 3 * last), most) if worthwhile else None

    other = scenario.changed({"seed": scenario.seed + _LONG_TWIN_SEED})
    longer, length = None, least if anyway and least >= jobs else next_length(None)
    while length:
        run = twin_jobs(other, length, stability=stability)
        if run.status == "unstable":
            return LongTwin(other.seed, None, run.reason)
        window = choose_window(run.jobs, max(warmup, choose_window(run.jobs).start))
        longer = LongTwin(other.seed, measure_twin(scenario, run, stability, window).figures)
        length = next_length(longer.measurement) if run.status == "complete" else None
    return longer


def replay_length(jobs: int, copies: int) -> int:
    """How many of a run's first jobs a replay covers."""
    return min(jobs, _REPLAY_COPIES * jobs // max(copies, jobs, 1))


class Replays:
    """What an emulated run's delays add to the responses of its first `jobs` jobs in the twin."""

    def __init__(
        self,
        twin: Reference,
        scenario: Scenario,
        delays: Delays,
        actors: Sequence[tuple[int, int]],
        jobs: int,
    ) -> None:
        self._twin = twin
        self._delays = delays
        self._actors = actors or [(0, scenario.servers.count)]
        self._jobs = jobs
        self._clean: Floats | None = None

    def added(self, sources: Collection[str], window: Window) -> Floats:
        """By job. Shorter than the window if the delays made the twin unstable."""
        if self._clean is None:  # Of the same length, since the last jobs meet no later ones.
            self._clean = self._twin(self._jobs, None).jobs.response
        noise = Replay(self._delays.samples, sources, self._actors, self._delays.seconds_per_unit)
        replayed = self._twin(self._jobs, noise).jobs.response
        return excess(replayed[window.span], self._clean[window.span])
