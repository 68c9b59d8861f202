"""A summary's tables, cell by cell. The terminal and the pages only lay them out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from analysis.measurement import Key
from analysis.report.wording import (
    DOUBTED,
    METRICS,
    MISSING,
    SOURCES,
    change,
    change_interval,
    interval,
    number,
    printable,
    wall_time,
)
from analysis.summary import LONG_TWIN, QUANTILES, Figure, Figures, JudgedPrediction, Summary
from workloads.phrases import counted

_SIGNS = {"approximation": "≈ ", "upper-bound": "≤ ", "lower-bound": "≥ "}
_UNKNOWN = Figure(value=None, low=None, high=None)


@dataclass(frozen=True)
class Cell:
    text: str = ""
    detail: str = ""
    """Smaller, below the text."""
    tone: str = ""
    """A verdict, which gives the text its colour."""
    doubt: str | None = None
    """Why the interval in `detail` is marked."""


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)

    @property
    def footnotes(self) -> list[str]:
        """The notes, and what the marks in the cells mean."""
        doubts = dict.fromkeys(cell.doubt for row in self.rows for cell in row if cell.doubt)
        marks = [f"{DOUBTED} marks an interval that can't be trusted: {', '.join(doubts)}."]
        return self.notes + marks * bool(doubts)


def figure_of(figures: Figures | None, metric: str, job_class: str | None = None) -> Figure:
    """One figure of a run or of a twin."""
    if figures is None:
        return _UNKNOWN
    if job_class is not None:
        return figures["classes"].get(job_class, {}).get(metric, _UNKNOWN)
    others = {
        "cost": figures["cost"],
        "reliability": figures["reliability"],
        "utilisation": Figure(value=figures["utilisation"], low=None, high=None),
    }
    return (figures["response"] | others).get(metric, _UNKNOWN)


def predictions_of(
    summary: Summary, metric: str, job_class: str | None = None
) -> list[JudgedPrediction]:
    """The strongest prediction of a value, after any bounds that are stronger still."""
    found: dict[str, JudgedPrediction] = {}
    for row in summary["predictions"]:
        if (row["metric"], row["class"]) == (metric, job_class):
            found.setdefault(row["kind"], row)
            if not row["kind"].endswith("bound"):
                break
    return list(found.values())


def class_names(summary: Summary) -> list[str]:
    """Empty unless the run has several classes."""
    return list(summary["classes"]) if len(summary["classes"]) > 1 else []


def overall_keys(summary: Summary) -> list[Key]:
    unreliable = summary["jobs"]["failed"] or summary["jobs"]["lost"]
    metrics = ["mean", *QUANTILES, "cost", "utilisation", *["reliability"] * bool(unreliable)]
    return [(metric, None) for metric in metrics]


def outline(summary: Summary) -> str:
    """What kind of run it was, in a line."""
    jobs, warmup = summary["jobs"], summary["warmup"]["jobs"]
    told = [
        f"{summary['engine'].capitalize()} run, {summary['status']}",
        counted(jobs["arrived"], "job") + (f" ({warmup:,} warm-up)" if warmup else ""),
    ]
    if summary["time_unit"]:
        told.append(f"time unit {wall_time(summary['time_unit'])}")
        if rate := summary["wall"]["jobs_per_second"]:
            told.append(f"{rate:,.0f} jobs/s" if rate >= 10 else f"{rate:.2g} jobs/s")
    return " · ".join(told)


def closing_table(summary: Summary, keys: Iterable[Key]) -> Table:
    """Emulated, twin and predicted figures side by side. Empty rows and columns are left out."""
    emulated = summary["engine"] != "twin"
    twin = summary["twin"] if emulated else summary
    rows, predictions = [], []
    for metric, job_class in keys:
        ours = figure_of(summary if emulated else None, metric, job_class)
        twins = figure_of(twin, metric, job_class)
        found = predictions_of(summary, metric, job_class)[: None if metric == "mean" else 1]
        if ours["value"] is None and twins["value"] is None and not found:
            continue
        predictions += found
        predicted = found[0] if found else None
        rows.append(
            [
                _label(metric, job_class),
                measured_cell(ours),
                measured_cell(twins),
                Cell(change(_noise(summary, metric, job_class))),
                predicted_cell(predicted),
                _verdict_cell(predicted),
            ]
        )
        rows += [[*[Cell()] * 4, predicted_cell(row), _verdict_cell(row)] for row in found[1:]]
    headings = ["", "emulated", "twin", "noise", "predicted", "verdict"]
    return without_empty_columns(Table(headings, rows, _how_to_read(summary, predictions)))


def noise_line(summary: Summary) -> str | None:
    """The timing noise with its interval, and how much of it is accounted for."""
    noise, explained = summary["noise"], summary["budget"]["explained"]
    if noise["mean"] is None:
        return None
    spread = change_interval(noise["intervals"]["mean"])
    line = f"Noise (emulated ÷ twin − 1) in the mean: {change(noise['mean'])}"
    line += f" ({spread})." if spread else "."
    if explained is not None:
        line += f" The measured delays explain {explained:.0%} of it."
    return line


def side_by_side(summaries: Sequence[Summary], labels: Sequence[str]) -> Table:
    """The mean response of several runs, a row each."""
    rows = []
    for summary, label in zip(summaries, labels, strict=True):
        emulated, status = summary["engine"] != "twin", summary["status"]
        found = predictions_of(summary, "mean")
        rows.append(
            [
                Cell(printable(label), "" if status == "complete" else status),
                measured_cell(figure_of(summary if emulated else None, "mean")),
                measured_cell(figure_of(summary["twin"] if emulated else summary, "mean")),
                Cell(change(summary["noise"]["mean"])),
                predicted_cell(found[0] if found else None),
                Cell(summary["verdict"], tone=summary["verdict"]),
            ]
        )
        rows += [[*[Cell()] * 4, predicted_cell(row), Cell()] for row in found[1:]]
    note = "Mean response in time units, with 95% intervals."
    if any(summary["noise"]["mean"] is not None for summary in summaries):
        note += " Noise is emulated ÷ twin − 1."
    headings = ["run", "emulated", "twin", "noise", "predicted", "verdict"]
    return without_empty_columns(Table(headings, rows, [note]))


def predictions_table(summary: Summary) -> Table:
    """Every prediction, and why it got its verdict."""
    rows = [
        [
            _label(row["metric"], row["class"]),
            predicted_cell(row),
            measured_cell(row["measured"]),
            Cell(row["judged_on"]),
            _verdict_cell(row),
            Cell(row["reason"] + _jobs_needed(row)),
        ]
        for row in summary["predictions"]
    ]
    return Table(["", "predicted", "measured", "in the", "verdict", "why"], rows)


def delays_table(summary: Summary) -> Table:
    """The sources of timing noise on the wall clock."""
    rows = []
    for source, delay in summary["delays"].items():
        times = [delay["mean_seconds"], delay["p50_seconds"], delay["p99_seconds"]]
        texts = [SOURCES.get(source, source), f"{delay['count']:,}", *map(wall_time, times)]
        rows.append([*map(Cell, texts), Cell(wall_time(delay["max_seconds"]))])
    note = "Wall-clock delays beyond the scenario's own. Stalls also count in their sources."
    return Table(["delay", "count", "mean", "median", "p99", "longest"], rows, [note])


def measured_cell(figure: Figure) -> Cell:
    spread = interval(figure)
    return Cell(number(figure["value"]), spread, doubt=figure.get("doubt") if spread else None)


def predicted_cell(row: JudgedPrediction | None) -> Cell:
    if row is None:
        return Cell(MISSING)
    value = "infinite" if row["value"] is None else number(row["value"])
    return Cell(_SIGNS.get(row["kind"], "") + value, row["model"] + ", rough" * row["rough"])


def without_empty_columns(table: Table) -> Table:
    kept = [
        column
        for column in range(len(table.headings))
        if any(row[column].text not in ("", MISSING) for row in table.rows)
    ]
    rows = [[row[column] for column in kept] for row in table.rows]
    return Table([table.headings[column] for column in kept], rows, table.notes)


def _label(metric: str, job_class: str | None) -> Cell:
    name = METRICS.get(metric, metric)
    return Cell(name) if job_class is None else Cell(printable(job_class), name)


def _noise(summary: Summary, metric: str, job_class: str | None) -> float | None:
    """Only where the summary has it, which is job by job and with an interval."""
    if job_class is not None:
        return None
    return {"mean": summary["noise"]["mean"], "p99": summary["noise"]["p99"]}.get(metric)


def _verdict_cell(row: JudgedPrediction | None) -> Cell:
    if row is None:
        return Cell(MISSING)
    error = "" if row["error"] is None else f"gap {change(row['error'])}"
    return Cell(row["verdict"], error, tone=row["verdict"])


def _jobs_needed(row: JudgedPrediction) -> str:
    return f"; about {row['jobs_needed']:,} jobs should settle it" if row["jobs_needed"] else ""


def _how_to_read(summary: Summary, predictions: list[JudgedPrediction]) -> list[str]:
    if summary["status"] == "unstable" and not summary["twin"]:
        return []
    notes = ["Times are in time units, with 95% intervals below."]
    long_twin = summary["long_twin"]
    longer = f"a long twin of {long_twin['jobs']:,} jobs" if long_twin else LONG_TWIN
    tolerance = f"{summary['tolerance'] * 100:.3g}%"
    formulas = [row for row in predictions if row["model"] != LONG_TWIN]
    if formulas:
        judge = longer if formulas[0]["judged_on"] == LONG_TWIN else "the twin"
        notes.append(
            f"Formulas are judged on {judge}: the gap is its figure ÷ predicted − 1, and the "
            f"tolerance is {tolerance}."
        )
    if len(formulas) < len(predictions):
        notes.append(
            "Where no formula gives a value, the long twin predicts and the twin is judged on it."
            if formulas
            else f"For lack of a reliable formula, {longer} predicts: the gap is twin ÷ "
            f"predicted − 1, and the tolerance is {tolerance}."
        )
    return notes
