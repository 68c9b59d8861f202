"""Redrawing a run's report, rebuilding a killed run's folder, and comparing runs."""

import errno
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import inf
from os import PathLike
from pathlib import Path

import pyarrow as pa
import yaml

from analysis.measure.pair import Pair
from analysis.report.comparison import Comparison
from analysis.report.comparison_page import comparison_page
from analysis.report.differences import StoredRun, difference, on_one_scale, why_unpaired
from analysis.report.margin import against_margin
from analysis.report.paper import PAPERS
from analysis.report.run_page import run_page
from analysis.report.style import FORMATS
from analysis.results.regression import Regression
from analysis.results.summary import FolderDifference, Summary, read_summary
from analysis.text.figures import printable
from analysis.traces.files import REPORT, SUMMARY
from analysis.traces.tables import JOBS, count_rows
from testbed.errors import RunError
from testbed.folder.facts import read_facts
from testbed.folder.recorder import exclusive, recover
from testbed.folder.tables import read_jobs
from testbed.scenario.provenance import ChangedWarning, read_provenance
from workloads.errors import InputError
from workloads.paths import user_path

COMPARISON = "comparison.html"
_UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
"""Errors that only writing meets, and that say nothing of what a folder holds."""


@dataclass(frozen=True)
class Report:
    """What `report` wrote, and the figures behind it."""

    path: Path
    plots: list[Path]
    summaries: list[Summary]
    comparison: Comparison | None
    """None for a single run."""

    @property
    def differences(self) -> list[FolderDifference]:
        """Each run after the first, against the first."""
        if self.comparison is None:
            return []
        pairs = zip(self.comparison.runs[1:], self.comparison.differences, strict=True)
        return [{"folder": str(run.folder), **found} for run, found in pairs]

    @property
    def regressions(self) -> dict[str, list[Regression]]:
        """By folder, each figure of a later run against the `margin`. Empty without one."""
        if self.comparison is None:
            return {}
        pairs = zip(self.comparison.runs[1:], self.comparison.regressions, strict=False)
        return {str(run.folder): list(found) for run, found in pairs}

    def __repr__(self) -> str:
        return f"<Report {self.path}>"


def report(
    *folders: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    plots: str | Sequence[str] = (),
    margin: float | str | None = None,
    size: str = "screen",
    labels: Sequence[str] = (),
) -> Report:
    """Write the report of a run folder, or a page that compares several with the first.

    A killed run is rebuilt first. `out` names the page, by default report.html in the run folder or
    comparison.html in the working one. `plots` is any of "svg", "pdf" and "png", to save each plot
    too, at a `size` of "screen" or "column". `labels` name the runs that are compared. With a
    `margin`, such as 0.1 or "10%", `regressions` says what is surely worse by more.
    """
    kinds = _plot_kinds(plots)
    if not folders:
        raise InputError("name a run folder, or several to compare")
    allowed = None if margin is None else _margin(margin, len(folders))
    paper, names = _paper(size, kinds), _labels(labels, len(folders))
    paths = [user_path(folder) for folder in folders]
    path = _page_path(out, paths)
    runs = [_finished(folder) for folder in paths]
    with _reading(*paths):
        comparison = compare(runs, allowed, names) if len(runs) > 1 else None
        page = comparison_page(comparison) if comparison else run_page(paths[0], runs[0].summary)
    beside = path.with_name("plots" if path.name == REPORT else f"{path.stem}-plots")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        page.write(path)
        saved = [file for kind in kinds for file in page.save_plots(beside, kind, paper)]
    except OSError as error:
        raise InputError(
            f"can't write {path} or its plots: {error.strerror}; name another place with --out"
        ) from None
    return Report(path, saved, [run.summary for run in runs], comparison)


def compare(
    runs: Sequence[StoredRun], margin: float | None = None, names: Sequence[str] = ()
) -> Comparison:
    """Each run against the first: job by job where they had the same jobs."""
    _refuse_unlike_units(runs)
    base = runs[0].sample(first := read_jobs(runs[0].folder))
    differences, regressions = [], []
    for run in runs[1:]:
        own = run.sample(jobs := read_jobs(run.folder))
        differences.append(found := difference(own, base, why_unpaired(run, runs[0])))
        if margin is not None:
            pair, arrivals = Pair(own, base, found["paired"]), (jobs.arrival, first.arrival)
            regressions.append(against_margin(pair, arrivals, run.summary, runs[0].summary, margin))
    return Comparison(runs, differences, margin, regressions, names)


def _margin(given: float | str, folders: int) -> float:
    if folders < 2:
        raise InputError("margin: it compares runs, so name a second folder after the first")
    text = str(given).strip()
    with suppress(ValueError):
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        # A bare 10 is far more likely to mean 10% than 1,000%, and would pass anything.
        if 0 <= share < (inf if text.endswith("%") else 1):
            return share
    raise InputError(f"margin: got {text!r:.60}; give a share, as in 10% or 0.1")


def _refuse_unlike_units(runs: Sequence[StoredRun]) -> None:
    timed = [run for run in runs if run.summary.get("unit")]
    for run in runs if timed else ():
        if not any(on_one_scale(run, other) for other in timed):
            raise InputError(
                f"the times of {timed[0].folder} have units and those of {run.folder} have none, "
                "so they can't be compared; give that scenario units, as in 80ms and 900/s, and "
                "run it again"
            )


def _plot_kinds(plots: str | Sequence[str]) -> list[str]:
    given = plots if isinstance(plots, str) else ",".join(plots)
    kinds = list(dict.fromkeys(given.lower().replace(",", " ").split()))
    for kind in kinds:
        if kind not in FORMATS:
            raise InputError(
                f"plots: {kind!r} is no format; use {', '.join(FORMATS[:-1])} or {FORMATS[-1]}"
            )
    return kinds


def _paper(size: str, kinds: Sequence[str]) -> str:
    if (word := str(size).lower()) not in PAPERS:
        raise InputError(f"size: got {size!r}; choose from {', '.join(PAPERS)}")
    if word != "screen" and not kinds:
        raise InputError("size: it is that of the plots' own files, so add --plots pdf")
    return word


def _labels(given: Sequence[str], folders: int) -> list[str]:
    names = [printable(str(n)).strip() for n in ([given] if isinstance(given, str) else given)]
    if names and folders < 2:
        raise InputError("labels: they name the runs of a comparison, so name a second folder")
    if names and not len(names) == len(set(names) - {""}) == folders:
        raise InputError(
            f"labels: got {names}; give each of the {folders} folders its own --label, in order"
        )
    return names


def _page_path(out: str | PathLike[str] | None, folders: list[Path]) -> Path:
    name = REPORT if len(folders) == 1 else COMPARISON
    if out is None:
        return folders[0] / name if len(folders) == 1 else Path(name)
    path = user_path(out)
    if path.suffix.lower() in (".html", ".htm") and not path.is_dir():
        return path
    if path.is_dir() or not (path.suffix or path.exists()):
        return path / name
    raise InputError(f"out: {path} is neither a folder nor a page; end its name with .html")


def _finished(folder: Path) -> StoredRun:
    """A folder's run, which is concluded first if that never happened."""
    read_facts(folder)
    for altered in read_provenance(folder).altered_copies(folder):
        warnings.warn(altered, ChangedWarning, stacklevel=1)
    with _reading(folder):
        recovered = recover(folder)
        summary = None if recovered else _whole_summary(folder)
        if summary is None:
            from testbed.runs.summarise import summarise

            with exclusive(folder):
                summary = summarise(folder)
        if (rows := count_rows(folder, JOBS)) != summary["jobs"]["arrived"]:
            raise InputError(
                f"{folder} is damaged: its tables hold {rows:,} jobs, but {SUMMARY} counts "
                f"{summary['jobs']['arrived']:,}; copy the whole folder again, or rerun it"
            )
    return StoredRun(folder, summary)


def _whole_summary(folder: Path) -> Summary | None:
    try:
        summary = read_summary(folder)
    except (FileNotFoundError, ValueError):
        return None
    whole = isinstance(summary, dict) and Summary.__required_keys__ <= summary.keys()
    return summary if whole else None


@contextmanager
def _reading(*folders: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowInvalid, yaml.YAMLError) as error:
        names = " or ".join(map(str, folders))
        if isinstance(error, OSError) and error.errno in _UNWRITABLE:
            raise RunError(
                f"can't write to {names}: {os.strerror(error.errno)}. Nothing is lost; mend that, "
                "or copy the folder elsewhere, and repeat the command"
            ) from None
        raise InputError(f"{names} is damaged or out of reach: {error}") from None
