"""The reading that a histogram's buckets give, with what they leave open."""

from dataclasses import replace

import numpy as np

from workloads.errors import InputError
from workloads.phrases import shown
from workloads.tables.buckets import NOMINAL_COUNT, Buckets
from workloads.tables.known.description import Format
from workloads.tables.log import Log
from workloads.tables.reading import Reading
from workloads.units import SECONDS

_LEVELS = (0.5, 0.9, 0.95, 0.99, 0.999)
_WARNED_LEVELS = (0.5, 0.95, 0.99)
_WIDE = 1.5
"""The ratio of a percentile's bounds from which it is given as a range."""
_OPEN = 0.001
_MEAN_ERROR = 0.02


def bucket_reading(buckets: Buckets, log: Log, unit: str | None) -> Reading:
    form = log.format or Format("a table")
    if not buckets.count.sum() > 0:
        raise InputError("is a histogram whose counts are all 0; measure again")
    if not (np.isfinite(buckets.low) & (buckets.low <= buckets.high)).all():
        raise InputError("is a histogram whose values don't rise; correct its buckets")
    if form.proportions:
        buckets = replace(buckets, count=buckets.count / buckets.count.sum() * NOMINAL_COUNT)
    buckets = replace(buckets, percentiles=buckets.percentiles or form.percentiles)
    points, weights = buckets.weighted(form.mean)
    bounds = {level: buckets.bounds(level / (1 - form.unseen)) for level in _LEVELS}

    told_unit = log.source.unit or unit
    notes, warnings = list(form.notes), list[str]()
    if form.doubt and not log.source.unit:
        # Beside a rate per second, a wrong unit makes a wrong load.
        (warnings if form.rate and not unit else notes).append(form.doubt)
    if form.mean is not None:
        stated, mean = _time(form.mean, told_unit, 4), float(np.average(points, weights=weights))
        if abs(mean - form.mean) > _MEAN_ERROR * form.mean:
            warnings.append(
                f"the file states a mean of {stated}, but its buckets give "
                f"{_time(mean, told_unit, 4)}, and allow only one that is "
                f"{_range(*buckets.means, told_unit)}; the stated mean isn't used"
            )
        else:
            notes.append(
                f"placed the values within their buckets to meet the stated mean, {stated}"
            )
    if buckets.open_share > _OPEN:
        start = _time(float(buckets.low[np.isinf(buckets.high)].min()), told_unit)
        warnings.append(
            f"{buckets.open_share:.1%} of the values are only known to be above {start}, so the "
            "tail is a guess"
        )
    warnings += _on_width(bounds, told_unit)
    return Reading(points, notes, unit, warnings, weights=weights, rate=form.rate, bounds=bounds)


def _on_width(bounds: dict[float, tuple[float, float]], unit: str | None) -> list[str]:
    wide = [
        f"p{100 * level:g} is {_range(*bounds[level], unit)}"
        for level in _WARNED_LEVELS
        if bounds[level][1] > _WIDE * bounds[level][0]
    ]
    told = f"the file shows only that {', '.join(wide)}"
    return [f"{told}; any one figure in so wide a range is a guess"] * bool(wide)


def _range(low: float, high: float, unit: str | None) -> str:
    if np.isinf(high):
        return f"above {_time(low, unit)}"
    if not low:
        return f"at most {_time(high, unit)}"
    return f"between {_time(low, unit)} and {_time(high, unit)}"


def _time(value: float, unit: str | None, digits: int = 3) -> str:
    return shown(value * SECONDS[unit or "s"], unit and "s", digits=digits)
