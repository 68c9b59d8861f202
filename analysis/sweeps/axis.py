"""The key along the bottom of a sweep's charts, and where each of its values lies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.sweeps.labels import dimension_of
from analysis.sweeps.table import PointResult, cell
from analysis.text.scale import Scale
from workloads.units import Dimension, quantity

_BARE_UNITS = {Dimension.TIME: "time units", Dimension.RATE: "per time unit", None: None}


@dataclass(frozen=True)
class Axis:
    key: str
    positions: dict[str, float]
    """By the text of each value."""
    numeric: bool
    unit: str | None = None
    """What the positions are in."""

    def of(self, result: PointResult) -> float:
        return self.positions[str(cell(result.values[self.key]))]


def horizontal(points: Sequence[Mapping[str, Any]], unit: str | None = None) -> Axis:
    """The first key with several values at these points. Numbers, times and rates lie to scale."""
    spreads = {key: {str(cell(point[key])): point[key] for point in points} for key in points[0]}
    key = next((key for key, values in spreads.items() if len(values) > 1), next(iter(spreads)))
    places = spreads[key]
    numbers = {text: float(x) for text, x in places.items() if type(x) in (int, float)}
    if len(numbers) == len(places):
        return Axis(key, numbers, True, None if unit else _BARE_UNITS[dimension_of(key)])
    measures = {text: found for text, x in places.items() if (found := quantity(x))}
    dimensions = {found.dimension for found in measures.values()}
    if len(dimensions) == 1 and all(text in measures or x == 0 for text, x in places.items()):
        numbers |= {text: found.value for text, found in measures.items()}
        scale = Scale.fitting("s", numbers.values())
        like = "mean" if Dimension.TIME in dimensions else "goodput"
        positions = {text: x * scale.factor_of(like) for text, x in numbers.items()}
        return Axis(key, positions, True, scale.unit_of(like) if "failure" not in key else "per s")
    return Axis(key, {text: row for row, text in enumerate(places)}, numeric=False)
