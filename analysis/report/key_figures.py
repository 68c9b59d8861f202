"""The few figures that a report shows large, and its table of objectives by phase."""

from dataclasses import dataclass

from analysis.report.breakdown import MOST_ROWS, span_cell
from analysis.results.metrics import level_of, short_name
from analysis.results.objectives import JudgedObjective
from analysis.results.summary import Figure, Gain, Summary, against, figure_of, has_failures
from analysis.text.answer import objectives as words
from analysis.text.answer.incidents import causes_text
from analysis.text.changes import change_text
from analysis.text.figures import MISSING, amount
from analysis.text.scale import Scale
from analysis.text.table import Cell, Table, measured_cell


@dataclass(frozen=True)
class KeyFigure:
    name: str
    value: Cell
    baseline: Cell | None = None
    """Its figure, with the change from that as its detail."""
    objective: Cell | None = None
    """The verdict, with the limit as its detail."""


def key_figures(summary: Summary) -> list[KeyFigure]:
    """The objectives' figures first. Nothing for a run that has no figures."""
    if summary["response"]["mean"]["value"] is None:
        return []
    one, found = against(summary), summary.get("objectives")
    gain, scale = one["gain"] if one else None, Scale.of(summary)
    pairs = zip(found["overall"], found["each"], strict=True) if found else ()
    judged = {whole["metric"]: (whole, worst) for whole, worst in pairs}
    usual = ["mean", "p99", *["reliability"] * has_failures(summary)]
    usual += ["copies_per_job", "cost"] if gain else []

    def key_figure(metric: str) -> KeyFigure:
        name = "server time per job" if metric == "cost" else short_name(metric)
        figure = figure_of(summary, metric)
        value, objective = measured_cell(figure, scale, metric), None
        if figure["low"] == figure["high"]:
            value = Cell(value.text)
        if metric == "cost" and gain:  # With the cancel delays, as the baseline's is.
            value = Cell(amount(gain["own"]["server_time"], scale), "in the twin" * _real(summary))
        if metric in judged:
            value, objective = _cell(judged[metric][0], scale), _verdict(judged[metric][1], scale)
        of_all = metric in judged and level_of(metric) is not None
        if has_failures(summary) and (metric == "mean" or level_of(metric)):
            name += ", failures as slowest" if of_all else " of successes"
        baseline = _baseline(gain, metric, scale, of_all) if gain else None
        return KeyFigure(name, value, baseline, objective)

    return [key_figure(metric) for metric in dict.fromkeys([*judged, *usual])]


def key_caption(summary: Summary) -> str:
    told = ["Below each figure is its interval."]
    doubts = dict.fromkeys(each.value.doubt for each in key_figures(summary) if each.value.doubt)
    told += [f"? marks one that can't be trusted: {', '.join(doubts)}."] * bool(doubts)
    if (one := against(summary)) and one["gain"]:
        told.append(f"The baseline is {one['described']}, on the same jobs.")
        told += ["It and the changes are the twin's."] * _real(summary)
    return " ".join(told)


def _real(summary: Summary) -> bool:
    return summary["engine"] != "twin"


def _cell(judged: JudgedObjective, scale: Scale, tone: str = "") -> Cell:
    spread = words.range_text(judged, scale)
    doubt = judged.get("doubt") if spread else None
    return Cell(words.figure_text(judged, scale), spread, tone, doubt)


def _verdict(judged: JudgedObjective, scale: Scale) -> Cell:
    limit = words.bound_text(judged, scale)
    if "phase" in judged:
        limit += f"; {words.figure_text(judged, scale)} in the worst phase"
    return Cell(judged["verdict"], limit, words.TONES[judged["verdict"]])


def _baseline(gain: Gain, metric: str, scale: Scale, of_all: bool) -> Cell:
    """`of_all` is a percentile that counts failed jobs."""
    side = gain["baseline"]
    values = {
        "mean": side["mean"]["value"],
        "p99": side["p99"]["value"],
        "reliability": side["reliability"],
        "copies_per_job": side["copies_per_job"],
        "cost": side["server_time"],
    }
    changes: dict[str, Figure] = {"mean": gain["mean_change"], "p99": gain["p99_change"]}
    changes |= gain.get("changes", {}) | {"cost": gain["server_time_change"]}
    judged = {each["metric"]: each for each in side.get("objectives", ())}
    told = amount(values.get(metric), scale, metric)
    if of_all and metric in judged:
        told = words.figure_text(judged[metric], scale)
    lossless = side["reliability"] == gain["own"]["reliability"] == 1
    if metric in changes and (lossless or not of_all):
        change = changes[metric]
        return Cell(told, change_text(change).removeprefix("is "), doubt=change.get("doubt"))
    return Cell(told)


def objectives_table(summary: Summary) -> Table:
    """It has no rows without phases. Of very many, the first and those that decide."""
    found, scale = summary.get("objectives"), Scale.of(summary)
    if not (found and found["phases"]):
        return Table([], [])
    deciding = {each.get("phase") for each in found["each"]}
    rows = []
    for number, (phase, judged) in enumerate(zip(summary["phases"], found["phases"], strict=True)):
        if number < MOST_ROWS or number in deciding:
            what = causes_text(summary, phase) if phase["role"] == "during" else phase["role"]
            cells = [
                Cell(each["verdict"], words.figure_text(each, scale), words.TONES[each["verdict"]])
                for each in judged
            ]
            cells = cells or [Cell(MISSING)] * len(found["each"])
            rows.append([span_cell(phase["start"], phase["end"], summary), Cell(what), *cells])
    limits = [f"{short_name(e['metric'])} {words.bound_text(e, scale)}" for e in found["each"]]
    note = "Every phase must meet them. In a percentile, a job that fails counts as the slowest."
    return Table(["when", "phase", *limits], rows, [note])
