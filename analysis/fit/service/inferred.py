"""Runtimes whose twin gives a log's latencies, where the log can't show each wait.

A latency is a wait and a runtime, and in a first-come queue the two are independent. Each round
runs the twin on the log's arrivals, and takes its waits out of the latencies by
expectation-maximisation. The runtimes are thus the logged latencies, with new weights.

Requests are sorted by how many others they found. Those that found few show their runtime almost
bare, while the long waits of the rest come in a few episodes that no twin repeats. So the first
count for more.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.fit.service.replay import Replay
from analysis.fit.service.replicas import speeds_of
from analysis.fit.service.setup import Setup
from workloads.fitting.tries import Ending, Flags, Tries
from workloads.streams import Floats, Ints

_BINS = 80
_CROWDS = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
_LENGTHS = np.array([0.3, 0.6, 0.8, 0.9, 0.96, 0.99])
_MOST_FAVOUR = 2.0
_FEWEST_WAITS = 30
_STEPS = 100
_FRESH = 0.01
"""The share of the latencies' own weights in each round's start, so that none stays at 0."""
_EPISODE = 3.0
"""How many times more a wait disturbs than it would if each request's were independent."""
_BUSIEST_START = 0.8
_BUSIEST = 0.98
_MOST_VALUES = 200_000


@dataclass(frozen=True)
class Estimate:
    """Runtimes at speed 1, and the service that they belong to."""

    setup: Setup
    values: Floats
    """Sorted, and each as likely as the next."""
    beyond: int = 0
    """How many of the last ones are only lower bounds."""
    twin: Tries | None = None
    """The log that the last round's twin wrote."""
    error: float = 0.0
    """The standard error of their mean, as a share of it."""

    @property
    def censored(self) -> Flags:
        return np.arange(len(self.values)) >= len(self.values) - self.beyond


class _Kernel(NamedTuple):
    waits: list[Floats]
    """For each crowd, the twin's, sorted."""
    trust: Floats
    start: Floats
    """The runtimes that the twin had."""


def first_guess(log: Tries, setup: Setup, rate: float) -> Estimate:
    """The latencies, made short enough for the servers to keep up."""
    values = np.sort((log.latency * setup.speed_at(log))[log.ending != Ending.ERROR])
    load = rate * values.mean() / setup.capacity
    return Estimate(setup, values * min(1, _BUSIEST_START / load))


def improved(last: Estimate, log: Tries, replay: Replay, jobs: int, rounds: int) -> Estimate:
    for _ in range(rounds):
        last = _round(last, log, replay, jobs)
    return last


def _round(last: Estimate, whole: Tries, replay: Replay, jobs: int) -> Estimate:
    setup = last.setup
    written = replay.log(setup, last.values, jobs)
    log, twin = (each.only(each.ending != Ending.ERROR) for each in (whole, written))
    crowd, twin_crowd = (
        labels[each.ending != Ending.ERROR]
        for labels, each in zip(_crowds(whole, written, setup), (whole, written), strict=True)
    )
    assert twin.wait is not None and twin.runtime is not None
    latency, mean = log.latency * setup.speed_at(log), last.values.mean()
    all_waits = twin.wait * setup.speed_at(twin)
    waits = [np.sort(all_waits[twin_crowd == each]) for each in range(crowd.max() + 1)]
    trust = np.array([_trust(each, mean) for each in waits])
    if not trust[crowd].any():  # The twin is far from the log, so only the means can be compared.
        closer = (latency.mean() / (mean + all_waits.mean())) ** 0.1
        return replace(last, values=last.values * closer, twin=written, error=np.inf)

    kernel = _Kernel(waits, trust, last.values)
    ran = twin.runtime * setup.speed_at(twin)
    own, cut = _deconvolved(twin.latency * setup.speed_at(twin), twin.served, twin_crowd, kernel)
    own[len(own) - cut :] = ran.max()
    values, beyond = _deconvolved(latency, log.served, crowd, kernel, _favour(ran, own))
    # Longer runtimes make longer waits, which leave shorter runtimes. A full step would overshoot.
    weights = trust[crowd]
    wait = np.average(np.array([w.mean() if len(w) else 0 for w in waits])[crowd], weights=weights)
    load = min(replay.rate * mean / setup.capacity, _BUSIEST)
    feedback = 1 + wait / mean / (1 - load) * _unexplained(all_waits, twin_crowd)
    step = (values.mean() / mean) ** (1 / feedback)
    values *= min(step, _BUSIEST / load if replay.steady else np.inf) * mean / values.mean()

    if len(log.names) == setup.count:
        setup = replace(setup, speeds=_speeds(log, twin, setup, crowd, twin_crowd, weights))
    error = values.std() / values.mean() / np.sqrt(weights.sum()) / np.sqrt(feedback)
    return Estimate(setup, values, beyond, written, float(error))


def _crowds(log: Tries, twin: Tries, setup: Setup) -> tuple[Ints, Ints]:
    """A label for each try of both logs: how many it found, and whether its server is slow."""
    if not log.timed:
        return np.zeros(len(log), np.int64), np.zeros(len(twin), np.int64)
    edges = np.unique(np.quantile(log.found, _CROWDS, method="lower"))
    ours, theirs = (
        edges.searchsorted(each.found) + (len(edges) + 1) * (setup.speed_at(each) < 1)
        for each in (log, twin)
    )
    return ours, theirs


def _trust(waits: Floats, mean: float) -> float:
    """What a request with such waits is worth, against one that didn't wait."""
    if len(waits) < _FEWEST_WAITS:
        return 0.0
    return float(1 / (1 + _EPISODE**2 * np.mean((waits / mean) ** 2)))


def _favour(true: Floats, found: Floats) -> tuple[Floats, Floats]:
    """Some of the twin's runtimes, and how many times too often the method finds such ones.

    A coarse clock puts requests out of order, so a long one seems to find those that it held up.
    Its runtime and its wait are then not quite independent, in the twin's log as in the real one.
    """
    cuts = np.unique(np.quantile(true, _LENGTHS))
    # Equal runtimes differ in their last digits, and must stay together.
    group, its = (cuts.searchsorted(each * (1 - 1e-6)) for each in (true, found))
    counts, seen = (np.bincount(each, minlength=len(cuts) + 1) for each in (group, its))
    filled = counts >= _FEWEST_WAITS
    means = np.bincount(group, true, len(counts))[filled] / counts[filled]
    ratios = seen[filled] / len(found) / (counts[filled] / len(true))
    return means, ratios.clip(1 / _MOST_FAVOUR, _MOST_FAVOUR)


def _unexplained(waits: Floats, crowd: Ints) -> float:
    """The share of the waits' variance that the number found leaves."""
    means = np.bincount(crowd, waits) / np.maximum(np.bincount(crowd), 1)
    return float((waits - means[crowd]).var() / waits.var()) if waits.var() else 0.0


def _edges(served: Floats) -> Floats:
    """Narrow bins both where latencies are many and in the tail, and none of them empty."""
    distinct = np.unique(served)
    least = distinct[distinct > 0][0]
    wanted = np.append(
        np.quantile(served, np.linspace(0, 1, _BINS)), np.geomspace(least, distinct[-1], _BINS)
    )
    above = np.unique(distinct.searchsorted(wanted))
    above = above[(above > 0) & (above < len(distinct))]
    halfway = (distinct[above - 1] + distinct[above]) / 2
    return np.asarray(np.minimum(halfway, np.nextafter(distinct[above], 0)))


def _deconvolved(
    latency: Floats,
    served: Flags,
    crowd: Ints,
    kernel: _Kernel,
    favour: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, int]:
    """Sorted runtimes, and how many of them outlast every served latency."""
    waits, trust, start = kernel
    edges, seen = _edges(latency[served]), np.sort(latency[served])
    bins, place, own = len(edges) + 1, edges.searchsorted(latency), edges.searchsorted(seen)
    sizes = np.bincount(own)
    runtime = np.bincount(own, seen) / sizes
    outlasting = latency[~served & (latency >= 0.98 * seen[-1])]
    # Each row is one observation: the chance of it under each runtime, and how often it was made.
    chances, counts = [], []
    for each in np.flatnonzero(trust):
        done_by = waits[each].searchsorted(edges[:, None] - runtime, "right") / len(waits[each])
        done_by = np.vstack([np.zeros(bins), done_by, np.ones(bins)])
        exactly, at_least = np.diff(done_by, axis=0), 1 - done_by[:-1]
        if len(outlasting):  # To outlast the last bin is to outlast the longest served latency.
            at_least[-1] = 1 - waits[each].searchsorted(seen[-1] - runtime, "right") / len(
                waits[each]
            )
            exactly[-1] -= at_least[-1]
        for table, rows, endless in ((exactly, served, 0.0), (at_least, ~served, 1.0)):
            made = np.bincount(place[rows & (crowd == each)], minlength=bins)
            chances.append(np.pad(table, ((0, 0), (0, 1)), constant_values=endless)[made > 0])
            counts.append(trust[each] * made[made > 0])
    # Even a latency that is shorter than all of the twin's waits must be possible.
    chance, count = np.vstack(chances) + 1e-12, np.concatenate(counts)

    plain = np.append(sizes, len(outlasting)) / (len(seen) + len(outlasting))
    former = np.bincount(edges.searchsorted(start), minlength=bins + 1) / len(start)
    weights = (1 - _FRESH) * former + _FRESH * plain
    for _ in range(_STEPS):
        weights = weights * ((count / (chance @ weights)) @ chance)
        weights = np.where(weights > 1e-30, weights / weights.sum(), 0)
    if favour:
        weights = weights / np.interp(np.append(runtime, np.inf), *favour)

    total = min(len(latency), _MOST_VALUES)
    reached = np.append((weights[:-1] / sizes)[own], weights[-1]).cumsum()
    picked = reached.searchsorted((np.arange(total) + 0.5) / total * reached[-1])
    longest = max(outlasting.max(initial=0), seen[-1])
    return np.append(seen, 1.001 * longest)[picked], int(np.count_nonzero(picked == len(seen)))


def _speeds(
    log: Tries, twin: Tries, setup: Setup, crowd: Ints, twin_crowd: Ints, weights: Floats
) -> tuple[float, ...] | None:
    """From how each try's latency compares with those of the twin's that found as many."""
    floor = np.quantile(log.latency[log.latency > 0], 0.01)
    ours, theirs = (np.log(np.maximum(each.latency, floor)) for each in (log, twin))
    size = max(crowd.max(), twin_crowd.max()) + 1
    at_speed_one = theirs + np.log(setup.speed_at(twin))
    sizes = np.maximum(np.bincount(twin_crowd, minlength=size), 1)
    usual = np.bincount(twin_crowd, at_speed_one, size) / sizes
    return speeds_of(log.server, ours - usual[crowd], weights, setup.count)
