"""`sweep`, as the API and the command line share it."""

import logging
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.capacity import Fleet
from analysis.results.metrics import CHANGE
from analysis.results.summary import Figure
from analysis.results.sweep import Replication
from analysis.sweeps.names import Labels, named
from analysis.sweeps.pooling import FINAL
from analysis.sweeps.table import label
from analysis.sweeps.view import known_metric
from analysis.text.figures import printable
from testbed.commands.sweep.functions import Metrics, digests, split_metrics
from testbed.commands.sweep.grid import Grid, load_grid
from testbed.commands.sweep.news import news
from testbed.commands.sweep.reopen import reopen, sweep_folder
from testbed.commands.sweep.results import (
    SweepResult,
    check_view,
    with_labels,
    with_plots,
    write_results,
)
from testbed.commands.sweep.store import Slot, Store, open_folder
from testbed.engines.emulator.cluster.instance import ray_instance
from testbed.folder.recorder import exclusive
from testbed.runs.replication import Functions, emulated, measured_again
from testbed.scenario import Scenario, Source
from workloads.errors import InputError
from workloads.paths import user_path
from workloads.phrases import counted

Finished = Generator[tuple[Slot, Replication], None, None]


def sweep(
    source: Source,
    vary: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    replications: int | None = None,
    engine: str | None = None,
    out: str | PathLike[str] | None = None,
    address: str | None = None,
    plots: Collection[str] | None = None,
    metric: Metrics | None = None,
    baseline: str | Mapping[str, Any] | None = None,
    size: str | None = None,
    log: str | None = None,
    keep_tables: bool = False,
    labels: Labels | None = None,
    progress: Callable[[str], None] | None = None,
) -> SweepResult:
    """Run a sweep, or a scenario over the values that `vary` gives its keys.

    If `out` holds part of the same sweep, only the rest is run, such as further values. After
    Ctrl-C the table so far is written before KeyboardInterrupt goes on. A resumed twin sweep gives
    the same table, byte for byte, as one that ran through. `progress` hears a line for each run.
    `keep_tables` stores each twin run's jobs and copies, as an emulated run's always are.

    Given a sweep's folder as `source`, it runs nothing, and draws the plots again in that folder
    or in `out`. `plots` are formats, by default svg. `size` is "screen" or "column", and `log` is
    "auto", "x", "y", "xy" or "none". `metric` is what `progress` hears, and gets a chart. It
    may be a function of a run's tables `jobs` and `copies`, or a dict of them by name. With a
    `baseline`, each figure's change against it is a metric too, as in `p99_change`. `labels`
    name the values of keys in the plots, as in {"policy.d": ["no copies", "two copies"]}.

    Twin points are Ray tasks of one CPU each. The rows of trace files and the code of a custom
    policy travel with the task, and the figures come back through Ray. Emulated points run one at
    a time, on the same actors wherever their placement is the same.
    """

    def say(line: str) -> None:
        if progress:
            progress(printable(line))

    names, functions = split_metrics(metric)
    if baseline is not None:
        overrides = {**(overrides or {}), "baseline": baseline}
    asked = {"metric": names, "plots": plots, "size": size, "log": log}
    if finished_in := sweep_folder(source):
        more = vary or overrides or functions or keep_tables
        if more or (replications, engine, address) != (None, None, None):
            raise InputError(
                f"{finished_in} is a sweep's folder, so it is only drawn again; to run more, "
                f"repeat the command that began it with --out {finished_in}"
            )
        result = with_labels(reopen(finished_in, asked, _note), labels)
        return with_plots(result, finished_in if out is None else user_path(out))
    grid = load_grid(source, vary, overrides, replications, engine)
    view = (
        replace(grid.view, own=tuple(functions)).changed(asked).with_names(named(labels, grid.vary))
    )
    view = view.with_changes() if grid.has_baseline else view
    if not grid.has_baseline and (changes := [m for m in view.metrics if m.endswith(CHANGE)]):
        raise InputError(f"metric: {changes[0]} is against a baseline; name one with --baseline")
    own = digests(functions) if functions else {}
    check_view(view, grid.engine, [point.values for point in grid.points if point.scenario])
    for point in grid.points if "min_servers" in view.limits else ():
        if point.scenario:
            Fleet(point.scenario)  # which refuses a count that has no meaning
    store = open_folder(grid, None if out is None else user_path(out), _note)
    folder = store.folder

    with exclusive(folder):
        scenarios = _replicated(grid)
        runs = {slot: run for slot in scenarios if (run := store.read(slot))}
        stored = (name for run in runs.values() for name in _metrics_of(run) if known_metric(name))
        metrics = list(dict.fromkeys([*view.to_measure, *stored]))
        scenarios = {slot: each.with_metrics(metrics) for slot, each in scenarios.items()}
        searched = (name for run in runs.values() for name in run.get("limits", ()))
        limits = list(dict.fromkeys([*view.limits, *searched]))
        done = {slot for slot, run in runs.items() if _is_done(run, metrics, own, limits)}
        if keep_tables and grid.engine == "twin":
            done = {slot for slot in done if "figures" not in runs[slot] or store.has_tables(slot)}
        todo = {slot: scenario for slot, scenario in scenarios.items() if slot not in done}
        _announce(grid, folder, len(scenarios), len(done), say)
        try:
            if todo:
                ran = {slot for slot in todo if slot in runs and runs[slot]["status"] == "complete"}
                work = _Work(todo, ran, functions, limits, store, address, keep_tables)
                with closing(_ENGINES[grid.engine](work)) as finished:
                    for count, (slot, run) in enumerate(finished, len(done) + 1):
                        runs[slot] = run = _with_own(run, own, runs[slot] if slot in ran else None)
                        store.write(slot, run)
                        say(f"[{count}/{len(scenarios)}] {news(grid, slot, run, view.metrics)}")
        except KeyboardInterrupt:
            say(f"Stopped. To go on, repeat the command with --out {folder}")
            raise
        finally:
            result = write_results(store, grid, runs, view)
    return result


def _note(text: str) -> None:
    logging.getLogger("testbed").warning(printable(text))


def _replicated(grid: Grid) -> dict[Slot, Scenario]:
    """Every point gets its first replication before any gets a second. All share their seeds."""
    return {
        (index, n): scenario.model_copy(update={"seed": scenario.seed + n})
        for n in range(grid.replications)
        for index, point in enumerate(grid.points)
        if (scenario := point.scenario)
    }


def _metrics_of(run: Replication) -> dict[str, Figure]:
    return run["figures"].get("metrics", {}) if "figures" in run else {}


def _with_own(run: Replication, own: dict[str, str], before: Replication | None) -> Replication:
    """With the functions' digests. A run that was measured again loses nothing that it had."""
    if before and "figures" not in run:
        raise InputError(f"{run['reason']}. The runs that were stored are as they were")
    earlier = before.get("functions", {}) if before else {}
    if "figures" in run and (own or earlier):
        kept = {name: _metrics_of(before)[name] for name in earlier} if before else {}
        run["figures"]["metrics"], run["functions"] = kept | _metrics_of(run), earlier | own
    return run


def _is_done(
    run: Replication, metrics: Sequence[str], functions: Mapping[str, str], limits: Sequence[str]
) -> bool:
    """One that lacks a metric is measured again, as is one whose function has changed since."""
    if not run.get("limits", {}).keys() >= set(limits):
        return False
    if "figures" not in run:
        return run["status"] in FINAL
    measured = _metrics_of(run).keys() >= set(metrics)
    return measured and run.get("functions", {}).items() >= functions.items()


@dataclass(frozen=True)
class _Work:
    todo: dict[Slot, Scenario]
    ran: set[Slot]
    """Those of them that lack only some metric."""
    functions: Functions
    limits: list[str]
    store: Store
    address: str | None
    keep_tables: bool


def _in_the_twin(work: _Work) -> Finished:
    with ray_instance(work.address):
        from testbed.runs.parallel import simulate_all

        slots, scenarios = list(work.todo), list(work.todo.values())

        def keep(index: int, tables: dict[str, bytes]) -> None:
            work.store.write_tables(slots[index], tables)

        runs = simulate_all(
            scenarios, work.functions, work.limits, keep if work.keep_tables else None
        )
        with closing(runs) as finished:
            for index, run in finished:
                yield slots[index], run


def _on_the_clock(work: _Work) -> Finished:
    from testbed.engines.emulator.engine import Emulator

    with Emulator(work.address) as emulator:
        for slot, scenario in work.todo.items():
            folder = work.store.run_folder(slot)
            if slot in work.ran and folder.is_dir():
                yield slot, measured_again(scenario, folder, work.functions)
            else:
                yield slot, emulated(scenario, folder, emulator, work.functions)


_ENGINES = {"twin": _in_the_twin, "emulator": _on_the_clock}


def _announce(grid: Grid, folder: Path, runs: int, done: int, say: Callable[[str], None]) -> None:
    resumed = f", {done:,} done already" if done else ""
    say(f"{grid.name}: {counted(runs, 'run')} in the {grid.engine}{resumed}, to {folder}")
    for point in grid.points:
        if point.problem:
            say(f"Left out {label(point.values)}: {point.problem}")
