"""`report A B --margin`: each later run against the first, as a gate."""

from collections.abc import Sequence

from analysis.measure.objectives import Judged
from analysis.measure.pair import Pair
from analysis.measure.regression import FAILURES, regressions, stretch_of
from analysis.results.metrics import short_name
from analysis.results.regression import Regression
from analysis.results.summary import Figure, Summary
from analysis.text.answer.incidents import time_text
from analysis.text.changes import change_text
from analysis.text.figures import tolerance_text
from analysis.traces.series import Series

_UNSAFE = ("metastable", "collapsed")


def against_margin(
    pair: Pair, arrivals: tuple[Series, Series], own: Summary, base: Summary, margin: float
) -> list[Regression]:
    """The mean, the p99, the failures, what either has an objective for, and stability.

    A whole run dilutes what happens in a fault or a peak, so each phase is compared too.
    """
    named = [
        each["metric"]
        for summary in (own, base)
        if "objectives" in summary
        for each in summary["objectives"]["each"]
        if each["metric"] != "reliability"
    ]
    metrics = list(dict.fromkeys(["mean", "p99", *named, FAILURES]))
    found = [_told(judged) for judged in regressions(pair, metrics, margin)]
    for phase in base.get("phases") or own.get("phases", ()):
        during = [phase["start"], phase["end"]]
        ours = stretch_of(pair.own, arrivals[0], *during)
        theirs = stretch_of(pair.base, arrivals[1], *during)
        parts = (
            regressions(Pair(ours, theirs, pair.same_jobs), metrics, margin)
            if ours and theirs
            else []
        )
        for place, judged in enumerate(parts):
            if judged.verdict == "missed" and not found[place]["worse"]:
                found[place] = _told(judged)
                found[place]["during"] = during
    if _tips(own) and not _tips(base) and base["status"] != "unstable":
        unknown = Figure(value=None, low=None, high=None)
        found.append(Regression(metric="stability", worse=True, change=unknown))
    return found


def _told(judged: Judged) -> Regression:
    worse = {"missed": True, "met": False, "undecided": None}[judged.verdict]
    change = judged.estimate.scaled(1, -1).as_json()
    return Regression(metric=judged.metric, worse=worse, change=change)


def _when(found: Regression, run: Summary) -> str:
    if "during" not in found:
        return ""
    start, end = (time_text(time, run) for time in found["during"])
    return f", from {start} to {end}"


def _tips(summary: Summary) -> bool:
    return "stability" in summary and summary["stability"]["finding"] in _UNSAFE


def margin_text(label: str, run: Summary, found: Sequence[Regression], margin: float) -> str:
    allowed = tolerance_text(margin)
    if worse := [each for each in found if each["worse"]]:
        why = dict.fromkeys(f"{_why(each, run)}{_when(each, run)}." for each in worse)
        return f"{label} is worse by more than {allowed}. {' '.join(why)}"
    if unsure := [short_name(each["metric"]) for each in found if each["worse"] is None]:
        return (
            f"{label} isn't shown to be worse by more than {allowed}, but these runs can't rule "
            f"that out for: {', '.join(unsure)}."
        )
    return f"{label} is no worse by more than {allowed}."


def _why(found: Regression, run: Summary) -> str:
    metric, change = found["metric"], found["change"]
    if metric == "stability":
        return f"It is {run['stability']['finding']}, and the first run isn't"
    if run["response"]["mean"]["value"] is None:
        return "It is unstable" if run["status"] == "unstable" else "None of its jobs completed"
    if change["value"] is None:
        if metric == FAILURES:
            return "Jobs fail in it, and none did in the first run"
        return f"So many jobs fail that its {short_name(metric)} is infinite"
    name = "share of failures" if metric == FAILURES else short_name(metric)
    if change["high"] is None:
        return f"Its {name} is at least {change['low']:,.0%} higher"
    return f"Its {name} {change_text(change)}"
