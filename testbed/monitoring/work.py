"""Where the servers' time goes, and how many attempts it takes."""

import numpy as np

from analysis.traces import attempts
from analysis.traces.attempts import Terms
from analysis.traces.columns import Columns, rows_of
from analysis.traces.tables import Outcome
from dispatcher.feed import Layout
from dispatcher.rows import COPY, Rows
from dispatcher.system import System
from servers.messages import NEVER
from testbed.monitoring.progress import Progress
from workloads.streams import Ints

_WASTED = (Outcome.CANCELLED, Outcome.FAILED, Outcome.LOST, Outcome.UNFINISHED)
_KEPT = ("job", "outcome", "sent", "end", "released", "heard", "served")


class Work:
    """Server time by its use, in model units.

    A copy's time is counted when it ends. One that completed waits until its job's fate is known.
    It is `useful` if it is among the first `needed` of a shard that the job used. It is `surplus`
    if it came after those, after a time-out, or for a job that failed. A retry is counted when its
    first copy ends, so the count lags behind long queues.
    """

    def __init__(self, system: System) -> None:
        uses = ("useful", "surplus", *(each.name.lower() for each in _WASTED), "cancelling")
        self.time = dict.fromkeys(uses, 0.0)
        self.busy = 0.0
        """All uses together, with the copies that wait."""
        self.retries = 0
        self._per_attempt = Layout(system).per_attempt
        self._terms = Terms(
            system.policy.copies_needed(),
            system.shards,
            (system.fanout and system.fanout.needed) or system.shards,
            (system.retry and system.retry.timeout) or NEVER,
        )
        self._undecided: Ints = np.empty(0, np.int64)
        self._completed: Ints = np.empty(0, np.int64)  # jobs whose deciding copies aren't all back
        self._held = self._columns(np.empty(0, COPY))  # the copies of both kinds of job

    def add(self, news: Progress) -> None:
        """Count the copies that ended."""
        copies, fresh = news.copies, self._columns(news.copies)
        by_outcome = np.bincount(fresh["outcome"], fresh["served"], minlength=len(Outcome))
        for each in _WASTED:
            self.time[each.name.lower()] += float(by_outcome[each])
        paid = (copies["released"] - copies["end"])[np.isfinite(copies["release_due"])]
        cancelling = float(np.nansum(paid.clip(0)))
        self.time["cancelling"] += cancelling
        self.busy += float(by_outcome.sum()) + cancelling
        firsts = copies["copy"] % self._per_attempt == 0
        self.retries += int(np.count_nonzero(fresh["attempt"][firsts]))

        decided, outcome = news.decisions["job"], news.decisions["outcome"]
        jobs = np.append(self._undecided, news.arrivals["job"])
        self._undecided = jobs[~np.isin(jobs, decided)]
        self._completed = np.append(self._completed, decided[outcome == Outcome.COMPLETED])
        self._sort_out({name: np.append(self._held[name], fresh[name]) for name in fresh})

    def _sort_out(self, copies: Columns) -> None:
        """Split the completed copies into useful and surplus, as far as their jobs have ended."""
        rows = np.flatnonzero(np.isin(copies["job"], self._completed))
        rows = rows[attempts.deciding(rows_of(copies, rows), self._terms)]
        jobs, counts = np.unique(copies["job"][rows], return_counts=True)
        whole = jobs[counts == self._terms.needed * self._terms.shards_needed]
        self._completed = self._completed[~np.isin(self._completed, whole)]
        waits = np.isin(copies["job"], np.append(self._undecided, self._completed))
        useful = np.zeros(len(waits), bool)
        useful[rows] = True
        ready = ~waits & (copies["outcome"] == Outcome.COMPLETED)
        self.time["useful"] += float(copies["served"][ready & useful].sum())
        self.time["surplus"] += float(copies["served"][ready & ~useful].sum())
        self._held = rows_of(copies, waits)

    def _columns(self, copies: Rows) -> Columns:
        attempt, shard = np.divmod(copies["copy"] // self._per_attempt, self._terms.shards)
        own = {"attempt": attempt, "shard": shard, "served": np.nan_to_num(copies["served"])}
        return {name: copies[name] for name in _KEPT} | own
