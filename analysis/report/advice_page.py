"""The page of `advise`."""

from analysis.report.advice_tables import heading, ranking_key, ranking_table, survival_table
from analysis.report.page import Page, by_name
from analysis.report.plots.options import options_plot
from analysis.results.advice import Advised


def advice_page(answer: Advised) -> Page:
    ranking = ranking_table(answer)
    values = {
        "answer": answer,
        "heading": heading(answer),
        "ranking": ranking,
        "key": ranking_key(answer, ranking.headings),
        "survival": survival_table(answer),
    }
    return Page("advice.html.j2", values, by_name(options_plot(answer)))
