"""Objectives in words: how each stands, by how much, and what keeps `--check` from passing."""

from collections.abc import Iterator

from analysis.measure.measurement import HEAVY_TAIL
from analysis.measure.objective_phases import ENDS_TOO_SOON
from analysis.results.metrics import level_of, short_name
from analysis.results.objectives import JudgedObjective, JudgedObjectives
from analysis.results.summary import Figure, Summary, has_failures
from analysis.text.answer.incidents import causes_text, time_text
from analysis.text.answer.phrases import sentences
from analysis.text.changes import size_text
from analysis.text.figures import amount, interval
from analysis.text.scale import Scale
from workloads.phrases import significant

TONES = {"met": "agrees", "missed": "disagrees", "undecided": "inconclusive"}
MOST_JOBS = 100_000_000
"""A longer run is no advice."""
_UNSAFE = ("unstable", "metastable", "collapsed")


def limit_text(judged: JudgedObjective, scale: Scale) -> str:
    """With every digit that the user gave."""
    metric, limit = judged["metric"], judged["limit"]
    if metric == "reliability":
        return f"{100 * limit:.12g}%"
    return f"{limit * scale.factor_of(metric):,.12g}{scale.suffix(metric)}"


def bound_text(judged: JudgedObjective, scale: Scale) -> str:
    return f"{'≥' if judged['metric'] == 'reliability' else '≤'} {limit_text(judged, scale)}"


def figure_text(judged: JudgedObjective, scale: Scale) -> str:
    if judged.get("infinite"):
        return "infinite"
    return _amount(judged["value"], judged, scale)


def range_text(judged: JudgedObjective, scale: Scale) -> str:
    """For a cell. Empty if there is none."""
    figure = Figure(value=judged["value"], low=judged["low"], high=judged["high"])
    if "doubt" in judged:
        figure["doubt"] = judged["doubt"]
    if figure["low"] == figure["high"]:
        return ""
    return interval(figure, lambda end: _amount(end, judged, scale, bare=True))


def _amount(value: float | None, judged: JudgedObjective, scale: Scale, bare: bool = False) -> str:
    """A share keeps two digits of its failures, so that 99.96% never reads as 100%."""
    if judged["metric"] != "reliability" or value is None:
        return amount(value, scale, judged["metric"], bare=bare)
    return f"{100 - float(f'{100 * (1 - value):.2g}'):.10g}%" if value > 0.9 else f"{value:.1%}"


def objective_text(
    judged: JudgedObjective, scale: Scale, summary: Summary | None = None, unstable: bool = False
) -> str:
    """A summary adds the phase and the failures, and knows whether the system is `unstable`."""
    metric, verdict, limit = judged["metric"], judged["verdict"], limit_text(judged, scale)
    name, number = short_name(metric), judged.get("phase")
    told = [_when(summary, number)] if summary and number is not None else []
    if judged.get("infinite"):
        level = level_of(metric)
        why = f"over {significant(100 * (1 - level), 3)}% of the jobs fail" if level else "all fail"
        if unstable or (summary and summary["status"] == "unstable"):
            why = "the system is unstable"
        fate = "misses" if verdict == "missed" else "seems to miss"
        return " ".join([*told, f"The {name} {fate} its objective of {limit}, since {why}."])
    if judged["value"] is None:
        return " ".join([*told, f"There is no {name} to hold against its objective of {limit}."])
    figure = f"The {name} of {figure_text(judged, scale)}{_range(judged, scale)}"
    if verdict == "met":
        told.append(f"{figure} meets its objective of {limit}.")
    elif verdict == "missed":
        told.append(f"{figure} misses its objective of {limit}{_excess(judged)}.")
        if "doubt" in judged:
            told.append(f"By how much is only a guide: {judged['doubt']}.")
    else:
        told.append(f"{figure} may or may not meet its objective of {limit}.")
        told += _why_undecided(judged, summary)
    if summary and has_failures(summary) and level_of(metric):
        told.append("Failed jobs count as the slowest.")
    return " ".join(told)


def _when(summary: Summary, number: int) -> str:
    phase = summary["phases"][number]
    start, end = (time_text(phase[edge], summary) for edge in ("start", "end"))
    what = {"before": "up to the first incident", "after": "after an incident"}.get(phase["role"])
    what = what or f"while {causes_text(summary, phase)}"
    return f"The worst phase is from {start} to {end}, {what}."


def _range(judged: JudgedObjective, scale: Scale) -> str:
    low, high = judged["low"], judged["high"]
    if low is None or low == high or "doubt" in judged:
        return ""
    if high is None:
        return f" ({_amount(low, judged, scale)} or more)"
    return f" ({_amount(low, judged, scale, bare=True)} to {_amount(high, judged, scale)})"


def _excess(judged: JudgedObjective) -> str:
    value, limit = judged["value"] or 0.0, judged["limit"]
    if judged["metric"] == "reliability":
        return f", with {significant((1 - value) / (1 - limit), 3)} times the failures allowed"
    return f" by {size_text(value / limit - 1)}"


def _why_undecided(judged: JudgedObjective, summary: Summary | None) -> Iterator[str]:
    doubt, needed = judged.get("doubt"), judged.get("jobs_needed")
    if doubt == ENDS_TOO_SOON:
        yield sentences(doubt) + (f" To get there takes about {needed:,} jobs." if needed else "")
        return
    if doubt:
        yield f"Its interval can't be trusted: {doubt}."
    if doubt == HEAVY_TAIL:
        yield "No longer run cures that."
    elif needed and needed > MOST_JOBS:
        yield "It is so near that no run is likely to tell."
    elif needed:
        yield f"To tell takes {'at least' if doubt else 'about'} {needed:,} jobs."
    elif summary and not summary["setup"]["extendable"] and summary["objectives"]["seeds"] == 1:
        yield "To tell takes more runs of it, on other seeds."


def method_text(found: JudgedObjectives) -> str | None:
    """What going on until it knew did to the figures."""
    if found["confidence"] <= 0.95:
        return None
    pooled = f" What one run couldn't decide pools up to {found['seeds']} seeds."
    told = f"To allow for several looks, the objectives have {found['confidence']:.0%} intervals."
    return told + pooled * (found["seeds"] > 1)


def gate_failures(summary: Summary) -> list[str]:
    """Why `--check` fails. Without objectives it goes by the verdict on theory and the clock."""
    if not (found := summary.get("objectives")):
        agrees = summary["verdict"] == "agrees"
        return [] if agrees else [f"the verdict is '{summary['verdict']}'"]
    scale, known = Scale.of(summary), summary["stability"]
    told = [
        f"an objective is {judged['verdict']}. {objective_text(judged, scale, summary)}"
        for judged in found["each"]
        if judged["verdict"] != "met"
    ]
    if known["finding"] in _UNSAFE:
        told.append(f"the system is {known['finding']}. {sentences(known['reason'])}")
    elif summary["status"] != "complete":
        told.append(f"the run is {summary['status']}")
    return told


def gate_text(summary: Summary) -> str:
    """For a run with objectives."""
    verdict = summary["objectives"]["verdict"]
    if not gate_failures(summary):
        return "it passes, since every objective is met"
    if verdict == "met":
        return "it fails, though every objective is met in this run"
    return f"it fails, since an objective is {verdict}"
