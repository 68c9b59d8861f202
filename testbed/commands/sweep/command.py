"""`sweep`, as the API and the command line share it."""

from collections.abc import Callable, Collection, Generator, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.statistics.estimate import finite
from analysis.sweeps.pooling import FINAL, Replication, pool
from analysis.sweeps.table import NOISE, label
from analysis.sweeps.view import View
from analysis.text.figures import METRICS, amount, change, printable
from analysis.text.scale import Scale
from testbed.commands.sweep.grid import Grid, load_grid
from testbed.commands.sweep.reopen import reopen, sweep_folder
from testbed.commands.sweep.results import SweepResult, check_view, with_plots, write_results
from testbed.commands.sweep.store import Slot, open_folder, read_run, slot_name, write_run
from testbed.engines.emulator.cluster.instance import ray_instance
from testbed.folder.recorder import exclusive
from testbed.runs.replication import emulated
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
    metric: str | Collection[str] | None = None,
    size: str | None = None,
    log: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> SweepResult:
    """Run a sweep, or a scenario over the values that `vary` gives its keys.

    If `out` holds part of the same sweep, only the rest is run. After Ctrl-C the table so far is
    written before KeyboardInterrupt goes on. A resumed twin sweep gives the same table, byte for
    byte, as one that ran through. `progress` hears a line for each run.

    Given a sweep's folder as `source`, it runs nothing, and draws the plots again in that folder
    or in `out`. `plots` are formats, by default svg. `size` is "screen" or "column", and `log` is
    "auto", "x", "y", "xy" or "none". `metric` is what `progress` hears, and gets a chart.

    Twin points are Ray tasks of one CPU each. The rows of trace files and the code of a custom
    policy travel with the task, and the figures come back through Ray. Emulated points run one at
    a time, on the same actors wherever their placement is the same.
    """
    asked = {"metric": metric, "plots": plots, "size": size, "log": log}
    if finished_in := sweep_folder(source):
        if vary or overrides or (replications, engine, address) != (None, None, None):
            raise InputError(
                f"{finished_in} is a sweep's folder, so it is only drawn again; to run more, "
                f"repeat the command that began it with --out {finished_in}"
            )
        result = reopen(finished_in, View().changed(asked))
        return with_plots(result, finished_in if out is None else user_path(out))
    grid = load_grid(source, vary, overrides, replications, engine)
    view = grid.view.changed(asked)
    check_view(view, grid.engine, [point.values for point in grid.points if point.scenario])
    folder = open_folder(grid, None if out is None else user_path(out))

    def say(line: str) -> None:
        if progress:
            progress(printable(line))

    with exclusive(folder):
        scenarios = _replicated(grid)
        runs = {slot: run for slot in scenarios if (run := read_run(folder, slot))}
        done = {slot for slot, run in runs.items() if run["status"] in FINAL}
        todo = {slot: scenario for slot, scenario in scenarios.items() if slot not in done}
        _announce(grid, folder, len(scenarios), len(done), say)
        try:
            if todo:
                with closing(_ENGINES[grid.engine](todo, folder, address)) as finished:
                    for count, (slot, run) in enumerate(finished, len(done) + 1):
                        write_run(folder, slot, run)
                        runs[slot] = run
                        say(f"[{count}/{len(scenarios)}] {_news(grid, slot, run, view.metrics[0])}")
        except KeyboardInterrupt:
            say(f"Stopped. To go on, repeat the command with --out {folder}")
            raise
        finally:
            result = write_results(folder, grid, runs, view)
    return result


def _replicated(grid: Grid) -> dict[Slot, Scenario]:
    """Every point gets its first replication before any gets a second. All share their seeds."""
    return {
        (index, replication): scenario.model_copy(update={"seed": scenario.seed + replication})
        for replication in range(grid.replications)
        for index, point in enumerate(grid.points)
        if (scenario := point.scenario)
    }


def _in_the_twin(todo: dict[Slot, Scenario], _: Path, address: str | None) -> Finished:
    with ray_instance(address):
        from testbed.runs.parallel import simulate_all

        slots = list(todo)
        with closing(simulate_all(list(todo.values()))) as finished:
            for index, run in finished:
                yield slots[index], run


def _on_the_clock(todo: dict[Slot, Scenario], folder: Path, address: str | None) -> Finished:
    from testbed.engines.emulator.engine import Emulator

    with Emulator(address) as emulator:
        for slot, scenario in todo.items():
            yield slot, emulated(scenario, folder / "runs" / slot_name(slot), emulator)


_ENGINES = {"twin": _in_the_twin, "emulator": _on_the_clock}


def _announce(grid: Grid, folder: Path, runs: int, done: int, say: Callable[[str], None]) -> None:
    resumed = f", {done:,} done already" if done else ""
    say(f"{grid.name}: {counted(runs, 'run')} in the {grid.engine}{resumed}, to {folder}")
    for point in grid.points:
        if point.problem:
            say(f"Left out {label(point.values)}: {point.problem}")


def _news(grid: Grid, slot: Slot, run: Replication, metric: str) -> str:
    where = label(grid.points[slot[0]].values)
    if grid.replications > 1:
        where += f", replication {slot[1] + 1}"
    if "figures" in run:
        pooled = pool([run | {"status": "complete"}])
        value = finite((pooled.noise if metric == NOISE else pooled.measured.of(metric)).value)
        scale = Scale.fitting(grid.unit, [value])
        figure = change(value) if metric == NOISE else amount(value, scale, metric)
        return f"{where}: {METRICS.get(metric, metric)} {figure}"
    return f"{where}: {run['status']}: {str(run['reason']).removeprefix('unstable: ')}"
