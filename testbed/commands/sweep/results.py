"""What a sweep leaves: its tables and its curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.results.metrics import metric_of
from analysis.results.sweep import Replication, Row
from analysis.sweeps.axis import horizontal
from analysis.sweeps.curves import Curves
from analysis.sweeps.names import Labels, merged, named
from analysis.sweeps.pooling import Pooled, pool
from analysis.sweeps.spreadsheet import write_csv
from analysis.sweeps.table import NOISE, PointResult, point_of, rows, run_rows, with_unit
from analysis.sweeps.view import View
from analysis.text.scale import Scale
from analysis.traces.files import replacing
from testbed.commands.sweep.grid import Grid
from testbed.commands.sweep.labels import keep_names, read_names
from testbed.commands.sweep.store import REPLICATIONS, TABLE, Slot, Store
from testbed.host.names import own_packages
from workloads.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_SERIES = 12
PAGE_SERIES = 6


@dataclass(frozen=True, repr=False)
class SweepResult:
    """A sweep's folder, its tidy table and its figures."""

    folder: Path
    name: str
    engine: str
    keys: list[str]
    """The keys that vary, which are the table's first columns."""
    rows: list[Row]
    plots: list[Path]
    unit: str | None
    """`s` if the scenarios have units. The table's times are then seconds."""
    view: View
    """What was asked to be shown."""
    _curves: Curves

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each point, class and metric."""
        import pandas as pd

        return pd.DataFrame(self.rows)

    def figure(
        self,
        metric: str | None = None,
        *,
        job_class: str | None = None,
        size: str | None = None,
        log: str | None = None,
        page: int | None = None,
        against: str | None = None,
    ) -> "Figure":
        """A new matplotlib figure, to change and to `savefig`. The defaults are the sweep's.

        It holds all series, up to 12, or with `page` six at a time. `against="cost"` puts the
        cost along the bottom. pyplot doesn't know it, and `rcParams` neither shape it nor are
        changed.
        """
        with own_packages():
            from analysis.sweeps.drawing.figure import draw

            curves = self._curves
            view = self.view.changed({"metric": metric, "size": size, "log": log})
            if against not in (None, "cost"):
                raise InputError(f"against: got {against!r}; give 'cost', or leave it out")
            if against and not metric_of(view.metrics[0]):
                raise InputError(f"against: {view.metrics[0]} is no latency; give one such as p99")
            if not against:
                check_view(view, self.engine, [each.values for each in curves.results])
            if job_class is not None and job_class not in curves.classes:
                hint = suggest(job_class, curves.classes) if curves.classes else "leave it out"
                raise InputError(f"job_class: the table has no class '{job_class}'; {hint}")
            series = list(curves.groups.items())
            starts = enumerate(range(0, len(series), PAGE_SERIES), 1)
            pages = {number: dict(series[at : at + PAGE_SERIES]) for number, at in starts}
            if page not in pages and (page is not None or len(curves.groups) > MOST_SERIES):
                raise InputError(
                    f"page: give one from 1 to {len(pages)}, for {len(curves.groups):,} series"
                )
            groups = curves.groups if page is None else pages[page]
            make = curves.against_cost if against else curves.chart
            chart = make("figure", (view.metrics[0], job_class), groups, view.log)
            if not chart.series:
                raise InputError(f"metric: no point of the table has a {view.metrics[0]} to draw")
            return draw(chart, view.size)

    def as_json(self) -> dict[str, Any]:
        about: dict[str, Any] = {
            "name": self.name,
            "engine": self.engine,
            "folder": str(self.folder),
        }
        about |= {"unit": self.unit} if self.unit else {}
        return about | {"keys": self.keys, "rows": self.rows, "plots": list(map(str, self.plots))}

    def __repr__(self) -> str:
        return f"<SweepResult {self.folder}: {self.engine}, {len(self.rows):,} rows>"


def check_view(view: View, engine: str, points: Sequence[Mapping[str, Any]]) -> None:
    """Refuse what a sweep of these valid points can't show."""
    if NOISE in view.metrics and engine == "twin":
        raise InputError("metric: only an emulated sweep has noise; run one with --engine emulator")
    if view.limits and engine != "twin":
        raise InputError(f"metric: the twin searches for {view.limits[0]}; use --engine twin")
    if view.log in ("x", "xy") and not (axis := horizontal(points)).numeric:
        raise InputError(f"log: the values of {axis.key} are no numbers, so only y can be log")


def write_results(
    store: Store, grid: Grid, runs: Mapping[Slot, Replication], view: View
) -> SweepResult:
    """Write the tables and curves of the runs so far, in the grid's order."""
    folder, results, single = store.folder, [], []
    kept = {slot: store.run_folder(slot) for slot in runs if store.has_tables(slot)}
    for index, point in enumerate(grid.points):
        done = {n: runs[index, n] for n in range(grid.replications) if (index, n) in runs}
        for n, run in done.items():
            place = kept[index, n].relative_to(folder).as_posix() if (index, n) in kept else None
            rows_of_run = (with_unit(row, grid.unit) for row in run_rows(point.values, n + 1, run))
            single += [{**row, **({"tables": place} if kept else {})} for row in rows_of_run]
        if point.scenario:
            pooled = pool(list(done.values()), grid.replications)
            results.append(PointResult(point.values, pooled, point.scenario.run.tolerance))
        else:
            results.append(PointResult(point.values, Pooled("invalid", point.problem), 0))
    result = gathered(folder, grid.name, grid.engine, grid.unit, results, view)
    with replacing(folder / TABLE) as draft:
        write_csv(draft, result.rows)
    with replacing(folder / REPLICATIONS) as draft:
        write_csv(draft, single)
    return with_plots(result, folder)


def gathered(
    folder: Path, name: str, engine: str, unit: str | None, results: list[PointResult], view: View
) -> SweepResult:
    """The result of these points, with no file written."""
    table = [with_unit(row, unit) for result in results for row in rows(result)]
    if not any(row["objectives"] for row in table):
        for row in table:
            del row["objectives"]
    valid = [result for result in results if result.pooled.status != "invalid"]
    points = [result.values for result in valid]
    check_view(view, engine, points)
    view = replace(view, names=merged(read_names(folder), view.names))
    curves = Curves(valid, horizontal(points, unit), scale_of(table, unit), view.names)
    return SweepResult(folder, name, engine, list(points[0]), table, [], unit, view, curves)


def with_labels(result: SweepResult, labels: Labels | None) -> SweepResult:
    """With these names for its keys' values, in the order of its table."""
    points = [point_of(row, result.keys) for row in result.rows]
    columns = zip(result.keys, zip(*points, strict=True), strict=True)
    vary = {key: list(dict.fromkeys(column)) for key, column in columns}
    view = result.view.with_names(named(labels, vary))
    return replace(result, view=view, _curves=replace(result._curves, names=view.names))


def with_plots(result: SweepResult, folder: Path) -> SweepResult:
    """Draw its charts to `folder`/plots."""
    view = result.view
    if folder.resolve() == result.folder.resolve():
        keep_names(folder, view.names)
    if not view.formats:
        return result
    from analysis.sweeps.drawing.figure import save

    charts = result._curves.charts(view)
    saved = (save(chart, folder / "plots", view.formats, view.size) for chart in charts)
    plots = [path for paths in saved for path in paths]
    _remove_spare_pages(plots)
    return replace(result, plots=plots)


def _remove_spare_pages(plots: list[Path]) -> None:
    """An earlier drawing may have taken more pages, whose figures would pass for current."""
    for path in plots:
        pages = (path.with_stem(f"{path.stem}-{page}") for page in count(2))
        for spare in set(takewhile(Path.is_file, pages)).difference(plots):
            spare.unlink()


def scale_of(table: list[Row], unit: str | None) -> Scale:
    """One for all of a sweep's responses."""
    return Scale.fitting(unit, (row["value"] for row in table if row["metric"] == "mean"))
