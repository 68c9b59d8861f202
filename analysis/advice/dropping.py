"""Jobs that time out or are rejected have no response, so dropping them flatters a figure.

So success comes first: an option that surely drops more jobs than another can't win, even if it is
one copy. A difference is let pass if it can't move the goal. That is at most 0.1% of the jobs, a
tenth of those beyond the percentile, or what would make 1% of the mean.

A time-out that the advice brings in fails jobs that succeed today, and just the slowest. It is let
pass for a tenth as many, and not for lack of proof.
"""

from math import inf, isnan

from analysis.advice.evaluator import Assessment, pair_of
from analysis.advice.goal import Goal
from analysis.statistics import Estimate
from analysis.traces.series import greatest

_MOST_MARGIN = 1e-3
_OF_THE_TAIL = 0.1
_OF_THE_MEAN = 0.01
_STRICTER = 0.1
IF_WRONG = 10
"""Where the scenario is wrong, a new time-out may cost this many times as many jobs."""
_FEW_JOBS = 3.5
"""So many more failures in a run may be luck, however short it is."""


def most_given_up(goal: Goal) -> float:
    """The share of the jobs that a new time-out may cost."""
    return _STRICTER * _of_the_jobs(goal)


def gives_up_more(goal: Goal, found: Assessment, rival: Assessment, leeway: float = 1) -> bool:
    """Whether `found` loses more than `leeway` times that share, of the jobs that `rival` saves."""
    excess = rival.reliability.value - found.reliability.value
    return excess > max(leeway * most_given_up(goal), _FEW_JOBS / max(found.jobs, 1))


def excess_drops(goal: Goal, found: Assessment, rival: Assessment) -> Estimate | None:
    """The share of jobs that `found` drops and `rival` doesn't, if that is enough to matter."""
    excess = rival.reliability.value - found.reliability.value
    if isnan(excess) or excess <= _margin(goal, rival):
        return None
    return pair_of(goal, found, rival).more_failures()


def drops_more(goal: Goal, found: Assessment, rival: Assessment) -> bool:
    """Whether `found` surely does."""
    excess = excess_drops(goal, found, rival)
    return excess is not None and excess.low > 0


def _of_the_jobs(goal: Goal) -> float:
    return min(_OF_THE_TAIL * (1 - (goal.level or 0)), _MOST_MARGIN)


def _margin(goal: Goal, rival: Assessment) -> float:
    """A share of the slowest jobs that is too small to move the goal."""
    if goal.level is not None:
        return _of_the_jobs(goal)
    values = rival.sample.series.get(goal.quantity)
    slowest = 0.0 if values is None else greatest(values, 0.0)
    return min(_OF_THE_MEAN * rival.goal.value / slowest if slowest else inf, _MOST_MARGIN)
