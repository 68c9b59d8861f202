"""What the servers' time was spent on."""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.columns import Columns, paired_parts, read_part
from analysis.trace import Outcome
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
    CANCELLING = 5
    """The delay Z, which is no copy's service."""


@dataclass(frozen=True)
class Work:
    """Totals over the jobs after the warm-up."""

    jobs: int
    copies: int
    time: Floats
    """Server time, by `Use`."""


def read_work(folder: Path, warmup: int, needed: int) -> Work:
    """`needed` is how many copies must complete for a job to."""
    jobs = copies = 0
    time = np.zeros(len(Use))
    names = ["job", "outcome", "served", "end", "release_due", "released"]
    for job_part, copy_part in paired_parts(folder):
        job, copy = read_part(job_part, ["job", "outcome"]), read_part(copy_part, names)
        counted = copy["job"] >= warmup
        jobs += int((job["job"] >= warmup).sum())
        copies += int(counted.sum())
        use = uses(job, copy, needed)
        time += np.bincount(use[counted], np.nan_to_num(copy["served"][counted]), len(Use))
        paid = counted & np.isfinite(copy["release_due"])
        time[Use.CANCELLING] += np.nansum(copy["released"][paid] - copy["end"][paid])
    return Work(jobs, copies, time)


def uses(jobs: Columns, copies: Columns, needed: int) -> NDArray[np.int64]:
    """The `Use` of each copy of a part."""
    outcome, job = copies["outcome"], copies["job"]
    job_outcome = jobs["outcome"][job - jobs["job"][0]]
    use = np.full(len(job), Use.UNFINISHED.value)
    use[outcome == Outcome.CANCELLED] = Use.CANCELLED
    use[np.isin(outcome, (Outcome.FAILED, Outcome.LOST))] = Use.FAILED
    completed = outcome == Outcome.COMPLETED
    use[completed & (job_outcome != Outcome.UNFINISHED)] = Use.SURPLUS
    finishers = np.flatnonzero(completed & (job_outcome == Outcome.COMPLETED))
    finishers = finishers[np.lexsort((copies["end"][finishers], job[finishers]))]
    place = np.arange(len(finishers)) - np.searchsorted(job[finishers], job[finishers])
    use[finishers[place < needed]] = Use.USEFUL
    return use
