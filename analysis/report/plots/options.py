"""What each option of `advise` gains, against the load that it adds."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from analysis.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    PINK,
    RED,
    Plot,
    legend_above,
    plain_numbers,
)
from analysis.results.advice import Advised, RankedOption
from analysis.results.metrics import short_name
from analysis.text.scale import Scale

_WIDE = 8
"""Figures that span more than this factor get a log scale."""
_Group = tuple[str, Callable[[RankedOption], object], dict[str, Any]]


def options_plot(answer: Advised) -> Plot | None:
    goal, scale = answer["goal"], Scale(answer.get("times_in"))
    factor, limit = scale.factor_of(goal), (answer["objectives"] or {}).get(goal)
    points = [
        (option, extra, value * factor)
        for option in answer["options"]
        if (value := option["goal"]["value"]) is not None
        and (extra := option["extra_requests"]["value"]) is not None
    ]
    if len(points) < 2:
        return None

    def draw(axes: Axes) -> None:
        left = points
        for place, (label, belongs, style) in enumerate(_groups(answer)):
            if group := [point for point in left if belongs(point[0])]:
                _, xs, ys = zip(*group, strict=True)
                axes.plot(xs, ys, linestyle="", label=label, zorder=10 - place, **style)
            left = [point for point in left if not belongs(point[0])]
        for option, extra, _ in points:
            low, high = option["goal"]["low"], option["goal"]["high"]
            if low is not None and high is not None:
                axes.plot([extra] * 2, [low * factor, high * factor], color=GREY, linewidth=0.8)
        values = [value for _, _, value in points]
        if limit:
            axes.axhline(limit * factor, color=INK, linestyle="--", linewidth=1, label="objective")
            values.append(limit * factor)
        if max(values) > _WIDE * min(values) > 0:
            axes.set_yscale("log")
            axes.set_ylim(min(values) / 1.3, max(values) * 1.3)
        else:
            axes.set_ylim(0, 1.1 * max(values) or 1)
        plain_numbers(axes.yaxis)
        plain_numbers(axes.xaxis, percent=True)
        axes.locator_params(axis="x", nbins=6)
        axes.set_xlabel("extra requests")
        unit = scale.unit_of(goal)
        axes.set_ylabel(short_name(goal) + f" ({unit})" * bool(unit))
        legend_above(axes)

    caption = (
        f"Each mark is an option, with its 95% interval. The baseline is {answer['baseline']}. "
        "Lower and further left is better."
    )
    if missing := len(answer["options"]) - len(points):
        caption += f" Left out for lack of a figure: {missing}."
    return Plot("options", "Latency against extra load", caption, draw)


def _groups(answer: Advised) -> list[_Group]:
    """An option is in the first that it belongs to."""
    return [
        ("advice", lambda o: o["name"] == answer["winner"], _mark(RED, "*", markersize=14)),
        ("baseline", lambda o: o["name"] == answer["baseline"], _mark(INK, "s")),
        ("can't win", lambda o: o["excluded"], _mark(GREY, "x")),
        ("copies", lambda o: o["replicates"], _mark(BLUE, "o")),
        ("retries", lambda o: o["retry"], _mark(GREEN, "^")),
        ("balancers", lambda _: True, _mark(PINK, "D")),
    ]


def _mark(colour: str, marker: str, **more: Any) -> dict[str, Any]:
    return {"color": colour, "marker": marker, **more}
