"""Response, backlog and flow over the course of a run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.report.flow import Flow, read_fates
from analysis.statistics.ranks import at_ranks
from analysis.traces.attempts import Terms
from analysis.traces.columns import JobSeries, columns, paired_parts, read_part
from analysis.traces.series import Series, average, known
from analysis.traces.tables import JOBS, Outcome, open_part
from workloads.streams import Floats

BACKLOG_STEPS = 300
_JOBS_PER_STEP = 100
_MOST_STEPS = 100


@dataclass(frozen=True)
class History:
    """All series cover the time from 0 to the last arrival, in equal steps."""

    duration: float
    warmup_end: float
    mean: Floats
    """The mean response of the jobs that arrived in each step."""
    p95: Floats
    p99: Floats
    """Like the mean they are NaN where a job is unfinished, since the rest would flatter."""
    backlog: Floats
    """The number of undecided jobs, averaged over the time of each step."""
    flow: Flow


def read_history(folder: Path, jobs: int, warmup: int, terms: Terms) -> History | None:
    """None if the run took no time."""
    pairs = list(paired_parts(folder))
    duration = float(read_part(pairs[-1][0], ["arrival"])["arrival"][-1]) if pairs else 0.0
    if duration <= 0:
        return None
    steps = int(np.clip(jobs // _JOBS_PER_STEP, min(jobs, 10), _MOST_STEPS))
    arrived, unfinished = np.zeros((2, steps), np.int64)
    area = np.zeros(BACKLOG_STEPS)
    flow = Flow(duration, steps, terms.shards)
    retried = "attempt" in open_part(pairs[0][1]).schema_arrow.names
    for job_part, copy_part in pairs:
        fates = read_fates(job_part, copy_part, terms, retried)
        flow.add(fates)
        part, arrival = fates.jobs, fates.jobs["arrival"]
        step = np.minimum(arrival / duration * steps, steps - 1).astype(np.int64)
        arrived += np.bincount(step, minlength=steps)
        unfinished += np.bincount(step[part["outcome"] == Outcome.UNFINISHED], minlength=steps)
        area += _time_after(arrival / duration)
        area -= _time_after(part["decided"] / duration)
    responses, stops = JobSeries(folder).column("response"), arrived.cumsum()
    mean, p95, p99 = np.full((3, steps), np.nan)
    for index in np.flatnonzero(unfinished == 0):
        own = responses[int(stops[index] - arrived[index]) : int(stops[index])]
        mean[index], p95[index], p99[index] = _mean_and_tail(known(own))
    return History(duration, warmup_end(folder, warmup), mean, p95, p99, np.maximum(area, 0), flow)


def warmup_end(folder: Path, warmup: int) -> float:
    """When the last job of the warm-up arrived."""
    for arrival, *_ in columns(folder, JOBS, ["arrival"]) if warmup else ():
        if warmup <= len(arrival):
            return float(arrival[warmup - 1])
        warmup -= len(arrival)
    return 0.0


def _time_after(instants: Floats) -> Floats:
    """For each step, the sum over instants (as shares of the run) of its share that is later."""
    position = instants[instants < 1] * BACKLOG_STEPS
    step = np.minimum(position.astype(np.int64), BACKLOG_STEPS - 1)
    counts = np.bincount(step, minlength=BACKLOG_STEPS)
    later: Floats = counts.cumsum() - np.bincount(step, position - step, BACKLOG_STEPS)
    return later


def _mean_and_tail(values: Series) -> tuple[float, float, float]:
    if not len(values):
        return np.nan, np.nan, np.nan
    ranks = np.array([0.95, 0.99]) * (len(values) - 1)
    ends = np.stack([np.floor(ranks), np.ceil(ranks)], axis=1).astype(np.int64).ravel()
    found = at_ranks(values, ends)
    p95, p99 = (found[::2] + (found[1::2] - found[::2]) * (ranks % 1)).tolist()
    return average(values), p95, p99
