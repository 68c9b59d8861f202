"""Up to which load copies help, by the model of Qiu 2017.

`level` picks the goal: a quantile such as 0.95, or None for the mean.
"""

from functools import cache
from itertools import pairwise

from scipy.optimize import brentq

from analysis.models.formulas.matrix.arrivals import Map
from analysis.models.formulas.matrix.no_cancelling import no_cancelling
from analysis.models.formulas.matrix.response import Response
from analysis.models.formulas.matrix.runtimes import Runtimes

_UTILISATIONS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.01)
_NEAR_THE_LIMIT = (0.9, 0.99, 0.999, 0.9999)


def threshold_load(
    servers: int, d: int, runtimes: Runtimes, arrivals: Map, level: float | None = None
) -> float:
    """The highest load at which d copies beat one (section 5.2), or 0 if they never do.

    Load is the utilisation with one copy. Only the shape of `arrivals` counts, not its rate.
    """

    @cache
    def loss(utilisation: float) -> float:
        scaled = arrivals.at_rate(utilisation * servers / (d * runtimes.mean))
        one, many = (_goal(no_cancelling(servers, n, runtimes, scaled), level) for n in (1, d))
        return 1 - one / many

    # Walk from 90% utilisation towards the change of sign, up or down.
    helps = loss(_UTILISATIONS[0]) < 0
    path = _NEAR_THE_LIMIT if helps else _UTILISATIONS
    for near, far in pairwise(path):
        if (loss(far) < 0) != helps:
            return float(brentq(loss, near, far, xtol=1e-6)) / d
    return 1 / d if helps else 0


def _goal(response: Response, level: float | None) -> float:
    return response.mean if level is None else response.quantile(level)
