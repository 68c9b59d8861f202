"""Runs for people to read: the closing table, the plots and the pages."""

from pathlib import Path

from analysis.results.summary import Summary
from analysis.traces.files import REPORT


def write_report(folder: Path, summary: Summary) -> Path:
    """Write a run's report.html from its summary and its tables, and return the file."""
    from analysis.report.run_page import run_page  # The terminal's table needs no matplotlib.

    return run_page(folder, summary).write(folder / REPORT)
