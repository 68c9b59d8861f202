"""Whether a log's latencies rise with its load, which would make them poor runtimes."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from workloads.errors import InputError
from workloads.phrases import duration_text
from workloads.streams import Floats
from workloads.tables.log import Log
from workloads.tables.reading import Reading
from workloads.tables.starts import starts
from workloads.tables.units import in_seconds

_FEWEST = 100
_RISE = 1.2
_SIGMAS = 4.5


def signs_of_queueing(log: Log, latencies: Reading, times: Reading | None = None) -> list[str]:
    """A warning, or none. Without `times`, the format's own are read."""
    if latencies.unit is None or latencies.rows is None or (log.format and not log.format.queueing):
        return []
    if times is None and log.format:
        # Runtimes can be used even if the times can't.
        with suppress(InputError):
            source = log.source.model_copy(update={"unit": None})
            times = starts(replace(log, source=source), None, None)
    if times is None or times.rows is None:
        return []
    seconds = in_seconds(latencies.at(times.rows).values, latencies.unit)
    return _rising(times.at(latencies.rows).values, seconds)


def _rising(arrivals: Floats, latencies: Floats) -> list[str]:
    """A warning, if requests that found many others in progress took longer. Both are in seconds.

    Without queueing, a request's latency is independent of what it finds. The busiest and the
    quietest quarter are compared by the Mann-Whitney statistic, which heavy tails don't upset.
    """
    if len(arrivals) < _FEWEST:
        return []
    order = arrivals.argsort(kind="stable")
    arrivals, latencies = arrivals[order], latencies[order]
    # A request that took no time must not count as having ended before it began.
    ends = np.sort(np.maximum(arrivals + latencies, np.nextafter(arrivals, np.inf)))
    found = arrivals.searchsorted(arrivals) - ends.searchsorted(arrivals, "right")
    few, many = np.quantile(found, [0.25, 0.75], method="nearest")
    many = max(many, few + 1)
    quiet, busy = np.sort(latencies[found <= few]), np.sort(latencies[found >= many])
    pairs = len(quiet) * len(busy)
    if not pairs:
        return []
    slower = (quiet.searchsorted(busy) + quiet.searchsorted(busy, "right")).sum() / 2
    chance = np.sqrt(pairs * (len(quiet) + len(busy) + 1) / 12)
    low, high = float(np.median(quiet)), float(np.median(busy))
    if slower - pairs / 2 < _SIGMAS * chance or high < _RISE * low:
        return []
    return [
        f"latencies rise with the load: the median is {duration_text(low, 3)} with up to {few} "
        f"other requests in progress, and {duration_text(high, 3)} with {many} or more. They "
        "probably include queueing, so they overstate the runtimes; measure at a lower load, or "
        "have `fit` take it out with --servers and --slots"
    ]
