"""A sweep's folder, and the runs in it that are done."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from analysis.results.sweep import Replication
from analysis.traces.files import replacing
from analysis.traces.tables import COPIES, JOBS
from testbed.commands.sweep.grid import Grid
from testbed.commands.sweep.identity import (
    continued,
    identity_of,
    notes_on,
    numbers_of,
    scenarios_of,
)
from testbed.folder.files import claim
from testbed.folder.keeping import keep_provenance
from testbed.folder.recorder import exclusive
from testbed.scenario.own_code import OwnCode
from workloads.errors import InputError

IDENTITY = "sweep.json"
POINTS = "points"
RUNS = "runs"
TABLE = "table.csv"
REPLICATIONS = "replications.csv"

Slot = tuple[int, int]
"""A point's index in the grid, and a replication's, both from 0."""


@dataclass(frozen=True)
class Store:
    folder: Path
    numbers: list[int]
    """What each point's files are numbered."""

    def _name(self, slot: Slot) -> str:
        return f"{self.numbers[slot[0]] + 1:04}-{slot[1] + 1}"

    def write(self, slot: Slot, run: Replication) -> None:
        (self.folder / POINTS).mkdir(exist_ok=True)
        _write(self.folder / POINTS / f"{self._name(slot)}.json", run)

    def read(self, slot: Slot) -> Replication | None:
        """None if it is still to do. A damaged file counts as that."""
        file = self.folder / POINTS / f"{self._name(slot)}.json"
        try:
            run: Replication = json.loads(file.read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        whole = isinstance(run, dict) and Replication.__required_keys__ <= run.keys()
        return run if whole else None

    def run_folder(self, slot: Slot) -> Path:
        return self.folder / RUNS / self._name(slot)

    def has_tables(self, slot: Slot) -> bool:
        return all((self.run_folder(slot) / name).exists() for name in (JOBS, COPIES))

    def write_tables(self, slot: Slot, tables: Mapping[str, bytes]) -> None:
        for name, table in tables.items():
            self.run_folder(slot).mkdir(parents=True, exist_ok=True)
            with replacing(self.run_folder(slot) / name) as draft:
                draft.write_bytes(table)


def open_folder(grid: Grid, out: Path | None, say: Callable[[str], None] = lambda _: None) -> Store:
    """A new folder, or one that the same sweep began, perhaps with fewer values or replications."""
    if out is not None and (out / IDENTITY).is_file():
        with exclusive(out):
            return _resume(grid, out, say)
    if out is not None and out.is_dir() and any(out.iterdir()):
        raise InputError(f"{out} holds files and is no sweep's folder; name a new or empty folder")
    identity = identity_of(grid)
    folder = claim(out, grid.name, overwrite=False)
    _write(folder / IDENTITY, identity)
    _keep_code(folder, grid)
    return Store(folder, numbers_of(identity))


def _resume(grid: Grid, folder: Path, say: Callable[[str], None]) -> Store:
    try:
        stored = dict(json.loads((folder / IDENTITY).read_bytes()))
        identity, notes = continued(folder, stored, grid), notes_on(folder, stored)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError):
        raise InputError(f"{folder / IDENTITY} is damaged; name another folder") from None
    if any(identity[key] != stored.get(key) for key in ("code", "files")):
        _keep_code(folder, grid)
    _write(folder / IDENTITY, identity)
    for note in notes:
        say(note)
    return Store(folder, numbers_of(identity))


def _keep_code(folder: Path, grid: Grid) -> None:
    scenarios = scenarios_of(grid.points)
    keep_provenance(folder, scenarios, OwnCode(scenarios), copy_inputs=False)


def _write(path: Path, data: object) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(data, indent=1, allow_nan=False) + "\n", encoding="utf-8")
