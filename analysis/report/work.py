"""What the servers' time was spent on."""

from dataclasses import dataclass
from enum import IntEnum
from math import inf
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.traces import attempts
from analysis.traces.attempts import Terms
from analysis.traces.columns import Columns, paired_parts, read_part, rows_of
from analysis.traces.tables import Outcome
from workloads.streams import Floats


class Use(IntEnum):
    USEFUL = 0
    """One of the copies that decided a completed job."""
    SURPLUS = 1
    """It completed, but its job didn't need it."""
    CANCELLED = 2
    FAILED = 3
    """It failed or was lost."""
    UNFINISHED = 4
    """The run ended before it was known whether it would count."""
    LATE = 5
    """It completed after its attempt's time-out or its job's deadline."""
    REJECTED = 6
    CANCELLING = 7
    """The delay Z, which is no copy's service."""


@dataclass(frozen=True)
class Work:
    """Totals over the jobs after the warm-up."""

    jobs: int
    copies: int
    time: Floats
    """Server time, by `Use`."""


def read_work(folder: Path, warmup: int, terms: Terms) -> Work:
    jobs = copies = 0
    time = np.zeros(len(Use))
    names = [*attempts.COPY_COLUMNS, "served", "release_due"]
    for job_part, copy_part in paired_parts(folder):
        job, copy = (
            read_part(job_part, ["job", "arrival", "response", "outcome"]),
            read_part(copy_part, names),
        )
        counted = copy["job"] >= warmup
        jobs += int((job["job"] >= warmup).sum())
        copies += int(counted.sum())
        use = uses(job, copy, terms)
        time += np.bincount(use[counted], np.nan_to_num(copy["served"][counted]), len(Use))
        paid = counted & np.isfinite(copy["release_due"])
        time[Use.CANCELLING] += np.nansum(copy["released"][paid] - copy["end"][paid])
    return Work(jobs, copies, time)


def uses(jobs: Columns, copies: Columns, terms: Terms) -> NDArray[np.int64]:
    """The `Use` of each copy of a part."""
    outcome, row = copies["outcome"], copies["job"] - jobs["job"][0]
    job_outcome = jobs["outcome"][row]
    use = np.full(len(row), Use.UNFINISHED.value)
    use[outcome == Outcome.CANCELLED] = Use.CANCELLED
    use[outcome == Outcome.REJECTED] = Use.REJECTED
    use[np.isin(outcome, (Outcome.FAILED, Outcome.LOST))] = Use.FAILED
    completed = outcome == Outcome.COMPLETED
    use[completed & (job_outcome != Outcome.UNFINISHED)] = Use.SURPLUS
    own = np.flatnonzero(job_outcome == Outcome.COMPLETED)
    use[own[attempts.deciding(rows_of(copies, own), terms)]] = Use.USEFUL
    if min(terms.timeout, terms.deadline) < inf:
        given_up = given_up_at(jobs, copies, use == Use.USEFUL, terms)
        use[completed & (attempts.answered(copies) > given_up)] = Use.LATE
    return use


def given_up_at(jobs: Columns, copies: Columns, useful: NDArray[np.bool_], terms: Terms) -> Floats:
    """When time ran out for each copy's attempt. Never, if it or its job had completed by then."""
    row, attempt = copies["job"] - jobs["job"][0], attempts.attempt_of(copies)
    arrival = jobs["arrival"][row]
    began = np.where(copies["attempt"] == 0, arrival, attempts.began(copies))
    limit = np.minimum(began + terms.timeout, arrival + terms.deadline)
    met = np.isin(attempt, attempt[useful]) | (arrival + jobs["response"][row] <= limit)
    return np.where(met, inf, limit)
