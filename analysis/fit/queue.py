"""What measured and fitted times do to a queue, which their distribution functions hardly show."""

import math

import numpy as np

from analysis.models.maths.law import Law
from analysis.models.maths.queue import mean_wait, response_tail
from analysis.models.maths.tails import quantiles
from workloads.distributions import Distribution
from workloads.streams import Floats, stream

LOAD = 0.5
_LEVELS = {"p99": 0.99, "p999": 0.999}
_FEWEST_BEYOND = 5
_CHANCE = 2.5
"""Light-tailed samples of n values put a right fit's queue off by less than this ÷ √n."""
_FEWEST_JOBS = 100_000


class Yardstick:
    """An M/G/1 queue whose runtimes are the measured values, to hold fits against."""

    def __init__(self, values: Floats) -> None:
        count = len(values)
        self.chance = _CHANCE / math.sqrt(count)
        self._levels = {
            name: level
            for name, level in _LEVELS.items()
            if name == "p99" or count * (1 - level) >= _FEWEST_BEYOND
        }
        self._measured = self._responses(Law.of_atoms(values, np.full(count, 1 / count)))

    def figures(self, fitted: Distribution) -> dict[str, tuple[float, float]]:
        """For each figure of the response, its value on the data and on the fit."""
        found = self._responses(Law.of(fitted))
        return {f"M/G/1 {name}": (self._measured[name], found[name]) for name in found}

    def error(self, fitted: Distribution) -> float:
        """The worst relative error in those figures, or 0 if chance could account for it."""
        worst = max(abs(fit / data - 1) for data, fit in self.figures(fitted).values())
        return worst if worst > self.chance else 0.0

    def _responses(self, runtime: Law) -> dict[str, float]:
        mean = runtime.moment(1)
        tails = quantiles(response_tail(LOAD, runtime, runtime), list(self._levels.values()), mean)
        response = mean + mean_wait(LOAD / mean, mean, runtime.moment(2))
        return {"mean": response, **dict(zip(self._levels, tails, strict=True))}


def gap_responses(gaps: Floats) -> Floats:
    """The mean and p99 of the response when these gaps, repeated, feed one exponential server.

    The unit is the mean runtime. Waits are by Lindley's recursion.
    """
    fed = np.tile(gaps / gaps.mean() / LOAD, -(-_FEWEST_JOBS // len(gaps)))
    runtimes = stream(0, "yardstick").exponential(1, len(fed))
    walk = np.append(0, np.cumsum(runtimes - fed)[:-1])
    responses = walk - np.minimum.accumulate(walk) + runtimes
    return np.array([responses.mean(), np.quantile(responses, 0.99)])
