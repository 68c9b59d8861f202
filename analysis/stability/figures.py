"""The figures of one start of a trial, over any stretch of it."""

from dataclasses import dataclass
from math import nan

import numpy as np

from analysis.stability.balance import kinds_of_server
from dispatcher.job import DEADLINE, REJECTION, TIMEOUT
from dispatcher.rows import Batch, Rows
from dispatcher.system import System
from servers.messages import COMPLETED, REJECTED


@dataclass(frozen=True)
class Figures:
    """Of the jobs and copies that ended in a stretch. Without any, a figure is NaN."""

    jobs: int
    """That arrived."""
    success: float
    unserved: float
    """The share of the arrivals that neither completed, nor met an error or a crash."""
    response: float
    copies: float
    """For each job."""
    rejected: float
    """The share of the copies that found a queue full."""
    cost: float
    """Server time for each job that completed."""
    backlog: float
    busy: float
    """The share of the slots' time, on the kind of server that has the most."""


class Ledger:
    """Running totals, after each batch."""

    def __init__(self, system: System, began: float) -> None:
        self._kind = kinds_of_server(system)
        self._slots = np.bincount(self._kind) * system.servers.slots
        self._now, self._each = began, system.servers.slots
        self._crowded = np.zeros(len(self._kind), bool)
        self._totals = [np.zeros(9 + 2 * len(self._slots))]

    @property
    def jobs(self) -> int:
        """How many have arrived."""
        return int(self._totals[-1][0])

    def add(self, batch: Batch, lengths: Rows, arrived: int) -> None:
        jobs, copies = batch.decisions, batch.copies
        completed = jobs["outcome"] == COMPLETED
        cause = jobs["cause"]
        dropped = (cause == TIMEOUT) | (cause == DEADLINE) | (cause == REJECTION)
        paid = np.where(np.isnan(copies["release_due"]), 0, copies["released"] - copies["end"])
        work = np.bincount(self._kind[copies["server"]], copies["served"] + paid, len(self._slots))
        # Work is booked when a copy ends, which long copies that share a server are slow to do.
        # So a server also counts as busy through a batch that it begins and ends with a crowd.
        crowded = lengths > 2 * self._each
        full = np.bincount(self._kind, crowded & self._crowded) * self._each
        row = (
            *(arrived, batch.now - self._now, batch.backlog * arrived),
            *(len(jobs), completed.sum(), dropped.sum(), jobs["response"][completed].sum()),
            *(len(copies), (copies["outcome"] == REJECTED).sum(), *work),
            *(full * (batch.now - self._now)),
        )
        self._totals.append(self._totals[-1] + row)
        self._now, self._crowded = batch.now, crowded

    def between(self, first: float, last: float) -> Figures:
        """From about when so many jobs had arrived, until so many had."""
        arrivals = [row[0] for row in self._totals]
        stop = max(min(int(np.searchsorted(arrivals, last)), len(arrivals) - 1), 1)
        start = min(int(np.searchsorted(arrivals, first)), stop - 1)
        totals = self._totals[stop] - self._totals[start]
        arrived, time, held, decided, completed, dropped, response, copies, rejected = totals[:9]
        work, full = totals[9:].reshape(2, -1)
        return Figures(
            int(arrived),
            _ratio(completed, decided),
            1 - (decided - dropped) / arrived,
            _ratio(response, completed),
            _ratio(copies, decided),
            _ratio(rejected, copies),
            _ratio(work.sum(), completed),
            held / arrived,
            float((np.maximum(work, full) / self._slots).max() / time),
        )

    def latest(self, share: float) -> Figures:
        """Over that share of the jobs so far."""
        return self.between((1 - share) * self.jobs, self.jobs)


def _ratio(top: float, base: float) -> float:
    return float(top / base) if base else nan
