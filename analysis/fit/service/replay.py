"""The twin of a candidate service, on a log's own arrivals."""

from dataclasses import replace

import numpy as np

from analysis.fit.service.setup import Setup, Twin
from workloads.fitting.tries import Tries
from workloads.streams import Floats

_STRETCHES = 10
_MOST_JOBS = 400_000
_TURNOVERS = 30
_STEADY = 0.1


class Replay:
    def __init__(self, log: Tries, twin: Twin) -> None:
        self._log, self._twin = log, twin
        if log.clock.coarse and log.clock.ordered:
            # Even places in a tick are the best guess at each, but together they are too regular.
            log = log.timed_by(replace(log.clock, ordered=False))
        self._gaps = np.diff(log.arrival[log.firsts])
        # A pause lets the servers run empty however long it is, but mustn't count in the rate.
        self._gaps = np.minimum(
            self._gaps, max(100 * np.quantile(self._gaps, 0.99), log.latency.max())
        )
        self.rate = float(1 / self._gaps.mean())
        paces = [part.mean() for part in np.array_split(self._gaps, _STRETCHES)]
        self.steady = bool(np.std(paces) < _STEADY * np.mean(paces))
        self._fewest = min(int(_TURNOVERS * self.rate * log.latency.mean()), _MOST_JOBS)

    def enough(self, jobs: int) -> int:
        """At least so many jobs, and far more than are in progress at once."""
        return max(jobs, self._fewest)

    def arrivals(self, jobs: int) -> Floats:
        """The log's arrivals over and over, or stretches from all over a longer log."""
        gaps = self._gaps
        if len(gaps) > jobs:
            length = -(-jobs // _STRETCHES)
            gaps = np.concatenate([part[:length] for part in np.array_split(gaps, _STRETCHES)])
        return np.resize(gaps, jobs).cumsum()

    def log(self, setup: Setup, runtimes: Floats, jobs: int) -> Tries:
        """What the log would show of at least so many jobs, with these sorted runtimes."""
        jobs = self.enough(jobs)
        written = self._twin(setup.sections({}), jobs, self.arrivals(jobs), runtimes)
        return written.logged_like(self._log)
