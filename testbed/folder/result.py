"""A finished run, as the API hands it over."""

import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.results.summary import Summary
from analysis.traces.files import SUMMARY
from analysis.traces.tables import COPIES, JOBS
from testbed.folder.facts import read_facts
from workloads.errors import InputError
from workloads.paths import user_path

if TYPE_CHECKING:
    import pandas as pd


class Tables:
    """What every run gives: a summary, and two tables that are made when they are first used."""

    summary: Summary

    def _repr_html_(self) -> str:
        from analysis.report.notebook import notebook_html

        return notebook_html(self.summary)


class Result(Tables):
    """A run folder."""

    def __init__(self, folder: Path, summary: Summary) -> None:
        self.folder = folder.resolve()
        self.summary = summary

    @cached_property
    def jobs(self) -> "pd.DataFrame":
        """A row for every job that arrived."""
        return self._table(JOBS)

    @cached_property
    def copies(self) -> "pd.DataFrame":
        """A row for every copy that was sent."""
        return self._table(COPIES)

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.read_parquet(self.folder / name)

    def __repr__(self) -> str:
        return f"<Result {self.folder}: {self.summary['engine']}, {self.summary['status']}>"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a run. `result` holds everything up to then."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"the run so far is in {result.folder}")
        self.result = result


def load(folder: str | PathLike[str]) -> Result:
    """Open a run folder."""
    path = user_path(folder)
    read_facts(path)
    try:
        return Result(path, json.loads((path / SUMMARY).read_bytes()))
    except (OSError, ValueError):
        raise InputError(
            f"{path} has no whole {SUMMARY}: its run is still going, or was killed; once it has "
            f"ended, `testbed report {path}` rebuilds the folder"
        ) from None
