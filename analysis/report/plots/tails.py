"""Response tails on a log scale."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from analysis.report.plots.limits import Limit, draw_gates, limits_of, near
from analysis.report.style import DASHES, SOURCE_COLOURS, Plot, legend_above, plain_numbers
from analysis.results.summary import Summary, Tail
from analysis.text.figures import shortened
from analysis.text.scale import Scale
from workloads.phrases import share_text

Curve = tuple[Tail, dict[str, Any]]
"""A tail, and the properties of its line."""

_WIDE_RANGE = 200
"""With the longest response this many times the median, the response axis is logarithmic too."""
_LAYERS = {"long twin": (4.0, 2.0), "twin": (1.8, 2.2), "emulator": (1.4, 2.4), "model": (1.2, 2.6)}
"""Width and depth, so that curves that coincide all show."""


def tails_plot(summary: Summary) -> Plot | None:
    """The emulator's, the twins' and the models' tails."""
    curves: list[Curve] = []
    models = 0
    for tail in summary["tails"]:
        is_model = tail["source"] == "model"
        width, depth = _LAYERS[tail["source"]]
        line = {
            "label": shortened(tail["name"], 50),
            "color": SOURCE_COLOURS[tail["source"]],
            "linestyle": DASHES[1 + models % 3] if is_model else "-",
            "linewidth": width,
            "zorder": depth,
            "alpha": 0.5 if tail["source"] == "long twin" else 1,
        }
        models += is_model
        curves.append((tail, line))
    caption = (
        "The share of jobs slower than each response, on a log scale. The low end of a measured "
        "curve rests on a handful of jobs, so curves part there by chance."
    )
    if (share := summary["reliability"]["value"]) and share < 1:
        caption += f" It covers only the {share_text(share)} of jobs that succeed."
    scale = Scale.of(summary)
    return curves_plot(curves, caption, scale, limits_of(summary, scale.factor))


def curves_plot(
    curves: Sequence[Curve], caption: str, scale: Scale, limits: Sequence[Limit] = ()
) -> Plot | None:
    measured = [tail for tail, _ in curves if tail["source"] != "model" and tail["response"]]
    if not measured:
        return None
    # A long twin reaches further, but the plot is about the run.
    own = [tail for tail in measured if tail["source"] != "long twin"] or measured
    longest = max(tail["response"][-1] for tail in own) * scale.factor
    rarest = min(tail["survival"][-1] for tail in own)
    typical = min(map(_median, own)) * scale.factor
    if limits := [limit for limit in near(limits, longest) if limit.share]:
        longest = max(longest, *(1.1 * limit.time for limit in limits))
        rarest = min(rarest, *(limit.share or 1 for limit in limits))
        caption += " A curve meets an objective if it passes below the tip of its line."

    def draw(axes: Axes) -> None:
        lines = []
        for tail, line in curves:
            lone = "o" if len(tail["response"]) == 1 else ""
            responses = [response * scale.factor for response in tail["response"]]
            lines += axes.plot(responses, tail["survival"], marker=lone, **line)
        lines += draw_gates(axes, limits)
        axes.set(yscale="log", ylim=(min(rarest * 0.7, 0.08), 1.15))
        axes.set(xlabel=f"response ({scale.name})", ylabel="share of jobs that took longer")
        if longest > _WIDE_RANGE * typical > 0:
            axes.set(xscale="log", xlim=(typical / 3, longest * 1.2))
        else:
            axes.set_xlim(0, longest * 1.04 or 1)
        axes.yaxis.set_major_locator(LogLocator(numticks=12))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_locator(NullLocator())
            plain_numbers(axis, percent=axis is axes.yaxis)
        legend_above(axes, lines)

    return Plot("tails", "Response tails", caption, draw, height=3.8)


def _median(tail: Tail) -> float:
    points = zip(tail["response"], tail["survival"], strict=True)
    return next((response for response, share in points if share <= 0.5), tail["response"][-1])
