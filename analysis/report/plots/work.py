"""Useful against wasted work, in total and copy by copy."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from analysis.report.examples import CopyStory, JobStory, Spell
from analysis.report.plots.bars import Bar, bars_height, draw_bars
from analysis.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PINK,
    RED,
    SKY,
    Plot,
    legend_above,
    name_rows,
    plain_numbers,
)
from analysis.report.work import Use, Work
from analysis.text.scale import Scale
from workloads.phrases import counted

_USES = {
    Use.USEFUL: ("useful", GREEN),
    Use.SURPLUS: ("not needed", SKY),
    Use.LATE: ("too late", BLUE),
    Use.CANCELLED: ("cancelled", ORANGE),
    Use.FAILED: ("failed or lost", PINK),
    Use.CANCELLING: ("cancel delay", RED),
    Use.UNFINISHED: ("unfinished", GREY),
}
_LINES: dict[str, dict[str, Any]] = {
    "waiting": {"color": GREY, "linewidth": 1},
    "preempted": {"color": BLUE, "linewidth": 1.8, "linestyle": (0, (1, 1))},
    "cancel": {"color": INK, "marker": "x", "linestyle": "", "zorder": 4},
    "rejected": {"color": PINK, "marker": "D", "linestyle": "", "zorder": 4, "clip_on": False},
    "time-out": {"color": RED, "marker": "|", "linestyle": "", "zorder": 4, "ms": 13, "mew": 1.8},
    "response": {"color": INK, "linewidth": 1.2, "linestyle": (0, (3, 1.5)), "zorder": 3},
}


def work_plot(work: Work, scale: Scale) -> Plot | None:
    total = float(work.time.sum())
    if total <= 0:
        return None
    per_job = work.time / work.jobs * scale.factor
    bars = [
        Bar(name, per_job[use], f"{work.time[use] / total:.1%}", colour)
        for use, (name, colour) in _USES.items()
        if work.time[use] > 0 or use == Use.USEFUL
    ]
    caption = (
        f"{work.time[Use.USEFUL] / total:.1%} of the servers' busy time went to copies that "
        f"decided a job. The {counted(work.jobs, 'job')} after the warm-up had "
        f"{work.copies / work.jobs:.3g} copies each on average."
    )
    if work.time[Use.SURPLUS] > 0:
        caption += " A copy is “not needed” if it ran to its end without deciding its job."
    if work.time[Use.LATE] > 0:
        caption += " One that is “too late” ended after its time-out or its job's deadline."
    return Plot(
        "work",
        "Useful and wasted work",
        caption,
        lambda axes: draw_bars(axes, bars, f"server time per job ({scale.name})"),
        bars_height(bars),
    )


def timeline_plot(stories: Sequence[JobStory], scale: Scale) -> Plot | None:
    stories = [story.scaled(scale.factor) for story in stories]
    if not any(copy.end > copy.sent for story in stories for copy in story.copies):
        return None
    labels = [
        f"job {story.job:,} · " * (place == 0)
        + f"try {copy.attempt + 1} · " * (copy.attempt > 0)
        + f"server {copy.server}"
        for story in stories
        for place, copy in enumerate(story.copies)
    ]

    def draw(axes: Axes) -> None:
        drawn: set[str] = set()
        row = 0
        for story in stories:
            top, bottom = row - 0.5, row + len(story.copies) - 0.5
            axes.axhline(bottom, color=PALE, linewidth=1.2)
            if story.response is not None:
                drawn |= _line(axes, "response", [story.response] * 2, [top, bottom])
            for copy in story.copies:
                drawn |= _draw_copy(axes, copy, row)
                row += 1
        name_rows(axes, labels)
        axes.grid(visible=False)
        axes.set_xlim(0, axes.dataLim.x1 * 1.03 or 1)
        axes.set_xlabel(f"time since the job arrived ({scale.name})")
        axes.locator_params(axis="x", nbins=5)
        plain_numbers(axes.xaxis)
        patches = [Patch(color=colour, label=name) for name, colour in _USES.values()]
        lines = [Line2D([], [], label=name, **line) for name, line in _LINES.items()]
        legend_above(axes, [each for each in (*patches, *lines) if each.get_label() in drawn])

    caption = (
        "A row for each copy, thick while it holds a slot. The jobs were chosen to show each "
        "kind of event, so they are no fair sample."
    )
    if any(copy.share < 0.99 for story in stories for copy in story.copies):
        caption += " A thinner bar had a slot for only that share of the time."
    if left_out := sum(story.left_out for story in stories):
        caption += f" Copies left out for lack of room: {left_out:,}."
    return Plot("timeline", "A few jobs, copy by copy", caption, draw, 1.3 + 0.2 * len(labels))


def _draw_copy(axes: Axes, copy: CopyStory, row: int) -> set[str]:
    """Returns the names of what it drew."""
    drawn: set[str] = set()
    starts = [spell[0] for spell in (*copy.service, *copy.preempted)]
    if (started := min(starts, default=copy.end)) > copy.sent:
        drawn |= _line(axes, "waiting", [copy.sent, started], [row, row])
    for spell in copy.preempted:
        drawn |= _line(axes, "preempted", spell, [row, row])
    drawn |= _spells(axes, copy.use, copy.service, row, copy.share)
    drawn |= _spells(axes, Use.CANCELLING, [copy.cancelling] if copy.cancelling else [], row)
    if copy.use == Use.CANCELLED:
        drawn |= _line(axes, "cancel", [copy.end], [row])
    if copy.use == Use.REJECTED:
        drawn |= _line(axes, "rejected", [copy.end], [row])
    if copy.timeout is not None:
        drawn |= _line(axes, "time-out", [copy.timeout], [row])
    return drawn


def _line(axes: Axes, name: str, x: Sequence[float], y: Sequence[float]) -> set[str]:
    axes.plot(x, y, **_LINES[name])
    return {name}


def _spells(axes: Axes, use: Use, spells: Sequence[Spell], row: int, share: float = 1) -> set[str]:
    if not spells:
        return set()
    name, colour = _USES[use]
    ranges = [(start, stop - start) for start, stop in spells]
    axes.broken_barh(
        ranges, (row - 0.3 * share, 0.6 * share), color=colour, linewidth=0.8, zorder=2.5
    )
    return {name}
