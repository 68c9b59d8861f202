"""`capacity`: the highest load, or the fewest servers, that meet a scenario's objectives."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.capacity import Capacity, curve, fewest_servers, highest_load
from analysis.results.capacity import Sized
from analysis.sweeps.chart import FORMATS
from analysis.text.capacity import Asked, answer_of, notes_on
from dispatcher.system import System
from testbed.runs.limits import bench_of
from testbed.scenario import Scenario, Source, load_scenario
from workloads.errors import InputError
from workloads.paths import user_path, writable
from workloads.phrases import counted

_MOST_SPARE = 10_000


def capacity(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    find: str = "load",
    spare: int = 0,
    effort: float = 1.0,
    plot: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Sized:
    """What `testbed capacity --json` prints. Without objectives, it is the stability limit.

    `find` is "load" or "servers". The objectives must hold with `spare` servers gone. A plot is
    drawn only if `plot` names an svg, pdf or png file. `progress` hears of the twin's runs.
    """
    loaded = load_scenario(scenario, overrides)
    if find not in ("load", "servers"):
        raise InputError(f"find: got {find!r}; choose load or servers")
    if type(spare) is not int or not 0 <= spare <= _MOST_SPARE:
        raise InputError(f"spare: got {spare!r}; give a whole number from 0 to {_MOST_SPARE:,}")
    if not 0.01 <= effort <= 1000:
        raise InputError(f"effort: got {effort:g}; give a number from 0.01 to 1000")
    path = None if plot is None else _plot_file(user_path(plot), overwrite)

    def say(variant: System, news: str) -> None:
        if progress:
            progress(f"{counted(variant.servers.count, 'server')}, load {variant.load:.3g}: {news}")

    bench, objectives = bench_of(loaded, effort, say), loaded.objectives or {}
    found = (highest_load if find == "load" else fewest_servers)(bench, loaded, objectives, spare)
    asked = Asked(loaded, objectives, spare, loaded.time_of(loaded.jobs), bench.shrank_to)
    answer = _as_json(loaded, asked, found)
    if path and (points := curve(bench, loaded, objectives, spare, found)):
        from analysis.report.plots.capacity import save_curve

        if save_curve(path, asked, found, points):
            answer["plot"] = str(path)
    return answer


def _plot_file(path: Path, overwrite: bool) -> Path:
    if path.suffix.removeprefix(".") not in FORMATS:
        raise InputError(f"plot: {path} names no format; end it in .{', .'.join(FORMATS)}")
    return writable(path, overwrite, "capacity.svg")


def _as_json(scenario: Scenario, asked: Asked, found: Capacity) -> Sized:
    answer = Sized(
        name=scenario.name,
        unit=scenario.unit,
        find="servers" if found.by_count else "load",
        spare=asked.spare,
        objectives=dict(asked.objectives),
        finding=found.finding,
        source=found.source,
        limited_by=found.limited_by,
        tried=[each.as_json(point) for point, each in found.probes.items()],
        answer=answer_of(asked, found),
        notes=list(notes_on(asked, found)),
        plot=None,
    )
    if found.by_count:
        answer["servers"] = found.as_figure()
    else:
        answer["load"], answer["rate"] = found.as_figure(), found.as_figure(scenario.saturation)
    return answer
