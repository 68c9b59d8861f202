"""From a name, a file or a dict to a checked scenario."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.traces.files import SCENARIO
from configs import FOLDER
from testbed.scenario.checking import checked
from testbed.scenario.overrides import plain
from testbed.scenario.provenance import ChangedWarning, read_provenance, with_paths
from testbed.scenario.schema import Scenario
from testbed.scenario.text import read_yaml
from workloads.errors import InputError, suggest
from workloads.paths import is_scenario_file, suggest_path, user_path
from workloads.schema import keyword

Source = str | PathLike[str] | Mapping[str, Any] | Scenario


def ready_scenarios() -> dict[str, Path]:
    """The scenarios that ship with the package, by name."""
    return dict(sorted((path.stem, path) for path in (FOLDER / "scenarios").glob("*.yaml")))


def scenarios() -> dict[str, str]:
    """The ready scenarios' names, each with the question that it answers."""
    return {name: read_yaml(path)["description"] for name, path in ready_scenarios().items()}


def find_scenario(source: str | PathLike[str]) -> Path:
    """The file meant: the user's own, a ready scenario's, or the one in a run folder."""
    path, ready = user_path(source), ready_scenarios()
    try:
        if path.is_file():
            return path
        if isinstance(source, str) and keyword(source) in ready:
            return ready[keyword(source)]
        if (path / SCENARIO).is_file():
            return path / SCENARIO
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    raise InputError(
        f"{source}: there is no such scenario file, and no ready scenario of that name"
        f"{suggest_source(path, ready)}"
    )


def suggest_source(missing: Path, ready: Iterable[str]) -> str:
    """The end of a message: a file or run folder of the user's with a like name, or a ready one."""
    own = suggest_path(missing, lambda path: is_scenario_file(path) or (path / SCENARIO).is_file())
    return own or f"; {suggest(missing.stem, ready)}"


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read, override and check a scenario. Raises InputError."""
    folder = Path.cwd()
    if isinstance(source, Scenario):
        data, label = source.as_data(), source.name
    elif isinstance(source, Mapping):
        data, label = plain(source), "scenario"
    elif isinstance(source, str | PathLike):
        path = find_scenario(source)
        data, label = plain({"name": path.stem} | read_yaml(path)), str(source)
        if not path.is_relative_to(FOLDER):
            folder = path.resolve().parent
        if path.name == SCENARIO:
            return _from_run_folder(data, overrides or {}, label, path)
    else:
        raise InputError(f"a scenario is a name, a path or a dict, not {type(source).__name__}")
    return checked(Scenario, data, overrides or {}, label, folder)


def _from_run_folder(
    data: dict[str, Any], overrides: Mapping[str, Any], label: str, file: Path
) -> Scenario:
    """Finds the inputs that have moved, and warns of whatever has changed since the run."""
    folder = file.parent
    record = read_provenance(folder)
    moved = record.moved_inputs(folder)
    try:
        home = file.resolve().parent
        scenario = checked(Scenario, with_paths(data, moved), overrides, label, home)
    except InputError as error:
        if how := record.how_to_load(folder):
            raise InputError(f"{error}\n{how}") from None
        raise
    scenario._rerun_changes = tuple(record.changes(scenario, folder, moved))
    for change in scenario.rerun_changes:
        warnings.warn(change, ChangedWarning, stacklevel=1)
    return scenario


def show(
    scenario: Source, overrides: Mapping[str, Any] | None = None, *, resolved: bool = False
) -> dict[str, Any]:
    """A checked scenario as plain data. `resolved` spells out every default."""
    return load_scenario(scenario, overrides).as_data(defaults=resolved)
