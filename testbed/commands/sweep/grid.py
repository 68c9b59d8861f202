"""From a sweep file, or a scenario and some keys, to a grid of checked scenarios."""

from collections.abc import Mapping
from contextlib import chdir, nullcontext
from dataclasses import dataclass
from itertools import product
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.sweeps.names import Names, named
from analysis.sweeps.table import cell, label
from analysis.sweeps.view import OPTIONS, View
from configs import FOLDER
from servers.secrets import withheld
from testbed.commands.sweep.values import MOST_VALUES, parse_values
from testbed.engines.twin.engine import require_runtimes
from testbed.scenario import Scenario, Source, load_scenario
from testbed.scenario.loading import find_scenario, ready_scenarios, suggest_source
from testbed.scenario.overrides import plain
from testbed.scenario.text import read_yaml
from workloads.errors import InputError, suggest
from workloads.paths import user_path
from workloads.schema import keyword
from workloads.units import quantity

KEYS = (
    "name",
    "description",
    "scenario",
    "set",
    "vary",
    "replications",
    "engine",
    "baseline",
    "labels",
    *OPTIONS,
)
ENGINES = {"twin": "twin", "simulate": "twin", "emulator": "emulator", "run": "emulator"}
MOST_RUNS = 100_000


@dataclass(frozen=True)
class Point:
    """One combination of values. It has a scenario, or else the problem that rules it out."""

    values: dict[str, Any]
    scenario: Scenario | None
    problem: str | None = None


@dataclass(frozen=True)
class Grid:
    """A checked sweep."""

    name: str
    engine: str
    replications: int
    vary: dict[str, list[Any]]
    points: list[Point]
    view: View
    """What the file asks to see."""

    @property
    def has_baseline(self) -> bool:
        return any(point.scenario and point.scenario.baseline for point in self.points)

    @property
    def unit(self) -> str | None:
        """The model unit, if the points have one."""
        return next((p.scenario.unit for p in self.points if p.scenario and p.scenario.unit), None)


def ready_sweeps() -> dict[str, Path]:
    """The sweeps that ship with the package, by name."""
    return {path.stem: path for path in sorted((FOLDER / "sweeps").glob("*.yaml"))}


def load_grid(
    source: Source,
    vary: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    replications: int | None = None,
    engine: str | None = None,
) -> Grid:
    """Read a sweep and check every point. The arguments win over the file. Raises InputError."""
    data, where, home = _read(source)
    try:
        for key in data:
            if key not in KEYS:
                raise InputError(f"unknown key '{key}'; {suggest(str(key), KEYS)}")
        settings = _section(data.get("set"), "set") | _section(overrides, "set")
        if data.get("baseline") is not None:
            settings = {"baseline": data["baseline"]} | settings
        varied = {
            k: v
            for k, v in _section(data.get("vary"), "vary").items()
            if k not in (overrides or ())
        }
        varied |= _section(vary, "vary")
        values = {key: _values(key, given) for key, given in varied.items()}
        count = _replications(data.get("replications", 1) if replications is None else replications)
        _check_size(values, count)
        chosen = _engine(data.get("engine", "twin") if engine is None else engine)
        view = View(names=_names(data) if "labels" in data else {}).changed(data)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    base = data["scenario"]
    if home and isinstance(base, str) and (home / base).exists():
        base = home / base
    # The loader finds the files of a scenario that is given inline in the working folder.
    with chdir(home) if home and isinstance(base, Mapping) else nullcontext():
        points = [
            _point(base, settings, dict(zip(values, each, strict=True)), chosen)
            for each in product(*values.values())
        ]
    _refuse_useless_values(points, values)
    _refuse_unlike_units(points)
    first = next(point.scenario for point in points if point.scenario)
    name = str(data.get("name") or f"{first.name}-sweep")
    return Grid(name, chosen, count, values, points, view)


def _read(source: Source) -> tuple[dict[str, Any], str, Path | None]:
    """A sweep's keys, what messages call it, and the folder that its paths start from."""
    if isinstance(source, Mapping) and _is_sweep(source, "sweep"):
        return dict(source), "sweep", None
    if not isinstance(source, str | PathLike):
        return {"scenario": source}, "sweep", None
    ready, path = ready_sweeps(), user_path(source)
    try:
        path = find_scenario(source)
    except InputError:
        if keyword(str(source)) not in ready:
            raise InputError(
                f"{source}: there is no such file, and no ready sweep or scenario of that name"
                f"{suggest_source(path, [*ready, *ready_scenarios()])}"
            ) from None
        path = ready[keyword(str(source))]
    data = read_yaml(path)
    if not _is_sweep(data, str(source)):
        return {"scenario": source}, str(source), None
    home = None if path.is_relative_to(FOLDER) else path.resolve().parent
    return {"name": path.stem} | data, str(source), home


def _is_sweep(data: Mapping[str, Any], where: str) -> bool:
    if "vary" in data and "scenario" not in data:
        raise InputError(
            f"{where}: scenario: is missing; give a ready scenario's name, a file, or the "
            "scenario's keys indented below it"
        )
    return "scenario" in data


def _section(given: Any, name: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{name}: should be a section of key paths, such as policy.d")
    return {str(key): value for key, value in (given or {}).items()}


def _values(key: str, given: Any) -> list[Any]:
    try:
        values = parse_values(given, key) if isinstance(given, str) else plain(given)
    except InputError as error:
        raise InputError(f"vary {withheld(key)}: {error}") from None
    if not isinstance(values, list | int | float) or values == []:
        raise InputError(f"vary {key}: should be a list of values, as in [1, 2, 4]")
    values = values if isinstance(values, list) else [values]
    try:
        cells = [cell(value) for value in values]
    except TypeError:
        raise InputError(f"vary {key}: give numbers, text, lists or dicts") from None
    meant = [(q.value, q.dimension) if (q := quantity(each)) else each for each in cells]
    if len(set(meant)) < len(meant):
        twice = next(text for text, each in zip(cells, meant, strict=True) if meant.count(each) > 1)
        shown = withheld(f"{key}: {twice}")
        raise InputError(f"vary {shown} is there twice; use replications to repeat a point")
    return values


def _names(data: Mapping[str, Any]) -> Names:
    """A file's labels are for its own values, whichever of them the arguments keep."""
    vary = _section(data.get("vary"), "vary")
    return named(data["labels"], {key: _values(key, given) for key, given in vary.items()})


def _replications(given: Any) -> int:
    if type(count := plain(given)) is not int or count < 1:
        raise InputError(f"replications: got {given!r}; give a whole number from 1")
    return count


def _engine(given: Any) -> str:
    if keyword(str(given)) not in ENGINES:
        raise InputError(f"engine: got {given!r}; use twin or emulator")
    return ENGINES[keyword(str(given))]


def _check_size(values: dict[str, list[Any]], replications: int) -> None:
    points = prod(map(len, values.values()))
    if not values:
        raise InputError("nothing varies; name a key and its values, as in --vary policy.d=1,2,3")
    if "seed" in values and replications > 1:
        raise InputError("replications take the next seeds, so vary seed or replicate, not both")
    if points > MOST_VALUES or points * replications > MOST_RUNS:
        raise InputError(
            f"{points:,} points make {points * replications:,} runs; keep to {MOST_VALUES:,} "
            f"points and {MOST_RUNS:,} runs"
        )


def _point(base: Source, settings: dict[str, Any], values: dict[str, Any], engine: str) -> Point:
    # A whole section is set before any key inside it, whichever came first.
    changes = sorted((settings | values).items(), key=lambda change: change[0].count("."))
    try:
        scenario = load_scenario(base, dict(changes))
        if engine == "twin":
            require_runtimes(scenario)
    except InputError as error:
        return Point(values, None, str(error))
    return Point(values, scenario)


def _refuse_unlike_units(points: list[Point]) -> None:
    """A point may lack units only if its sizes show that its times are seconds all the same."""
    scenarios = [(point.values, point.scenario) for point in points if point.scenario]
    timed = {s.workload.size.model_dump_json(): values for values, s in scenarios if s.unit}
    for values, scenario in scenarios if timed else ():
        if scenario.workload.size.model_dump_json() not in timed:
            raise InputError(
                f"at {label(values)}: the times have no units, but at "
                f"{label(next(iter(timed.values())))} they have; give them units, as in 80ms, or "
                "give a size from a file its 'unit'"
            )


def _refuse_useless_values(points: list[Point], vary: dict[str, list[Any]]) -> None:
    """A corner of the grid may be impossible. A value that works nowhere is a mistake."""
    for key in vary:
        working = {cell(point.values[key]) for point in points if point.scenario}
        for point in points:
            if cell(point.values[key]) not in working:
                raise InputError(f"at {withheld(label(point.values))}: {point.problem}")
