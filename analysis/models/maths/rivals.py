"""Which percentiles of an approximate tail stand firm.

A mean that is nearly right says little of a percentile. Where few responses lie near one, as in the
gap below the stalls, a slight error in the share beyond it moves it across the gap. So a model
names rivals, tails that the truth may as well be, and is trusted as far as they agree.
"""

from collections.abc import Sequence

import numpy as np

from analysis.models.findings import Note, Survival
from analysis.results.metrics import QUANTILES, level_of

_FRAGILE = 0.1
_FARTHEST = max(QUANTILES, key=QUANTILES.__getitem__)
_LEAST_ERROR = 0.001


def tilted(survival: Survival, error: float) -> tuple[Survival, Survival]:
    """The longest and the shortest tail of a response whose mean may be too low by this share.

    A power of an exponential tail stretches it evenly. In simulations a percentile's error is up to
    twice the mean's.
    """

    def raised(power: float) -> Survival:
        return lambda t: np.clip(survival(t), 0, 1) ** power

    error = min(max(error, _LEAST_ERROR), 1)
    return raised(1 / (1 + 2 * error)), raised(1 + error / 2)


def firm_among(
    percentiles: dict[str, float], rivals: Sequence[Survival], share: float = _FRAGILE
) -> dict[str, float]:
    """Those that no rival moves by more than this share."""
    if not percentiles:
        return {}
    at = np.array(list(percentiles.values()))
    beyond = 1 - np.array([level_of(name) or 0.0 for name in percentiles])
    firm = np.ones(len(at), bool)
    for rival in rivals:
        early, late = np.split(rival(np.r_[at / (1 + share), at * (1 + share)]), 2)
        firm &= (late <= beyond) & ((early > beyond) | (at == 0))
    return {name: percentiles[name] for name, kept in zip(percentiles, firm, strict=True) if kept}


def vetted(
    percentiles: dict[str, float], rivals: Sequence[Survival]
) -> tuple[dict[str, float], list[Note]]:
    """The percentiles to give, and the doubts. One that isn't firm makes the model rough.

    The farthest is left out instead, as it alone shouldn't discredit the other figures.
    """
    firm = firm_among(percentiles, rivals)
    loose = [name for name in percentiles if name not in firm]
    if loose == [_FARTHEST]:
        return firm, [Note(f"no {_FARTHEST}, which its error may move by over {_FRAGILE:.0%}")]
    said = f"its error may move {', '.join(loose)} by over {_FRAGILE:.0%}"
    return percentiles, [Note(said, rough=True)] if loose else []
