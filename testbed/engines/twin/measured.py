"""The twin of a real-work run: the same jobs, with the runtimes that the run measured.

A copy that completed has its runtime, and one that failed does so again after the same time. For
any other copy, the time that it was served is only a lower bound, so its runtime is estimated.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from analysis.traces.tables import COPIES, chunks
from dispatcher.block import Block
from dispatcher.feed import Layout
from servers.work import Timer
from testbed.engines.twin.engine import TwinRun, twin_jobs
from testbed.engines.twin.noise import Noise
from testbed.scenario import Scenario
from workloads.phrases import shown
from workloads.streams import Floats, stream

Flags = np.typing.NDArray[np.bool_]

_COLUMNS = ["job", "copy", "server", "runtime", "served", "outcome"]


def draw_beyond(times: Floats, completed: Flags, bounds: Floats, chances: Floats) -> Floats:
    """For each bound, a runtime above it from the Kaplan-Meier estimate of `times`.

    A time that didn't complete is a lower bound itself. What the estimate leaves beyond the longest
    completion goes to the longest time seen. `chances` are uniform on [0, 1).
    """
    order = np.lexsort((~completed, times))
    times = times[order]
    survival = np.cumprod(1 - completed[order] / np.arange(len(times), 0, -1))
    at_bound = np.append(1.0, survival)[np.searchsorted(times, bounds, side="right")]
    place = np.searchsorted(-survival, -at_bound * (1 - chances), side="right")
    drawn: Floats = np.maximum(times[np.minimum(place, len(times) - 1)], bounds)
    return drawn


class MeasuredTwin:
    """Replays a run folder's runtimes. A job's copy keeps its runtime wherever it goes."""

    def __init__(self, folder: Path, scenario: Scenario, jobs: int) -> None:
        self._scenario = scenario
        self._layout = Layout(scenario)
        parts = list(chunks(folder, COPIES, _COLUMNS))
        table = pa.concat_tables(parts).to_pydict() if parts else dict.fromkeys(_COLUMNS, ())
        job, copy, server = (np.array(table[name], np.int64) for name in _COLUMNS[:3])
        served = np.nan_to_num(np.array(table["served"], float)).clip(0)
        outcome = np.array(table["outcome"], str)
        completed, failed = outcome == "completed", outcome == "failed"
        completed &= served > 0  # An interrupted run may know of a completion, and not its time.
        self._measured, self._copies = int(completed.sum()), len(job)
        self._mean = float(served[completed].mean()) if self._measured else None

        def by_copy(values: np.typing.ArrayLike, blank: float) -> Floats:
            spread = np.full((max(jobs, job.max(initial=-1) + 1), self._layout.width), blank)
            spread[job, copy] = values
            return spread

        # Work is at speed 1, as the dispatcher takes it. A lifetime is time in service.
        work = served * np.array(scenario.servers.speed_list)[server]
        self._work = by_copy(work, 0.0)
        self._known = by_copy(completed, 0.0) > 0
        self._lifetime = by_copy(np.where(failed, served, np.inf), np.inf)
        self._failures = bool(failed.any())
        self._stretch = 0.0
        if scenario.servers.work.follows_workload:
            asked = float(np.array(table["runtime"], float)[completed].sum())
            self._stretch = float(served[completed].sum()) / asked if asked else 1.0
        elif len(job):
            self._fill_in(by_copy(server, -1.0), by_copy(~failed, 0.0) > 0)
        # A copy that didn't complete needed more than it got.
        floor = by_copy(work, 0.0) * (1 + 1e-9) + 1e-12
        self._work = np.where(self._known, self._work, np.maximum(self._work, floor))

    def _fill_in(self, server: Floats, usable: Flags) -> None:
        """Draw the unknown runtimes from their own server's, or from all if it completed none."""
        times = self._work.copy()
        chances = stream(self._scenario.seed, "unmeasured runtimes").random(times.shape)
        for number in np.unique(server):
            own = server == number
            sample = (own if self._known[own].any() else server >= 0) & usable
            if sample.any():
                unknown = own & ~self._known
                self._work[unknown] = draw_beyond(
                    times[sample], self._known[sample], times[unknown], chances[unknown]
                )

    def run(self, jobs: int, noise: Noise | None = None) -> TwinRun:
        """The twin on the run's first jobs."""
        scenario = self._scenario
        changes: dict[str, object] = {"work": Timer()}
        if self._failures and not scenario.servers.failure_rate:
            changes["failure_rate"] = 1.0  # Any rate gives the copies lifetimes to overwrite.
        arrivals = scenario.workload.arrivals
        if arrivals.load:  # The rate that a load means depends on the failure rate.
            arrivals = arrivals.model_copy(update={"load": None, "rate": scenario.rate})
        timers = scenario.model_copy(
            update={
                "servers": scenario.servers.model_copy(update=changes),
                "workload": scenario.workload.model_copy(update={"arrivals": arrivals}),
            }
        )
        layout = Layout(timers)
        return twin_jobs(timers, jobs, noise, lambda block: self._rewritten(block, layout))

    def _rewritten(self, block: Block, layout: Layout) -> Block:
        draws, rows = block.draws.copy(), slice(block.first, block.first + len(block))
        work, known = self._work[rows], self._known[rows]
        for first in set(layout.work):
            drawn = draws[:, first : first + layout.width]
            drawn[:] = np.where(known, work, np.maximum(work, self._stretch * drawn))
        if layout.lifetime >= 0:
            drawn = draws[:, layout.lifetime : layout.lifetime + layout.width]
            injected = np.where(known | (self._layout.lifetime < 0), np.inf, drawn)
            drawn[:] = np.where(np.isfinite(self._lifetime[rows]), self._lifetime[rows], injected)
        return replace(block, draws=draws)

    @property
    def notes(self) -> list[str]:
        """What a reader of the summary must know about this twin, and about the runtimes."""
        scenario = self._scenario
        notes = [
            "the twin replays this run's measured runtimes, so their agreement checks the queueing "
            "and the timing, and predicts nothing; to predict, fit this run"
        ]
        if estimated := self._copies - self._measured - int(np.isfinite(self._lifetime).sum()):
            notes.append(
                f"{estimated:,} of {self._copies:,} copies never finished, so the twin estimates "
                "their runtimes; 'cancellation.when: never' measures them all"
            )
        if self._mean is None:
            return [*notes, "no copy completed, so no runtime was measured"]
        if scenario.servers.work.follows_workload:
            return [*notes, f"completed copies took {self._stretch:.3f} times their drawn runtime"]
        expected = scenario.workload.runtimes().moment(1)
        load = scenario.rate * self._mean / scenario.servers.all_slots * scenario.shards
        meaning = f"a load of {load:.3g} with one copy per job"
        took, guess = (shown(time, scenario.unit, digits=4) for time in (self._mean, expected))
        notes.append(
            f"completed requests took {took} on average, which "
            + ("leaves out the slow ones that didn't finish" if estimated else f"makes {meaning}")
            + f"; the scenario's size and load only reflect its guess of {guess}"
        )
        if scenario.cancellation.when != "never" and self._layout.width > 1:
            notes.append(
                "cancelling a request closes its connection, but the backend may work on and delay "
                "the next request; 'cancellation.delay' or 'when: never' stands for that"
            )
        return notes
