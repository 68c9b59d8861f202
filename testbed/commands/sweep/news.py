"""What a sweep says of a run that has just ended."""

from collections.abc import Sequence

from analysis.results.metrics import CHANGE, short_name
from analysis.results.summary import figure_of
from analysis.results.sweep import LIMITS, Replication
from analysis.sweeps.table import NOISE, label
from analysis.text.changes import change_text
from analysis.text.figures import change, estimate_text
from analysis.text.scale import BARE, Scale
from testbed.commands.sweep.grid import Grid
from testbed.commands.sweep.store import Slot


def news(grid: Grid, slot: Slot, run: Replication, metrics: Sequence[str]) -> str:
    """The first of the metrics, and its change if there is a baseline."""
    where, metric = label(grid.points[slot[0]].values), metrics[0]
    if grid.replications > 1:
        where += f", replication {slot[1] + 1}"
    if limit := run.get("limits", {}).get(metric):
        return f"{where}: {LIMITS[metric]} {limit.get('doubt') or estimate_text(limit, BARE)}"
    if "figures" not in run:
        return f"{where}: {run['status']}: {run['reason']}"
    if metric == NOISE:
        return f"{where}: noise {change(run['noise']['value'] if 'noise' in run else None)}"
    metric, figures = metric.removesuffix(CHANGE), run["figures"]
    scale = Scale.fitting(grid.unit, [figures["response"]["mean"]["value"]])
    told = (
        f"{where}: {short_name(metric)} {estimate_text(figure_of(figures, metric), scale, metric)}"
    )
    against = run.get("changes", {}).get(metric)
    return f"{told}, which {change_text(against)}" if against else told
