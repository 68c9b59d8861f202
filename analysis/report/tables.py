"""A summary's tables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

from analysis.measure.measurement import Key
from analysis.measure.noise.timing import is_beyond, is_far
from analysis.results.metrics import QUANTILES, short_name
from analysis.results.summary import (
    DELIVERY,
    LONG_TWIN,
    JudgedPrediction,
    Summary,
    against,
    figure_of,
    has_failures,
)
from analysis.text.answer import WITH_FAILURES, how_it_ran, program_name
from analysis.text.answer.objectives import gate_text
from analysis.text.figures import (
    MISSING,
    SOURCES,
    amount,
    change,
    change_interval,
    number,
    printable,
    tolerance_text,
    wall_time,
)
from analysis.text.scale import Scale
from analysis.text.table import Cell, Table, change_cell, measured_cell
from workloads.phrases import counted

_SIGNS = {"approximation": "≈ ", "upper-bound": "≤ ", "lower-bound": "≥ "}
_ONLY_TWIN = "only twin agrees"
MOST_CLASSES = 30
OVERALL: list[Key] = [
    (each, None) for each in ("mean", *QUANTILES, *DELIVERY, "cost", "utilisation")
]
_DELIVERY_NOTE = (
    "Responses cover only the jobs that succeed. Reliability is their share, and goodput their "
    "number per {}."
)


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


def overall_keys(summary: Summary) -> list[Key]:
    """With those that `run.metrics` asks for, after the response's."""
    further: list[Key] = [(metric, None) for metric in summary.get("metrics", ())]
    return [*OVERALL[: len(QUANTILES) + 1], *further, *OVERALL[len(QUANTILES) + 1 :]]


def class_names(summary: Summary) -> list[str]:
    """Those to show. Empty unless the run has several."""
    return list(summary["classes"])[:MOST_CLASSES] if len(summary["classes"]) > 1 else []


def class_keys(summary: Summary, names: Sequence[str], metrics: Sequence[str]) -> list[Key]:
    """These figures of each class, and its reliability if any job failed."""
    unreliable = has_failures(summary)
    return [(each, name) for name in names for each in (*metrics, *["reliability"] * unreliable)]


def outline(summary: Summary) -> str:
    """What kind of run it was, in a line."""
    jobs, warmup = summary["jobs"], summary["warmup"]["jobs"]
    kind = f"{summary['engine'].capitalize()} run"
    if through := summary.get("through"):
        kind = f"A run {how_it_ran(through)}"
    told = [
        f"{kind}, {summary['status']}",
        counted(jobs["arrived"], "job") + (f" ({warmup:,} warm-up)" if warmup else ""),
    ]
    if (classes := len(summary["classes"])) > MOST_CLASSES:
        told.append(f"the first {MOST_CLASSES} of {classes:,} classes; summary.json has all")
    if (unit := summary["time_unit"]) and summary.get("unit"):
        # The wall clock's rate of jobs would pass for the scenario's.
        told.append("in real time" if unit == 1 else f"each second took {wall_time(unit)}")
    elif summary["time_unit"]:
        told.append(f"time unit {wall_time(summary['time_unit'])}")
        if rate := summary["wall"]["jobs_per_second"]:
            told.append(f"{rate:,.0f} jobs/s" if rate >= 10 else f"{rate:.2g} jobs/s")
    return " · ".join(told)


def closing_table(summary: Summary, keys: Iterable[Key]) -> Table:
    """Emulated, twin and predicted figures side by side. Empty rows and columns are left out."""
    emulated = summary["engine"] != "twin"
    twin = summary["twin"] if emulated else summary
    rows, predictions, scale = [], [], Scale.of(summary)
    for metric, job_class in keys:
        ours = figure_of(summary if emulated else None, metric, job_class)
        twins = figure_of(twin, metric, job_class)
        found = predictions_of(summary, metric, job_class)[: None if metric == "mean" else 1]
        if ours["value"] is None and twins["value"] is None and not found:
            continue
        predictions += found
        judged = [[predicted_cell(row, scale), _verdict_cell(summary, row)] for row in found]
        noise = _noise_cell(summary, metric, job_class)
        measured = [
            _label(metric, job_class),
            measured_cell(ours, scale, metric),
            noise,
            measured_cell(twins, scale, metric),
        ]
        rows.append(measured + (judged[0] if judged else [Cell(MISSING)] * 2))
        rows += [[Cell()] * 4 + cells for cells in judged[1:]]
    table = _three_answers("", rows, _how_to_read(summary, predictions))
    names = (
        {"emulated": program_name(through), "noise": "gap"}
        if (through := summary.get("through"))
        else {}
    )
    return replace(table, headings=[names.get(heading, heading) for heading in table.headings])


def gain_table(summary: Summary) -> Table:
    """The figures behind the gain over the baseline. It has no rows if there are none."""
    one, scale = against(summary), Scale.of(summary)
    if not one or not (gain := one["gain"]):
        return Table([], [])
    sides = gain["own"], gain["baseline"]
    rows = [
        [
            Cell("mean"),
            *(measured_cell(side["mean"], scale) for side in sides),
            change_cell(gain["mean_change"]),
        ],
        [
            Cell("p99"),
            *(measured_cell(side["p99"], scale) for side in sides),
            change_cell(gain["p99_change"]),
        ],
    ]
    times = [Cell(amount(side["server_time"], scale, "cost")) for side in sides]
    copies = [Cell(number(side["copies_per_job"])) for side in sides]
    shares = [Cell(amount(side["reliability"], scale, "reliability")) for side in sides]
    rows += [
        [Cell("server time"), *times, change_cell(gain["server_time_change"])],
        [Cell("copies per job"), *copies, Cell()],
        [Cell("reliability"), *shares, Cell()],
    ]
    policy = "" if one["described"].startswith(one["policy"] or "") else f" ({one['policy']})"
    note = (
        f"Both in the twin, on the first {counted(gain['jobs'], 'job')} less a warm-up of "
        f"{gain['warmup']:,}. The baseline is {one['described']}{policy}. Server time is per job, "
        "with cancel delays."
    )
    return Table(["", "this policy", "baseline", "change"], rows, [note])


def overall_verdict(summary: Summary) -> str:
    if "objectives" in summary:
        return gate_text(summary)
    agrees = summary["verdict"] == "agrees"
    return WITH_FAILURES if agrees and has_failures(summary) else summary["verdict"]


def noise_line(summary: Summary) -> str | None:
    """The timing noise with its interval, and how much of it is accounted for."""
    noise, explained = summary["noise"], summary["budget"]["explained"]
    if noise["mean"] is None:
        return None
    spread = change_interval(noise["intervals"]["mean"])
    through = summary.get("through")
    what = f"The gap ({program_name(through)}" if through else "Noise (emulated"
    line = f"{what} ÷ twin − 1) in the mean: {change(noise['mean'])}"
    line += f" ({spread})." if spread else "."
    if explained is not None:
        line += f" The measured delays explain {explained:.0%} of it."
    if gap := noise.get("reliability"):
        spread = change_interval(noise["intervals"]["reliability"])
        line += f" In reliability: {change(gap)}" + (f" ({spread})." if spread else ".")
    return line


def side_by_side(summaries: Sequence[Summary], labels: Sequence[str]) -> Table:
    """The mean response of several runs, a row each."""
    rows, scale = [], Scale.of(*summaries)
    for summary, label in zip(summaries, labels, strict=True):
        emulated, status = summary["engine"] != "twin", summary["status"]
        found, verdict = predictions_of(summary, "mean"), summary["verdict"]
        judged = Cell(verdict, tone=verdict)
        if emulated and found and "through" not in summary:
            judged = twins_verdict(verdict, any(_is_far(summary, row) for row in found))
        if judged.tone == "agrees" and has_failures(summary):
            judged = replace(judged, detail="but jobs failed", tone="inconclusive")
        about = [how_it_ran(summary["through"])] if "through" in summary else []
        rows.append(
            [
                Cell(printable(label), ", ".join(about + [status] * (status != "complete"))),
                measured_cell(figure_of(summary if emulated else None, "mean"), scale),
                _noise_cell(summary, "mean", None),
                measured_cell(figure_of(summary["twin"] if emulated else summary, "mean"), scale),
                predicted_cell(found[0] if found else None, scale),
                judged,
            ]
        )
        rows += [[*[Cell()] * 4, predicted_cell(row, scale), Cell()] for row in found[1:]]
    note = f"Mean response in {scale.name}, with 95% intervals."
    if any(summary["noise"]["mean"] is not None for summary in summaries):
        note += " Noise is emulated ÷ twin − 1."
    if any("through" in summary for summary in summaries):
        note += " With a real program, it holds whatever that does differently too."
    return _three_answers("run", rows, [note])


def delivery_table(summaries: Sequence[Summary], labels: Sequence[str]) -> Table:
    """What goes beside the responses of several runs."""
    scale = Scale.of(*summaries)
    rows = [
        [
            Cell(printable(label)),
            *(measured_cell(figure_of(run, key), scale, key) for key in DELIVERY),
        ]
        for run, label in zip(summaries, labels, strict=True)
    ]
    headings = ["run", *(short_name(key) for key in DELIVERY)]
    return Table(headings, rows, [_DELIVERY_NOTE.format(scale.per)]).without_empty_columns()


def predictions_table(summary: Summary) -> Table:
    """Every prediction, and why it got its verdict."""
    shown, scale = {None, *islice(summary["classes"], MOST_CLASSES)}, Scale.of(summary)
    rows = [
        [
            _label(row["metric"], row["class"]),
            predicted_cell(row, scale),
            measured_cell(row["measured"], scale, row["metric"]),
            Cell(row["judged_on"]),
            _verdict_cell(summary, row),
            Cell(row["reason"] + _jobs_needed(row)),
        ]
        for row in summary["predictions"]
        if row["class"] in shown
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
    note += " All are our own, and none is the program's." * ("through" in summary)
    return Table(["delay", "count", "mean", "median", "p99", "longest"], rows, [note])


def predicted_cell(row: JudgedPrediction | None, scale: Scale) -> Cell:
    if row is None:
        return Cell(MISSING)
    value = "infinite" if row["value"] is None else amount(row["value"], scale, row["metric"])
    return Cell(_SIGNS.get(row["kind"], "") + value, row["model"] + ", rough" * row["rough"])


def twins_verdict(verdict: str, far: bool, detail: str = "") -> Cell:
    """A verdict in an emulated run's row. It is the twin's, and must not pass for the emulator's.

    `far` says that the emulated figure is far from the prediction.
    """
    if verdict == "agrees" and far:
        note = f'"{_ONLY_TWIN}": the emulated figure is beyond the tolerance of the prediction.'
        return Cell(_ONLY_TWIN, detail, tone="inconclusive", note=note)
    return Cell(verdict if verdict == "inconclusive" else f"twin {verdict}", detail, tone=verdict)


def _label(metric: str, job_class: str | None) -> Cell:
    name = short_name(metric)
    return Cell(name) if job_class is None else Cell(printable(job_class), name)


def _three_answers(first: str, rows: list[list[Cell]], notes: list[str]) -> Table:
    """Beside emulated figures, the noise and the verdict stand between the two they compare."""
    headings = [first, "emulated", "noise", "twin", "predicted", "verdict"]
    if any(row[1].text not in ("", MISSING) for row in rows):
        headings = [*headings[:4], "verdict", "predicted"]
        rows = [[*row[:4], row[5], row[4]] for row in rows]
    return Table(headings, rows, notes).without_empty_columns()


def _noise_cell(summary: Summary, metric: str, job_class: str | None) -> Cell:
    """Only where the summary has it, which is job by job and with an interval."""
    noise = summary["noise"]
    if job_class is not None or metric not in noise["intervals"]:
        return Cell(MISSING)
    beyond = metric != "p99" and is_beyond(noise, metric, summary["tolerance"])
    return Cell(change(noise["intervals"][metric]["value"]), tone="disagrees" * beyond)


def _is_far(summary: Summary, row: JudgedPrediction) -> bool:
    value = figure_of(summary, row["metric"], row["class"])["value"]
    return value is not None and is_far(value, row["value"], row["kind"], summary["tolerance"])


def _verdict_cell(summary: Summary, row: JudgedPrediction) -> Cell:
    error = "" if row["error"] is None else f"error {change(row['error'])}"
    cell = Cell(row["verdict"], error, tone=row["verdict"])
    if summary["engine"] != "twin":
        cell = twins_verdict(row["verdict"], _is_far(summary, row), error)
    # Green would read as "all is well", however many jobs failed.
    return replace(cell, tone="") if cell.tone == "agrees" and has_failures(summary) else cell


def _jobs_needed(row: JudgedPrediction) -> str:
    return f"; about {row['jobs_needed']:,} jobs should settle it" if row["jobs_needed"] else ""


def _how_to_read(summary: Summary, predictions: list[JudgedPrediction]) -> list[str]:
    if summary["status"] == "unstable" and not summary["twin"]:
        return []
    scale = Scale.of(summary)
    notes = [f"Times are in {scale.name}, with 95% intervals below."]
    if has_failures(summary):
        notes.append(_DELIVERY_NOTE.format(scale.per))
    long_twin = summary["long_twin"]
    longer = f"a long twin of {long_twin['jobs']:,} jobs" if long_twin else LONG_TWIN
    tolerance = tolerance_text(summary["tolerance"])
    formulas = [row for row in predictions if row["model"] != LONG_TWIN]
    if formulas:
        judge = longer if formulas[0]["judged_on"] == LONG_TWIN else "the twin"
        notes.append(
            f"Formulas are judged on {judge}: the error is its figure ÷ predicted − 1, and the "
            f"tolerance is {tolerance}."
        )
    if len(formulas) < len(predictions):
        notes.append(
            "Where no formula gives a value, the long twin predicts and the twin is judged on it."
            if formulas
            else f"For lack of a reliable formula, {longer} predicts: the error is twin ÷ "
            f"predicted − 1, and the tolerance is {tolerance}."
        )
    return notes
