"""A hedge's delay wanders, as it is a quantile of a window of responses. The models hold it still.

The r-th of n independent responses lies at a level that is Beta(r, n + 1 − r). Where the responses
are sparse around the quantile, as between the usual ones and the stalls, a small change of level is
a large one of delay. Averaging over the levels shows whether that matters. It is no correction, for
it leaves out that a short delay shortens the responses from which the next one is taken.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.models.findings import Note, Survival
from analysis.models.framework.case import Case
from analysis.models.maths.rivals import firm_among
from analysis.models.maths.tails import quantiles
from analysis.results.metrics import QUANTILES
from workloads.streams import Floats

_DEVIATIONS = np.arange(-3.0, 4.0)
_WEIGHTS = np.exp(-(_DEVIATIONS**2) / 2) / np.exp(-(_DEVIATIONS**2) / 2).sum()
_ROUGH_MEAN = 0.025
_ROUGH_PERCENTILE = 0.035  # In the twin a percentile moves up to twice as far.
_DECIDING = ("p50", "p95", "p99")

Response = tuple[float, Survival]
"""A mean and a tail."""


@dataclass(frozen=True)
class Wandering:
    """The responses at the delays that the dispatcher comes to use."""

    case: Case
    level: float
    unhedged: Survival
    """For each delay, the share of jobs whose first copy outlasts it."""
    after: Callable[[float], Response]
    """The response if the delay were this."""
    steady: Response
    """The model's own."""
    clump: float
    """How many slow responses have one cause, and so count as one."""

    @cached_property
    def _responses(self) -> list[Response]:
        from scipy.special import betaincinv, ndtr

        window = self.case.setting("window")
        rank = math.ceil(self.level * window)
        levels = betaincinv(rank / self.clump, (window + 1 - rank) / self.clump, ndtr(_DEVIATIONS))
        delays = quantiles(self.unhedged, np.clip(levels, 1e-6, 1 - 1e-6).tolist(), self.steady[0])
        return [self.after(delay) for delay in delays]

    def tail(self, t: Floats) -> Floats:
        """P(response > t), over all the delays."""
        return np.tensordot(_WEIGHTS, [tail(t) for _, tail in self._responses], 1)

    def doubts(self, percentiles: bool) -> list[Note]:
        """A warning if the wandering moves the mean, or a percentile up to p99."""
        mean, tail = self.steady
        matters = _WEIGHTS @ [abs(other / mean - 1) for other, _ in self._responses] > _ROUGH_MEAN
        if percentiles and not matters:
            values = quantiles(tail, [QUANTILES[name] for name in _DECIDING], mean)
            found = dict(zip(_DECIDING, values, strict=True))
            matters = firm_among(found, [self.tail], _ROUGH_PERCENTILE) != found
        said = "it takes the delay for steady, but a window's quantile wanders enough to matter"
        return [Note(said, rough=True)] if matters else []
