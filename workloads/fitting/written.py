"""Whether a fitted `workload` section can have units, and writing them."""

from copy import deepcopy
from typing import Any

from workloads.errors import InputError
from workloads.fitting.columns import Observations
from workloads.units import SECONDS, SPELLINGS, Dimension, spelt


def unit_named(text: str | None) -> str | None:
    if text is not None and text.lower() not in SPELLINGS:
        raise InputError(f"--runtime-unit: '{text}' is no unit of time; use {', '.join(SECONDS)}")
    return text and SPELLINGS[text.lower()]


def unit_to_write(
    observed: Observations, of_a_run: bool, scale: float, load: float | None
) -> tuple[str | None, str | None]:
    """The unit of the section's times if it can have units, or else a note on why not."""
    bare = "so the section has bare numbers"
    if scale != 1:
        meant = f"the section's runtimes are in {observed.unit}; " if observed.unit else ""
        return None, f"{meant}--scale writes bare numbers, and without it known units are written"
    if of_a_run:
        return observed.unit, None
    remedies = {}
    if observed.runtimes and not observed.unit:
        remedies["runtimes"] = "--runtime-unit ms"
    if observed.arrivals is not None and load is None and not observed.clock_unit:
        remedies["arrival times"] = "--read unit=s"
    if remedies:
        meant = f", with runtimes in {observed.unit}" if observed.unit else ""
        return None, (
            f"the unit of the {' and of the '.join(remedies)} isn't known, {bare}{meant}; name "
            f"it, as in {' '.join(remedies.values())}"
        )
    # A load and a stand-in size have no unit.
    return observed.unit or (observed.clock_unit if load is None else None), None


def with_units_written(section: dict[str, Any], unit: str) -> dict[str, Any]:
    """The section, whose runtimes are in `unit` and whose rates are per second."""
    written = deepcopy(section)
    for part in ("size", "slowdown") if written.get("runtime") == "additive" else ("size",):
        keys = written[part]
        for key in keys.keys() & {"mean", "means", "values"}:
            keys[key] = _spelt(keys[key], SECONDS[unit], Dimension.TIME)
    arrivals = written["arrivals"]
    if "load" not in arrivals:  # Beside a load, matrices give only a shape.
        for key in arrivals.keys() & {"rate", "D0", "D1"}:
            arrivals[key] = _spelt(arrivals[key], 1, Dimension.RATE)
    if "profile" in arrivals:
        arrivals["profile"] = [
            [time_written(at, "s"), factor] for at, factor in arrivals["profile"]
        ]
        arrivals["period"] = time_written(arrivals["period"], "s")
    return written


def time_written(time: float, unit: str | None) -> Any:
    return _spelt(time, SECONDS[unit], Dimension.TIME) if unit else time


def _spelt(numbers: Any, factor: float, dimension: Dimension) -> Any:
    if isinstance(numbers, list):
        return [_spelt(each, factor, dimension) for each in numbers]
    return spelt(float(f"{numbers * factor:.12g}"), dimension)
