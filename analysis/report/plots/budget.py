"""From the model's mean to the run's, and from the timing noise to its sources."""

from analysis.report.plots.bars import Bar, bars_height, draw_bars
from analysis.report.style import BLUE, GREY, INK, ORANGE, RED, Plot
from analysis.results.summary import LONG_TWIN, Summary
from analysis.text.figures import SOURCES, amount, number
from analysis.text.scale import Scale


def budget_plot(summary: Summary) -> Plot | None:
    """A waterfall of the three parts of the gap."""
    budget, emulated = summary["budget"], summary["engine"] != "twin"
    parts = (
        ("model error", None if budget["reference"] == LONG_TWIN else budget["model"], INK),
        ("sampling error", budget["sampling"], BLUE),
        (
            "program and noise" if "through" in summary else "timing noise",
            budget["noise"] if emulated else None,
            RED,
        ),
    )
    known = [(name, value, colour) for name, value, colour in parts if value is not None]
    mean = summary["response"]["mean"]["value"]
    if not known or mean is None:
        return None
    base, scale = mean - sum(value for _, value, _ in known), Scale.of(summary)
    known = [(name, value * scale.factor, colour) for name, value, colour in known]

    def text(value: float) -> str:
        if not (value and base > 0):
            return number(value)
        return f"{value:+.3g} ({value / scale.factor / base:+.1%})"

    bars, reached = [], 0.0
    for name, value, colour in known:
        bars.append(Bar(name, value, text(value), colour, reached))
        reached += value
    if len(bars) > 1:
        bars.append(Bar("whole gap", reached, text(reached), GREY))
    if budget["model"] is not None and budget["reference"] != LONG_TWIN:
        origin = budget["reference"]
    else:
        origin = "the twin" if budget["sampling"] is None else "the long twin"
    caption = (
        f"From the mean response of {origin}, {amount(base, scale)}, to this run's, "
        f"{amount(mean, scale)}. Percentages are of the first. " + (budget["note"] or "")
    )
    return Plot(
        "budget",
        "Where the gap comes from",
        caption,
        lambda axes: draw_bars(axes, bars, f"added to the mean response ({scale.name})"),
        bars_height(bars),
    )


def sources_plot(summary: Summary) -> Plot | None:
    """The share of the noise that each source's delays reproduce."""
    budget = summary["budget"]
    if budget["explained"] is None or "through" in summary:
        return None
    bars = [
        Bar(SOURCES.get(source, source), share, f"{share:z.0%}", ORANGE)
        for source, share in budget["parts"].items()
    ]
    bars.append(Bar("all together", budget["explained"], f"{budget['explained']:z.0%}", RED))
    low, high = budget["explained_interval"]["low"], budget["explained_interval"]["high"]
    spread = "" if low is None or high is None else f" ({low:z.0%} to {high:z.0%})"
    caption = (
        f"The twin replayed the first {budget['replayed_jobs']:,} jobs with the measured delays, "
        f"which reproduces {budget['explained']:z.0%}{spread} of their gap to the emulator. "
        "Sources interact, so their parts add up only roughly."
    )
    return Plot(
        "noise",
        "What the timing noise is made of",
        caption,
        lambda axes: draw_bars(axes, bars, "share of the timing noise", percent=True),
        bars_height(bars) * 0.8,
    )
