"""Flow, response and backlog over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from analysis.report.history import History
from analysis.report.plots.limits import Limit, draw_across
from analysis.report.stored import Fault
from analysis.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    Plot,
    legend_above,
    plain_numbers,
)
from analysis.text.scale import Scale
from workloads.streams import Floats

_CAUSES = {
    "timeout": ("timed out", RED),
    "deadline": ("past deadline", ORANGE),
    "rejected": ("rejected", PINK),
    "error": ("error", SKY),
    "crash": ("lost", GREY),
}
_HATCHES = {
    "crash": "xxx",
    "pause": "///",
    "slow": "..",
    "errors": "++",
    "drain": "\\\\\\",
    "peak": "|||",
}


@dataclass(frozen=True)
class Backdrop:
    """What a run's plots over time share. With units, its course is always in seconds."""

    faults: Sequence[Fault]
    scale: Scale
    """Of the responses."""
    time_unit: float | None
    """Seconds on the wall clock, in an emulated run."""


def flow_plot(history: History, backdrop: Backdrop) -> Plot | None:
    """Only for a run with failures or retries."""
    flow = history.flow
    if not (flow.failures or flow.retries.any()):
        return None
    layers = [(flow.goodput, "goodput", GREEN)]
    layers += [
        (flow.failures[cause], *_CAUSES[cause]) for cause in _CAUSES if cause in flow.failures
    ]

    def draw(axes: Axes) -> None:
        _steps(axes, history, flow.offered, INK, "offered", depth=4)
        if flow.retries.any():
            _steps(axes, history, flow.offered + flow.retries, BLUE, "attempts", depth=3)
        rates, labels, colours = zip(*layers, strict=True)
        times, levels = _times(history, flow.offered), [rate.repeat(2) for rate in rates]
        axes.stackplot(times, levels, labels=labels, colors=colours, alpha=0.75, linewidth=0)
        _over_time(axes, history, backdrop, f"jobs per {backdrop.scale.per}")

    caption = (
        f"Rates in {len(flow.offered)} equal steps up to the last arrival. Failures are stacked on "
        "the goodput, and both count when the job ends."
    )
    if flow.retries.any():
        caption += " Attempts are the offered jobs and their retries"
        caption += ", per shard." if flow.shards > 1 else "."
    return Plot("flow", "Goodput and failures over time", caption, draw)


def latency_plot(history: History, backdrop: Backdrop, limits: Sequence[Limit] = ()) -> Plot | None:
    if np.isnan(history.mean).all():
        return None

    def draw(axes: Axes) -> None:
        scale = backdrop.scale
        _steps(axes, history, history.mean * scale.factor, BLUE, "mean", depth=3)
        _steps(axes, history, history.p95 * scale.factor, SKY, "p95")
        _steps(axes, history, history.p99 * scale.factor, ORANGE, "p99")
        draw_across(axes, limits)
        _over_time(axes, history, backdrop, f"response ({scale.name})")

    caption = f"Completed jobs by their time of arrival, in {len(history.mean)} equal steps."
    if np.isnan(history.mean).any():
        caption += " A step is blank if none of its jobs completed, or some are unfinished."
    return Plot("latency", "Response over time", caption, draw)


def backlog_plot(history: History, backdrop: Backdrop) -> Plot:
    def draw(axes: Axes) -> None:
        _steps(axes, history, history.backlog, BLUE, "backlog")
        _over_time(axes, history, backdrop, "jobs in the system")

    caption = (
        "Jobs that have arrived and are not yet decided, averaged over each of "
        f"{len(history.backlog)} equal steps up to the last arrival."
    )
    return Plot("backlog", "Backlog over time", caption, draw)


def _steps(
    axes: Axes, history: History, values: Floats, colour: str, label: str, depth: int = 2
) -> None:
    times, levels = _times(history, values), values.repeat(2)
    axes.plot(times, levels, color=colour, label=label, linewidth=1.2, zorder=depth)


def _times(history: History, values: Floats) -> Floats:
    """Where each step starts and ends."""
    return np.linspace(0, history.duration, len(values) + 1).repeat(2)[1:-1]


def _mark_faults(axes: Axes, faults: Sequence[Fault], duration: float) -> None:
    """A strip along the top, which hides no data, and a line where each begins."""
    named = set()
    for fault in faults:
        if fault.start < duration:
            label = None if fault.kind in named else fault.kind
            end = min(fault.end, duration)
            axes.axvspan(
                fault.start,
                end,
                0.95,
                1,
                hatch=_HATCHES[fault.kind],
                fc="white",
                ec=INK,
                lw=0.6,
                label=label,
            )
            axes.axvline(fault.start, color=INK, linewidth=0.6, linestyle=":")
            named.add(fault.kind)


def _over_time(axes: Axes, history: History, backdrop: Backdrop, label: str) -> None:
    if history.warmup_end > 0.004 * history.duration:  # Any less is hidden by the axis.
        axes.axvspan(0, history.warmup_end, color=GREY, alpha=0.2, linewidth=0, label="warm-up")
    unit, whole = ("s", "on the wall clock") if backdrop.scale.unit else ("time units", "in all")
    if backdrop.time_unit:
        unit += f"; {history.duration * backdrop.time_unit:,.1f} s {whole}"
    axes.set(xlim=(0, history.duration), xlabel=f"time ({unit})", ylabel=label)
    axes.set_ylim(0, axes.dataLim.y1 * 1.08 or 1)
    _mark_faults(axes, backdrop.faults, history.duration)
    axes.locator_params(axis="x", nbins=5)
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
    legend_above(axes)
