"""What a dispatcher does with its copies, read alike from a real program's trace and the twin's.

Each habit is a number for every job, or NaN where it says nothing, so two runs pair up by job.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.traces.columns import Columns, rows_of
from analysis.traces.tables import Outcome
from workloads.streams import Floats

COPY_COLUMNS = ("job", "server", "outcome", "sent", "received", "end", "released", "heard")
_FAILURES = (Outcome.FAILED, Outcome.REJECTED, Outcome.LOST)


@dataclass(frozen=True)
class Habits:
    """`response` is by job, from job 0 on. `rows` are their copies, each job's in order."""

    response: Floats
    rows: Columns
    servers: int

    @cached_property
    def _copies(self) -> Columns:
        """Without those that a dead server got, since a real one can't count them."""
        rows = self.rows
        refused = (rows["outcome"] == Outcome.LOST) & (rows["end"] <= rows["received"])
        return rows_of(rows, ~refused & (rows["job"] < len(self.response)))

    @cached_property
    def _further(self) -> np.typing.NDArray[np.intp]:
        """The rows of the copies that aren't their job's first."""
        return np.flatnonzero(np.diff(self._copies["job"]) == 0) + 1

    def _by_job(self, values: Floats, rows: np.typing.NDArray[np.intp] | slice) -> Floats:
        """Each job's mean."""
        job, jobs = self._copies["job"][rows], len(self.response)
        counts = np.bincount(job, minlength=jobs)
        return np.bincount(job, values, jobs) / np.where(counts > 0, counts, np.nan)

    def copies(self, server: int | None = None) -> Floats:
        """How many each job had, in all or at one server."""
        job = self._copies["job"]
        own = job if server is None else job[self._copies["server"] == server]
        return np.bincount(own, minlength=len(self.response)).astype(float)

    def shares(self, jobs: slice) -> Floats:
        """Each server's share of the copies of these jobs."""
        job = self._copies["job"]
        server = self._copies["server"][(jobs.start <= job) & (job < jobs.stop)]
        return np.bincount(server, minlength=self.servers) / max(len(server), 1)

    def waits(self, after_failure: bool) -> Floats:
        """For a further copy: since the one before it failed, or else since that one was sent."""
        copies, rows = self._copies, self._further
        failed = np.isin(copies["outcome"][rows - 1], _FAILURES)
        failed &= copies["end"][rows - 1] <= copies["sent"][rows]
        rows = rows[failed == after_failure]
        since = copies["end" if after_failure else "sent"][rows - 1]
        return self._by_job(np.maximum(copies["sent"][rows] - since, 0), rows)

    def returns(self) -> Floats:
        """The share of further copies that went to a server which the job had used."""
        copies, again = self._copies, np.ones(len(self._copies["job"]))
        pairs = copies["job"] * self.servers + copies["server"]
        again[np.unique(pairs, return_index=True)[1]] = 0
        return self._by_job(again[self._further], self._further)

    def unevenness(self) -> Floats:
        """How far a server's turn came from a whole round after its last: 0 in strict rotation."""
        copies = self._copies
        turn = np.argsort(np.argsort(copies["sent"], kind="stable"))
        order = np.lexsort((turn, copies["server"]))
        follows = np.flatnonzero(np.diff(copies["server"][order]) == 0)
        rounds = np.diff(turn[order])[follows] / self.servers
        return self._by_job(np.abs(rounds - 1), order[follows + 1])

    def company(self) -> Floats:
        """How many copies were at its server already, when a copy was sent there."""
        copies = self._copies
        left = np.nan_to_num(copies["released"], nan=np.inf)
        count = len(left)
        times, change = np.concatenate([copies["sent"], left]), np.repeat([1, -1], count)
        # Each server's changes add up to 0, so one running sum serves them all.
        order = np.lexsort((-change, times, np.tile(copies["server"], 2)))
        held = np.empty(2 * count)
        held[order] = np.cumsum(change[order])
        return self._by_job(held[:count] - 1, slice(None))

    def passing(self, dispatched: Floats, arrival: Floats) -> Floats:
        """For jobs that had one copy: the time to pass its request on, and its answer back."""
        copies = self._copies
        rows = np.flatnonzero(self.copies()[copies["job"]] == 1)
        job = copies["job"][rows]
        out = copies["sent"][rows] - dispatched[job]
        back = arrival[job] + self.response[job] - copies["heard"][rows]
        return self._by_job(np.maximum(out + back, 0), rows)
