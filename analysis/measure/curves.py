"""The response tails that a summary carries, so that a report needs no twin run."""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from analysis.measure.measurement import Measurement
from analysis.results.summary import Tail
from workloads.streams import Floats

_POINTS = 40
_RESOLUTION = 1e-7  # Numerical inversion of a transform gives only rounding error below this.


def tails(
    measured: Mapping[Literal["emulator", "twin", "long twin"], Measurement | None],
    models: Mapping[str, Callable[[Floats], Floats]],
) -> list[Tail]:
    """The measured tails, and the models' over the same range of responses."""
    found = [
        Tail(name=source, source=source, response=series.curve[0], survival=series.curve[1])
        for source, series in measured.items()
        if series and series.curve[0]
    ]
    reach = max((tail["response"][-1] for tail in found), default=0.0)
    if reach <= 0:
        return found
    grid = reach * np.union1d(np.linspace(0.01, 1, _POINTS), np.geomspace(1e-3, 1, _POINTS))
    for name, survival in models.items():
        values = np.minimum(survival(grid), 1.0)
        shown = values > _RESOLUTION
        response, shares = grid[shown].tolist(), values[shown].tolist()
        found.append(Tail(name=name, source="model", response=response, survival=shares))
    return found
