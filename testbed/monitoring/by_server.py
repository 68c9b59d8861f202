"""Metrics by server, under a bounded number of labels."""

from collections import Counter as Tally
from collections.abc import Iterator

import numpy as np
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily as Counter

from analysis.measure.by_server import FAILURES
from analysis.traces.tables import Outcome
from dispatcher.rows import Rows
from servers.schema import Servers

MOST_LABELS = 16
_COUNTERS = {
    "copies": "Copies that ended.",
    "failures": "Copies that failed, were rejected or were lost.",
    "completions": "Copies that completed.",
    "response_seconds": "The time that completed copies stayed.",
    "busy_seconds": "Server time of copies that ended, with the cancellation delay.",
}


def own_labels(servers: Servers) -> list[int]:
    """All of a few servers. Of many, the first of those that the scenario singles out."""
    if servers.count <= MOST_LABELS:
        return list(range(servers.count))
    named = [server for fault in servers.faults for server in fault.servers]
    named += [server for own in servers.slowdowns or () for server in own.servers]
    if speeds := servers.speeds:
        usual = Tally(speeds).most_common(1)[0][0]
        named += sorted(
            (n for n, speed in enumerate(speeds) if speed != usual), key=speeds.__getitem__
        )
    return sorted(list(dict.fromkeys(named))[: MOST_LABELS - 1])


class ServerCounts:
    """The servers that have no label of their own share `others`."""

    def __init__(self, servers: Servers, seconds_per_unit: float) -> None:
        own = own_labels(servers)
        self._labels = [*map(str, own), *["others"] * (len(own) < servers.count)]
        self._label_of = np.full(servers.count, len(own))
        self._label_of[own] = np.arange(len(own))
        self._slots = servers.slots * np.bincount(self._label_of)
        self._unit = seconds_per_unit
        self.sums = np.zeros((len(_COUNTERS), len(self._labels)))

    def add(self, copies: Rows) -> None:
        label, outcome = self._label_of[copies["server"]], copies["outcome"]
        completed = outcome == Outcome.COMPLETED
        stay = np.where(completed, copies["end"] - copies["received"], 0)
        paid = np.where(np.isfinite(copies["release_due"]), copies["released"] - copies["end"], 0)
        times = (np.fmax(each, 0) * self._unit for each in (stay, copies["served"] + paid))
        weights = (None, np.isin(outcome, FAILURES), completed, *times)
        self.sums += [np.bincount(label, each, len(self._labels)) for each in weights]

    def families(self, now: float) -> Iterator[Metric]:
        described = _COUNTERS | {"capacity_seconds": "The time of all slots, busy or idle."}
        rows = [*self.sums, self._slots * now * self._unit]
        for (name, description), values in zip(described.items(), rows, strict=True):
            family = Counter(f"testbed_server_{name}", description, labels=["server"])
            for label, value in zip(self._labels, values.tolist(), strict=True):
                family.add_metric([label], value)
            yield family
