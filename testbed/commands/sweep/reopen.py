"""A sweep's result, from its folder alone: no scenario, data file or policy is loaded."""

import csv
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, product
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.results.metrics import CHANGE
from analysis.sweeps.pooling import Pooled, pool
from analysis.sweeps.table import PointResult
from analysis.sweeps.view import View, known_metric
from testbed.commands.sweep.grid import ready_sweeps
from testbed.commands.sweep.identity import notes_on, numbers_of
from testbed.commands.sweep.results import SweepResult, gathered
from testbed.commands.sweep.store import IDENTITY, POINTS, REPLICATIONS, TABLE, Store
from testbed.scenario import Source
from testbed.scenario.loading import ready_scenarios
from workloads.errors import InputError
from workloads.paths import user_path
from workloads.schema import keyword


def sweep_folder(source: Source) -> Path | None:
    """The folder meant, if any. A ready name wins, so that `sweep load --out load` can resume."""
    if isinstance(source, str) and keyword(source) in ready_sweeps() | ready_scenarios():
        return None
    if not isinstance(source, str | PathLike):
        return None
    with suppress(OSError):  # The scenario loader says what is wrong with such a path.
        if ((path := user_path(source)) / IDENTITY).is_file():
            return path
    return None


def reopen(folder: Path, asked: Mapping[str, Any], say: Callable[[str], None]) -> SweepResult:
    """The points that its table lists, pooled again from their runs."""
    if not (folder / TABLE).is_file():
        raise InputError(
            f"{folder} has no {TABLE}: its sweep is still going, or was killed; to finish it, "
            f"repeat the command that began it with --out {folder}"
        )
    try:
        identity = json.loads((folder / IDENTITY).read_bytes())
        table = _read(folder / TABLE)
        results = _results(folder, identity, table)
        name, engine = identity["name"], identity["engine"]
        notes = notes_on(folder, identity)
    except (OSError, ValueError, LookupError, TypeError, csv.Error):
        raise InputError(
            f"{folder} is damaged: {IDENTITY}, the tables and {POINTS}/ don't fit together; to "
            f"mend it, repeat the command that began it with --out {folder}"
        ) from None
    for note in notes[:1]:  # The others are about going on.
        say(note)
    stored = dict.fromkeys(key[0] for each in results for key in each.pooled.measured.estimates)
    stored |= dict.fromkeys(name for each in results for name in each.pooled.limits)
    view = View(own=tuple(name for name in stored if not known_metric(name))).changed(asked)
    changes = [name for name in view.metrics if name.endswith(CHANGE)]
    wanted = (*view.to_measure, *view.limits, *changes)
    for metric in (name for name in wanted if stored and name not in stored):
        raise InputError(
            f"metric: the runs in {folder} have no {metric}; to add it, repeat the command that "
            f"began the sweep with --metric {metric}"
            + (" and a --baseline" if metric in changes else f" --out {folder}")
        )
    view = view.with_changes() if f"mean{CHANGE}" in stored else view
    return gathered(folder, name, engine, "s" if "unit" in table[0] else None, results, view)


def _read(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _results(
    folder: Path, identity: dict[str, Any], table: list[dict[str, str]]
) -> list[PointResult]:
    vary = identity["vary"]
    listed = [next(rows) for _, rows in groupby(table, lambda row: [row[key] for key in vary])]
    wanted = max((int(row["replication"]) for row in _read(folder / REPLICATIONS)), default=1)
    store, results = Store(folder, numbers_of(identity)), []
    for index, (each, row) in enumerate(zip(product(*vary.values()), listed, strict=True)):
        values = dict(zip(vary, each, strict=True))
        runs = [run for n in range(wanted) if (run := store.read((index, n)))]
        pooled = pool(runs) if runs else Pooled("pending")
        if pooled.replications < int(row["replications"]):
            raise LookupError(index)
        if row["status"] in ("invalid", "partial"):  # No run's file can say so.
            pooled = replace(pooled, status=row["status"], reason=row["reason"] or None)
        tolerance = values.get("run.tolerance", identity["first_scenario"]["run"]["tolerance"])
        results.append(PointResult(values, pooled, tolerance))
    return results
