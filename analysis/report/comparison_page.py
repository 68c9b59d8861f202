"""The page that compares runs."""

from analysis.report import tables
from analysis.report.comparison import Comparison
from analysis.report.page import Page, by_name
from analysis.report.plots.cost import cost_plot
from analysis.report.plots.means import means_plot
from analysis.report.plots.tails import compared_tails_plot
from analysis.report.stored import stored_scenario


def comparison_page(comparison: Comparison) -> Page:
    labels, runs = comparison.labels, comparison.runs
    summaries = [run.summary for run in runs]
    labelled = list(zip(labels, summaries, strict=True))
    plots = by_name(
        means_plot("means", "Mean response", [(*each, None) for each in labelled]),
        compared_tails_plot(labelled, comparison.scale),
        *(cost_plot(metric, labelled, comparison.scale) for metric in ("mean", "p99")),
    )
    values = {
        "title": f"{len(runs)} runs compared",
        "answer": comparison.answer(),
        "margins": comparison.margin_lines(),
        "cautions": comparison.cautions(),
        "means": tables.side_by_side(summaries, labels),
        "delivery": tables.delivery_table(summaries, labels),
        "differences": comparison.differences_table(),
        "figures": comparison.figures_table(),
        "settings": comparison.settings_table([stored_scenario(run.folder)[1] for run in runs]),
        "runs": [
            (label, str(run.folder), tables.outline(run.summary), run.summary["answer"])
            for label, run in zip(labels, runs, strict=True)
        ],
    }
    return Page("comparison.html.j2", values, plots)
