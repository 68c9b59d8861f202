"""Latency against cost, with a point for each run."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from analysis.report.pens import Pen
from analysis.report.style import Plot, legend_above, paper_of, plain_numbers
from analysis.results.summary import Figure, Summary, figure_of
from analysis.text.figures import shortened, with_successes
from analysis.text.scale import Scale


def cost_plot(metric: str, runs: Sequence[tuple[str, Summary]], scale: Scale) -> Plot | None:
    """A run has the marker and the colour of its tail."""
    pairs = [(figure_of(run, "cost"), figure_of(run, metric)) for _, run in runs]
    known = {
        place: (x, y)
        for place, (x, y) in enumerate(pairs)
        if x["value"] is not None and y["value"] is not None
    }
    if not known:
        return None

    def draw(axes: Axes) -> None:
        points = []
        for place, (cost, latency) in known.items():
            (name, run), pen = runs[place], Pen.nth(place, paper_of(axes))
            (x, *across), (y, *up) = _shown(cost, scale), _shown(latency, scale)
            for xs, ys in ((across, [y] * len(across)), ([x] * len(up), up)):
                axes.plot(xs, ys, color=pen.colour, linestyle="-", linewidth=0.8)
            look = pen.point(hollow="doubt" in cost or "doubt" in latency or not (across and up))
            label = with_successes(shortened(name, 60), run["reliability"])
            points += axes.plot([x], [y], label=label, zorder=3, **look)
        # A wild interval would flatten the points, so it may leave the axes.
        right, top = (max(_shown(pair[n], scale)[0] for pair in known.values()) for n in (0, 1))
        left = max(axes.dataLim.x0, 0)  # Costs often differ by a little, so zero would crowd them.
        axes.set_xlim(0.94 * left, min(axes.dataLim.x1, 1.5 * right) * 1.04 or 1)
        axes.set_ylim(0, min(axes.dataLim.y1, 1.5 * top) * 1.06 or 1)
        axes.set_xlabel(f"cost (server time per job{f', {scale.unit}' if scale.unit else ''})")
        axes.set_ylabel(f"{metric} response ({scale.name})")
        axes.locator_params(nbins=5)
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis)
        legend_above(axes, points)

    caption = (
        "Lower and further left is better. Lines are 95% intervals, which at a hollow marker are "
        "doubtful or missing. Cost leaves out cancel delays."
    )
    if missing := [name for place, (name, _) in enumerate(runs) if place not in known]:
        caption += f" There are no figures for {', '.join(missing)}."
    return Plot(f"{metric}-cost", f"The {metric} response against cost", caption, draw, 3.0)


def _shown(figure: Figure, scale: Scale) -> list[float]:
    """Its value, and the ends of its interval if it has both."""
    ends = [end for end in (figure["low"], figure["high"]) if end is not None]
    return [each * scale.factor for each in (figure["value"] or 0.0, *ends * (len(ends) == 2))]
