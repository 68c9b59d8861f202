"""A run's news, tallied as Prometheus metrics. `docs/monitoring.md` lists them.

Every metric comes from the command's process, on a cluster too, so no actor answers a scrape. A
run has under 550 series, however many servers it has.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from threading import Lock

import numpy as np
from prometheus_client import CollectorRegistry, Metric
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import InfoMetricFamily as Info

from analysis.models import Prediction
from analysis.traces.tables import Outcome
from dispatcher.job import CAUSES, CRASH
from testbed.monitoring.by_server import ServerCounts
from testbed.monitoring.histogram import RESPONSE_STATISTICS
from testbed.monitoring.objectives import Totals, objective_families
from testbed.monitoring.progress import Progress, Tallying
from testbed.monitoring.timings import Timings
from testbed.monitoring.work import Work
from testbed.scenario import Scenario
from workloads.streams import Floats, Ints

_JOB_ENDS = {
    Outcome.COMPLETED: "Jobs that completed.",
    Outcome.FAILED: "Jobs that met errors, full queues, time-outs or their deadline.",
    Outcome.LOST: "Jobs whose copies were lost with their servers.",
    Outcome.UNFINISHED: "Jobs that were open when the run stopped early.",
}
_QUEUE_BANDS = {"0": 0, "1": 1, "2": 2, "3-4": 3, "5-9": 5, "10-99": 10, "100+": 100}
"""Each band's shortest length. Servers are counted by band, so that none has its own series."""


class Metrics:
    """An observer of one run, and a collector in its own `registry`. Any thread may scrape it.

    It counts whole arrays at a time, since prometheus-client's own counters take one value a call.
    """

    def __init__(
        self, scenario: Scenario, seconds_per_unit: float, predictions: Sequence[Prediction] = ()
    ) -> None:
        self.recipe: Callable[[], Tallying] = partial(
            Metrics, scenario, seconds_per_unit, predictions
        )
        self._scenario, self._unit = scenario, seconds_per_unit
        self._fixed = [
            *_settings(scenario, seconds_per_unit),
            *_predicted(predictions, seconds_per_unit),
        ]
        self._lock = Lock()
        self._now, self._arrived, self._preemptions = 0.0, 0, 0
        self._jobs, self._copies = np.zeros((2, len(Outcome)), np.int64)
        self._causes = np.zeros(len(CAUSES), np.int64)
        self._sent, self._back, self._slots = 0, 0, scenario.servers.all_slots
        self._lengths = np.zeros(scenario.servers.count, np.int64)
        self._work = Work(scenario)
        self._by_server = ServerCounts(scenario.servers, seconds_per_unit)
        self.timings = Timings(scenario, seconds_per_unit, predictions)
        self.registry = CollectorRegistry()
        self.registry.register(self)

    def __call__(self, news: Progress) -> None:
        decisions, copies = news.decisions, news.copies
        with self._lock:
            self._now, self._arrived = max(self._now, news.now), news.arrived
            self._lengths = news.queue_lengths
            if news.tallies is not None:
                self._take(news.tallies)
                self._jobs[Outcome.LOST] += news.stranded
                self._causes[CRASH] += news.stranded
                return
            self._jobs += np.bincount(decisions["outcome"], minlength=len(Outcome))
            self._copies += np.bincount(copies["outcome"], minlength=len(Outcome))
            self._causes += np.bincount(decisions["cause"], minlength=len(CAUSES))
            self._back += int(np.isfinite(copies["heard"]).sum())
            self._sent = max(self._sent, self._back + int(news.queue_lengths.sum()))
            self._preemptions += int(copies["preemptions"].sum())
            self._work.add(news)
            self._by_server.add(copies)
            self.timings(news)

    def tallies(self) -> Floats:
        """All that has been counted. Those of several dispatchers add up."""
        work = self._work
        numbers = [self._preemptions, self._sent, work.retries, work.busy, *work.time.values()]
        return np.concatenate([self.timings.tallies(), *self._arrays(), numbers], dtype=np.float64)

    def _arrays(self) -> list[Ints | Floats]:
        return [self._jobs, self._copies, self._causes, self._by_server.sums.reshape(-1)]

    def _take(self, tallies: Floats) -> None:
        tallies = self.timings.take(tallies)
        for array in self._arrays():
            array[:], tallies = tallies[: len(array)], tallies[len(array) :]
        work, rest = self._work, iter(tallies.tolist())
        self._preemptions, self._sent, work.retries = (int(next(rest)) for _ in range(3))
        work.busy = next(rest)
        work.time = {use: next(rest) for use in work.time}

    def collect(self) -> list[Metric]:
        """Every metric as of one instant, so that the counts of a scrape add up."""
        with self._lock:
            failed = int(self._jobs[Outcome.FAILED] + self._jobs[Outcome.LOST])
            totals = Totals(self._arrived, failed, self._sent, self.timings.response)
            return [
                *self._fixed,
                *objective_families(self._scenario, self._unit, totals),
                *self._counts(),
                *self._servers(),
                *self._by_server.families(self._now),
                *(each.family() for each in self.timings.histograms),
            ]

    def _counts(self) -> Iterator[Metric]:
        yield Counter("testbed_jobs_arrived", "Jobs that arrived.", self._arrived)
        for outcome, description in _JOB_ENDS.items():
            name = f"testbed_jobs_{outcome.name.lower()}"
            yield Counter(name, description, int(self._jobs[outcome]))
        yield _filled(
            Counter("testbed_failures", "Jobs that failed or were lost.", labels=["cause"]),
            dict(zip(CAUSES[1:], self._causes[1:].tolist(), strict=True)),
        )
        yield Counter("testbed_retries", "Retries whose first copy has ended.", self._work.retries)
        yield Counter("testbed_copies_sent", "Copies sent, rejected ones too.", self._sent)
        backlog = self._arrived - int(self._jobs.sum())
        yield Gauge("testbed_backlog_jobs", "Jobs that have arrived and are undecided.", backlog)
        yield _filled(
            Counter("testbed_copies", "Copies that ended, by outcome.", labels=["outcome"]),
            {each.name.lower(): int(self._copies[each]) for each in Outcome},
        )
        yield Counter("testbed_preemptions", "Preemptions of copies that ended.", self._preemptions)

    def _servers(self) -> Iterator[Metric]:
        lengths = self._lengths
        bands = np.digitize(lengths, list(_QUEUE_BANDS.values())[1:])
        counts = np.bincount(bands, minlength=len(_QUEUE_BANDS)).tolist()
        yield _filled(
            Gauge("testbed_servers", "Servers, by queue length.", labels=["queue_length"]),
            dict(zip(_QUEUE_BANDS, counts, strict=True)),
        )
        yield Gauge("testbed_queue_length_mean", "Copies at a server.", float(lengths.mean()))
        yield Gauge("testbed_queue_length_max", "Copies at the fullest server.", int(lengths.max()))
        yield _filled(
            Counter("testbed_busy_seconds", "Server time of copies that ended.", labels=["use"]),
            {use: spent * self._unit for use, spent in self._work.time.items()},
        )
        capacity = self._now * self._slots
        yield Counter(
            "testbed_capacity_seconds",
            "The time of all slots, busy or idle.",
            capacity * self._unit,
        )
        yield Gauge(
            "testbed_utilisation_ratio",
            "The busy share of server time since the start, with the cancellation delay.",
            min(self._work.busy / capacity, 1.0) if capacity else 0.0,
        )


def _filled(family: Counter | Gauge, values: Mapping[str, float]) -> Metric:
    for label, value in values.items():
        family.add_metric([label], value)
    return family


def _settings(scenario: Scenario, seconds_per_unit: float) -> Iterator[Metric]:
    names = {"scenario": scenario.name, "policy": scenario.policy.kind}
    yield Info("testbed_run", "The scenario that is running.", names)
    yield Gauge("testbed_start_time_seconds", "When the run began, in Unix time.", time.time())
    yield Gauge("testbed_time_unit_seconds", "One model time unit.", seconds_per_unit)
    yield Gauge("testbed_planned_jobs", "Jobs that will have arrived by the end.", scenario.jobs)
    yield Gauge("testbed_tolerance_ratio", "The scenario's run.tolerance.", scenario.run.tolerance)


def _predicted(predictions: Sequence[Prediction], seconds_per_unit: float) -> Iterator[Metric]:
    for name, what, metrics, scale in (
        ("response_seconds", "response time", RESPONSE_STATISTICS, seconds_per_unit),
        ("cost_seconds", "server time per job", ("cost",), seconds_per_unit),
        ("utilisation_ratio", "utilisation", ("utilisation",), 1),
        ("reliability_ratio", "share of jobs that complete", ("reliability",), 1),
    ):
        labels = ["model", "kind", "statistic"] if len(metrics) > 1 else ["model", "kind"]
        family = Gauge(f"testbed_predicted_{name}", f"A model's {what}.", labels=labels)
        for each in predictions:
            if each.metric in metrics and each.job_class is None:
                family.add_metric([each.model, each.kind, each.metric], each.value * scale)
        yield family
