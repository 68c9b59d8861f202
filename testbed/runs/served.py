"""The scenario of a `serve`, whose jobs came when someone else's client sent them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydantic import PrivateAttr

from analysis.traces.columns import JobSeries
from analysis.traces.series import Series, whole
from dispatcher.variants import with_arrivals
from testbed.scenario import Scenario
from workloads.arrivals import Arrivals
from workloads.streams import Floats

_AT_ONCE = 1 << 16


class Observed(Arrivals):
    """A run's own arrivals. Like a trace's, they have no steady state and no formula."""

    kind: str = "trace"
    _times: Series = PrivateAttr(default_factory=lambda: np.empty(0))

    def times(self, rate: float, rng: np.random.Generator) -> Iterator[Floats]:
        for start in range(0, len(self._times), _AT_ONCE):
            yield np.asarray(whole(self._times[start : start + _AT_ONCE]))


def as_served(folder: Path, scenario: Scenario) -> Scenario:
    """With the arrivals that the servers saw, so that the twin meets the same."""
    times = JobSeries(folder).column("arrival")
    span = float(times[-1] - times[0]) if len(times) else 0.0
    arrivals = Observed(rate=(len(times) - 1) / span if span else scenario.rate)
    arrivals._times = times
    workload = with_arrivals(scenario, arrivals).workload
    warmup = scenario.run.warmup
    too_long = isinstance(warmup, int) and warmup >= len(times)
    keys = {"jobs": max(len(times), 1), "precision": None, "warmup": None if too_long else warmup}
    run = scenario.run.model_copy(update=keys)
    return scenario.model_copy(update={"workload": workload, "run": run, "baseline": None})
