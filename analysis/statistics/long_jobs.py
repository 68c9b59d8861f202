"""What a run owes to jobs so long that it may have met none of them.

A run that missed them has low figures and narrow intervals, and nothing in it shows that. But the
scenario says how long such jobs are, and M/G/1 says what each would do to the queue behind it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from analysis.traces.series import Series, count_of, each
from workloads.distributions import Distribution
from workloads.streams import Floats

MOST_MISSED = 0.25
"""A figure is in doubt if they make up more than this share of it."""
_MISSED = 3
"""The longest jobs, of which a run expects so many, are all missing from one run in twenty."""
_SEEN = 30
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Runtimes:
    """The upper part of a distribution: P(R > `edges[i]`) = `beyond[i]`."""

    edges: Floats
    beyond: Floats

    @classmethod
    def of(cls, work: Distribution, speed: float) -> "Runtimes":
        typical = work.moment(1) if work.moment(1) < inf else float(work.exceeded(0.5))
        grid = (typical or 1.0) * np.exp2(np.arange(-24, 280) / 8)
        beyond = np.minimum.accumulate(work.survival(grid))
        return cls(grid / speed, np.where(beyond > _ROUNDING, beyond, 0))

    def longest(self, share: float) -> tuple[Floats, Floats]:
        """The runtimes that make up the longest `share` of all, and their probabilities."""
        chances = -np.diff(np.minimum(self.beyond, share), append=0)
        return np.sqrt(self.edges * np.append(self.edges[1:], self.edges[-1])), chances


@dataclass(frozen=True)
class LongJobs:
    """The longest jobs of a run's length."""

    runtimes: Runtimes
    jobs: int
    harm: float
    """λ / (1 − ρ) for one server, as far as the policy lets long runtimes run."""

    @classmethod
    def of(cls, runtimes: Runtimes, costs: Series, harm: float) -> "LongJobs":
        """A sibling that finishes first, or a failure, cuts a long copy short. Costs show that."""
        jobs = max(len(costs), 1)
        long = runtimes.edges[max(int((runtimes.beyond > _SEEN / jobs).sum()) - 1, 0)]
        seen = count_of(each(lambda cost: cost >= long, costs))
        borne_out = min(2 * seen / min(_SEEN, jobs / 2), 1)
        return cls(runtimes, jobs, float(harm * borne_out**2))

    def share_of_mean(self, mean: float) -> float:
        """A runtime R adds λR² / 2(1 − ρ) to the mean wait."""
        return self._share(lambda runtime: runtime**2 / 2, mean)

    def share_of_tail(self, percentile: float, tail: float) -> float:
        """It makes λ(R − t) / (1 − ρ) jobs wait beyond t."""
        return self._share(lambda runtime: (runtime - percentile).clip(0), tail)

    def _share(self, effect: Callable[[Floats], Floats], measured: float) -> float:
        """Where all jobs together did less than M/G/1 says, the policy avoids their queues."""
        missed, whole = (
            self.harm * float(effect(runtime) @ chance)
            for runtime, chance in map(self.runtimes.longest, (_MISSED / self.jobs, 1))
        )
        return missed / max(whole, measured) if missed else 0.0
