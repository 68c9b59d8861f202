"""Jobs in and out over the course of a run: arrivals, retries, completions and failures."""

from dataclasses import dataclass
from math import inf
from pathlib import Path

import numpy as np

from analysis.traces import attempts
from analysis.traces.attempts import Terms
from analysis.traces.columns import Columns, read_part, rows_of
from analysis.traces.tables import Outcome
from dispatcher.job import CAUSES, DEADLINE, TIMEOUT
from workloads.streams import Floats


@dataclass(frozen=True)
class Fates:
    """What became of the jobs of one part, and when."""

    jobs: Columns
    """With `cause`, and `decided`, which is NaN for an unfinished job."""
    retries: Floats
    """When each attempt after a shard's first began."""


def read_fates(job_part: Path, copy_part: Path, terms: Terms, retried: bool) -> Fates:
    """Only a run that is `retried` can have more than one attempt at a job."""
    jobs = read_part(job_part, ["job", "arrival", "response", "outcome", "cause"])
    jobs["decided"] = jobs["arrival"] + jobs["response"]
    retries = np.empty(0)
    unlucky = np.isin(jobs["outcome"], (Outcome.FAILED, Outcome.LOST))
    if unlucky.any() or (retried and read_part(copy_part, ["attempt"])["attempt"].any()):
        copies = read_part(copy_part, attempts.COPY_COLUMNS)
        # The table is in the order of jobs, attempts and shards.
        places = np.column_stack([copies[name] for name in ("job", "attempt", "shard")])
        firsts = rows_of(copies, np.flatnonzero(np.diff(places, axis=0, prepend=-1).any(axis=1)))
        retries = firsts["sent"][firsts["attempt"] > 0]
        jobs["decided"][unlucky] = _failed_at(jobs, copies, firsts, terms)[unlucky]
    return Fates(jobs, retries)


def _failed_at(jobs: Columns, copies: Columns, firsts: Columns, terms: Terms) -> Floats:
    """The tables give no time for a failure, so it is worked out from the cause."""
    arrival, first = jobs["arrival"], jobs["job"][0]
    last_attempt, let_down = arrival.copy(), arrival.copy()
    again = firsts["attempt"] > 0
    np.fmax.at(last_attempt, firsts["job"][again] - first, firsts["sent"][again])
    bad = np.isin(copies["outcome"], (Outcome.FAILED, Outcome.LOST, Outcome.REJECTED))
    np.fmax.at(let_down, copies["job"][bad] - first, copies["heard"][bad])
    by_cause = np.select(
        [jobs["cause"] == TIMEOUT, jobs["cause"] == DEADLINE],
        [last_attempt + terms.timeout, inf],
        np.minimum(let_down, last_attempt + terms.timeout),
    )
    failed: Floats = np.minimum(by_cause, arrival + terms.deadline)
    return failed


class Flow:
    """Rates per unit of time, in equal steps from 0 to `duration`."""

    def __init__(self, duration: float, steps: int, shards: int) -> None:
        self.duration, self.shards = duration, shards
        self.offered, self.retries, self.goodput = np.zeros((3, steps))
        self.failures: dict[str, Floats] = {}
        """By cause, for those that occurred at any time."""

    def add(self, fates: Fates) -> None:
        jobs = fates.jobs
        self.offered += self._rate(jobs["arrival"])
        self.retries += self._rate(fates.retries) / self.shards
        self.goodput += self._rate(jobs["decided"][jobs["outcome"] == Outcome.COMPLETED])
        for code in np.unique(jobs["cause"][jobs["cause"] > 0]).tolist():
            rate = self._rate(jobs["decided"][jobs["cause"] == code])
            self.failures[CAUSES[code]] = rate + self.failures.get(CAUSES[code], 0)

    def _rate(self, times: Floats) -> Floats:
        steps = len(self.offered)
        rate: Floats = np.histogram(times, steps, (0, self.duration))[0] * (steps / self.duration)
        return rate
