"""Response tails on a log scale."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from analysis.report.legend import LONG_HANDLE
from analysis.report.paper import PAPERS, Paper
from analysis.report.pens import Look, Pen
from analysis.report.plots.limits import Limit, draw_gates, limits_of, near
from analysis.report.style import (
    DASHES,
    GREY,
    SOURCE_COLOURS,
    Plot,
    legend_above,
    paper_of,
    plain_numbers,
)
from analysis.results.summary import Figure, Summary, Tail, against
from analysis.text.figures import shortened, with_successes
from analysis.text.scale import Scale
from workloads.phrases import share_text

Curve = tuple[Tail, Callable[[Paper], Look]]
"""A tail, and the properties of its line on a paper."""

_ABOUT_BASELINE = " The baseline ran in the twin, on the same jobs."
_WIDE_RANGE = 200
"""With the longest response this many times the median, the response axis is logarithmic too."""
_LAYERS = {"long twin": (4.0, 2.0), "twin": (1.8, 2.2), "emulator": (1.4, 2.4), "model": (1.2, 2.6)}
"""Width and depth, so that curves that coincide all show."""
_MARKER_GAP = 0.16
"""Between a line's markers, as a share of the axes' diagonal."""


def tails_plot(summary: Summary) -> Plot | None:
    """The emulator's, the twins', the models' and the baseline's tails."""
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
        if tail["source"] == "emulator":  # In grey, it would pass for the twin.
            line |= {"marker": "o", "markevery": _MARKER_GAP}
        models += is_model
        curves.append((tail, partial(_scaled, line)))
    caption = (
        "The share of jobs slower than each response, on a log scale. The low end of a measured "
        "curve rests on a handful of jobs, so curves part there by chance."
    )
    if (share := summary["reliability"]["value"]) and share < 1:
        caption += f" It covers only the {share_text(share)} of jobs that succeed."
    if baseline := _baseline_tail(summary):
        curves.append(_baseline_curve(summary, baseline, "baseline"))
        caption += _ABOUT_BASELINE
    scale = Scale.of(summary)
    return _curves_plot(curves, caption, scale, limits_of(summary, scale.factor))


def compared_tails_plot(runs: Sequence[tuple[str, Summary]], scale: Scale) -> Plot | None:
    """Each named run's tail, and the first baseline among theirs, unless it is one of the runs."""
    curves: list[Curve] = [
        (tail, partial(_run_line, place, with_successes(shortened(name, 60), run["reliability"])))
        for place, (name, run) in enumerate(runs)
        for tail in run["tails"]
        if tail["source"] == run["engine"]
    ]
    caption = "The share of each run's jobs slower than a response, on a log scale."
    baselines = [(name, run, tail) for name, run in runs if (tail := _baseline_tail(run))]
    for name, run, tail in baselines[:1]:
        if all(tail["response"] != drawn["response"] for drawn, _ in curves):
            shared = sum(tail == other for *_, other in baselines) == len(runs)
            whose = "baseline" if shared else f"baseline of {shortened(name, 60)}"
            curves.append(_baseline_curve(run, tail, whose))
            caption += _ABOUT_BASELINE
    return _curves_plot(curves, caption, scale)


def _scaled(line: Look, paper: Paper) -> Look:
    width = line["linewidth"] * paper.line / PAPERS["screen"].line
    return line | {"linewidth": width, "markersize": 0.8 * paper.marker}


def _run_line(place: int, label: str, paper: Paper) -> Look:
    """Each run's markers start elsewhere, so that those of curves that coincide all show."""
    pen, start = Pen.nth(place, paper), _MARKER_GAP * (0.3 + 0.38 * place % 1)
    return pen.point() | pen.line() | {"label": label, "markevery": (start, _MARKER_GAP)}


def _baseline_tail(run: Summary) -> Tail | None:
    gain = found["gain"] if (found := against(run)) else None
    return gain["baseline"].get("tail") if gain else None


def _baseline_curve(run: Summary, tail: Tail, whose: str) -> Curve:
    found = against(run)
    assert found and found["gain"]
    share = Figure(value=found["gain"]["baseline"]["reliability"], low=None, high=None)
    label = with_successes(f"{whose}: {shortened(found['described'], 60)}", share)
    line = {"label": label, "color": GREY, "linewidth": 1.0, "zorder": 1.9}
    return tail, partial(_scaled, line | {"marker": "|", "markevery": _MARKER_GAP / 2})


def _curves_plot(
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
            look = line(paper_of(axes))
            if len(tail["response"]) == 1:
                look = {"marker": "o"} | look | {"markevery": None}
            responses = [response * scale.factor for response in tail["response"]]
            lines += axes.plot(responses, tail["survival"], **look)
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
        legend_above(axes, lines, LONG_HANDLE)

    return Plot("tails", "Response tails", caption, draw, height=3.6)


def _median(tail: Tail) -> float:
    points = zip(tail["response"], tail["survival"], strict=True)
    return next((response for response, share in points if share <= 0.5), tail["response"][-1])
