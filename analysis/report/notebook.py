"""A run as a notebook shows it."""

from analysis.report import tables
from analysis.report.page import Page
from analysis.results.summary import Summary
from analysis.text import answer


def notebook_html(summary: Summary) -> str:
    """The top of the report and the closing table, as a fragment with no style sheet."""
    warnings = [answer.Line("Warning", warning) for warning in answer.grave_warnings(summary)]
    classes = tables.class_keys(summary, tables.class_names(summary), ["mean"])
    values = {
        "name": summary["name"],
        "what_ran": answer.what_ran(summary),
        "lines": [*answer.findings(summary), *answer.checks(summary), *warnings],
        "table": tables.closing_table(summary, [*tables.overall_keys(summary), *classes]),
    }
    return Page("notebook.html.j2", values, {}).html()
