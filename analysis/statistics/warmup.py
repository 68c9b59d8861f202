"""Where the transient of a system that starts empty ends."""

import numpy as np

from analysis.statistics.estimate import critical
from analysis.statistics.means import batch_means
from analysis.statistics.memory import departed_before
from analysis.traces.series import Series, count_of, each, equal, strided
from analysis.traces.tables import AnyJobs, Outcome

_CHECKPOINTS = 2000


def detect_warmup(jobs: AnyJobs) -> int:
    """The number of jobs to leave out: twice those it took to fill the system, at most half.

    The system has filled when its backlog first reaches the median of the run's second half.
    Rules that minimise the variance of what remains also cut off long queues that happen to come
    early, and so bias the mean downward. This one never looks past the first crossing.
    """
    count = len(jobs)
    if count < 2:
        return 0
    step = -(-count // _CHECKPOINTS)
    marks, stay = np.arange(0, count, step), jobs.response
    if count_of(waiting := equal(jobs.outcome, Outcome.UNFINISHED)):
        stay = each(lambda waits, own: np.where(waits, np.inf, own), waiting, stay)
    backlog = marks - departed_before(strided(jobs.arrival, step), jobs.arrival, stay)
    filled = marks[np.argmax(backlog >= np.median(backlog[len(marks) // 2 :]))]
    return min(2 * int(filled), count // 2)


def is_trending(values: Series, tolerance: float) -> bool:
    """Whether the series drifts by more than the tolerance, and by more than chance would."""
    count = 12
    if len(values) < 10 * count:
        return False
    means = batch_means(values, count)
    position = (np.arange(count) - (count - 1) / 2) / count
    drift = position @ means / (position @ position)
    residuals = means - means.mean() - drift * position
    error = np.sqrt(residuals @ residuals / (count - 2) / (position @ position))
    return bool(abs(drift) > max(critical(count - 2, 0.998) * error, tolerance * means.mean()))
