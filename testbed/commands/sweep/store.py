"""A sweep's folder: which sweep it belongs to, and the runs that are done."""

import hashlib
import inspect
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from analysis.results.sweep import Replication
from analysis.traces.files import replacing
from testbed.commands.sweep.grid import Grid
from testbed.folder.facts import DISTRIBUTION, installed_versions
from testbed.folder.files import claim
from testbed.scenario import Scenario
from workloads.errors import InputError

IDENTITY = "sweep.json"
POINTS = "points"
TABLE = "table.csv"
REPLICATIONS = "replications.csv"

Slot = tuple[int, int]
"""A point's index in the grid, and a replication's, both from 0."""

_LATER_DEFAULTS = [
    ("servers", "slots", 1),
    ("servers", "discipline", "fcfs"),
    ("policy", "pick", "random"),
    ("policy", "after_failure", "any"),
    ("cancellation", "hangs_up", False),
    ("retry", "elsewhere", False),
]
_DIFFERENCES = {
    "engine": "another engine",
    "vary": "other keys or values",
    "scenarios": "another scenario",
    "files": "data files with other contents",
    "policies": "other code in a custom policy",
    "version": "another version of the testbed",
}


def open_folder(grid: Grid, out: Path | None) -> Path:
    """A new folder, or one that the same sweep began. It may have had other replications."""
    identity = _identity(grid)
    if out is not None and (out / IDENTITY).is_file():
        _check_same(out, identity)
        return out
    if out is not None and out.is_dir() and any(out.iterdir()):
        raise InputError(f"{out} holds files and is no sweep's folder; name a new or empty folder")
    folder = claim(out, grid.name, overwrite=False)
    _write(folder / IDENTITY, identity)
    return folder


def slot_name(slot: Slot) -> str:
    return f"{slot[0] + 1:04}-{slot[1] + 1}"


def write_run(folder: Path, slot: Slot, run: Replication) -> None:
    (folder / POINTS).mkdir(exist_ok=True)
    _write(folder / POINTS / f"{slot_name(slot)}.json", run)


def read_run(folder: Path, slot: Slot) -> Replication | None:
    """None if it is still to do. A damaged file counts as that."""
    try:
        run: Replication = json.loads((folder / POINTS / f"{slot_name(slot)}.json").read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return run if isinstance(run, dict) and Replication.__required_keys__ <= run.keys() else None


def _write(path: Path, data: object) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(data, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _check_same(folder: Path, identity: dict[str, Any]) -> None:
    try:
        stored = dict(json.loads((folder / IDENTITY).read_bytes()))
    except (ValueError, TypeError):
        raise InputError(f"{folder / IDENTITY} is damaged; name another folder") from None
    for key, difference in _DIFFERENCES.items():
        if json.dumps(stored.get(key)) != json.dumps(identity[key]):
            raise InputError(
                f"{folder} holds a different sweep, with {difference}; repeat the command that "
                "began it, or name another folder"
            )


def _identity(grid: Grid) -> dict[str, Any]:
    """All that a point's figures depend on."""
    scenarios = [point.scenario for point in grid.points if point.scenario]
    files = sorted({path for scenario in scenarios for path in _files(scenario)})
    policies = {type(s.policy) for s in scenarios if not s.policy.built_in()}
    return {
        "name": grid.name,
        "engine": grid.engine,
        "vary": grid.vary,
        "first_scenario": _data(scenarios[0]),
        "scenarios": _digest(json.dumps([p.scenario and _data(p.scenario) for p in grid.points])),
        "files": {str(path): _file_digest(path) for path in files},
        "policies": sorted(_digest(_code(policy)) for policy in policies),
        "version": installed_versions()[DISTRIBUTION],
    }


def _data(scenario: Scenario) -> dict[str, Any]:
    """Without the defaults that format 1 didn't spell out, so that its sweeps can go on."""
    data = scenario.as_data()
    for section, key, default in _LATER_DEFAULTS:
        ours = section != "policy" or scenario.policy.built_in()
        if ours and data.get(section, {}).get(key) == default:
            del data[section][key]
    if getattr(scenario.workload.size, "unit", None) not in (None, "s"):
        data["sizes_in_seconds"] = True  # Format 1 ignored that key, so its points were wrong.
    return data


def _files(part: object) -> Iterator[Path]:
    if isinstance(part, Path):
        yield part
    elif isinstance(part, tuple | list):
        for item in part:
            yield from _files(item)
    else:
        for key in getattr(type(part), "model_fields", ()):
            yield from _files(getattr(part, key))


def _code(policy: type) -> str:
    with suppress(OSError, TypeError):  # A class typed at a prompt has no source.
        return inspect.getsource(policy)
    return policy.__qualname__


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
