"""Jobs that time out or are rejected have no response, so dropping them flatters a figure.

So success comes first: an option that surely drops more jobs than another can't win, even if it is
one copy. A difference is let pass if it can't move the goal. That is at most 0.1% of the jobs, a
tenth of those beyond the percentile, or what would make 1% of the mean.
"""

from math import inf, isnan

from analysis.advice.evaluator import Assessment, pair_of
from analysis.advice.goal import Goal
from analysis.statistics import Estimate
from analysis.traces.series import greatest

_MOST_MARGIN = 1e-3
_OF_THE_TAIL = 0.1
_OF_THE_MEAN = 0.01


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


def _margin(goal: Goal, rival: Assessment) -> float:
    """A share of the slowest jobs that is too small to move the goal."""
    if goal.level is not None:
        return min(_OF_THE_TAIL * (1 - goal.level), _MOST_MARGIN)
    values = rival.sample.series.get(goal.quantity)
    slowest = 0.0 if values is None else greatest(values, 0.0)
    return min(_OF_THE_MEAN * rival.goal.value / slowest if slowest else inf, _MOST_MARGIN)
