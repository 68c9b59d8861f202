"""Which percentiles of an approximate tail stand firm.

A mean that is nearly right says little of a percentile. Where few responses lie near one, as in the
gap below the stalls, a slight error in the share beyond it moves it across the gap. So a model
names rivals, tails that the truth may as well be, and keeps the percentiles on which they agree.
"""

from collections.abc import Sequence

import numpy as np

from analysis.models.findings import Note, Survival
from analysis.summary import QUANTILES

_FRAGILE = 0.1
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
    beyond = 1 - np.array([QUANTILES[name] for name in percentiles])
    firm = np.ones(len(at), bool)
    for rival in rivals:
        early, late = np.split(rival(np.r_[at / (1 + share), at * (1 + share)]), 2)
        firm &= (late <= beyond) & ((early > beyond) | (at == 0))
    return {name: percentiles[name] for name, kept in zip(percentiles, firm, strict=True) if kept}


def left_out(percentiles: dict[str, float], firm: dict[str, float]) -> list[Note]:
    """The word on the others, if there are any."""
    names = ", ".join(name for name in percentiles if name not in firm)
    return [Note(f"no {names}, which its error may move by over {_FRAGILE:.0%}")] if names else []
