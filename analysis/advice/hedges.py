"""The best hedge, in the terms that a client's settings have."""

from collections.abc import Iterator
from math import isfinite

import numpy as np

from analysis.advice.judgement import Advice
from analysis.advice.ranking import Entry, beats, extra_requests
from analysis.results.advice import BestHedge
from analysis.results.metrics import short_name
from analysis.statistics.estimate import finite
from analysis.text.figures import amount, change
from analysis.traces.series import known, whole
from workloads.phrases import shown

_MOST_OF_THE_GAIN = 0.75
_FEW_EXTRA = 0.1


def delay_of(entry: Entry) -> float | None:
    """A hedge's delay, or about where its running quantile settles."""
    system, found = entry.option.system, entry.found
    level = entry.option.settings.get("quantile")
    if entry.option.delay is not None or not level:
        return entry.option.delay
    if not found.sample.series or system.attempts > 1 or system.fanout:
        return None
    responses = whole(known(found.sample.series["response"][found.sample.window.span]))
    return float(np.quantile(responses, level)) if len(responses) else None


def _hedges(advice: Advice) -> list[Entry]:
    """Those that are allowed, with the winner first."""
    hedges = [e for e in advice.entries if e.option.system.policy.kind == "hedge"]
    allowed = [entry for entry in hedges if not entry.excluded and entry.option.replicates]
    return sorted(allowed, key=lambda entry: entry is not advice.winner)


def best_hedge(advice: Advice) -> BestHedge | None:
    for entry in _hedges(advice)[:1]:
        extra = finite(extra_requests(entry, advice.plain).value)
        return {"name": entry.option.name, "delay": delay_of(entry), "extra_requests": extra}
    return None


def on_hedging(advice: Advice, metric: str) -> Iterator[str]:
    """The best hedge, and a thriftier one if there is a good one."""
    hedges = _hedges(advice)
    if not hedges:
        return
    best = hedges[0]
    if best is advice.winner:
        yield f"Hedge {hedge_terms(best, advice)}."
    elif beats(best.ratio):
        figure = _figure(best, advice, metric)
        yield f"The best hedge goes {hedge_terms(best, advice)}, for a {figure}."
    else:
        yield f"No hedge was shown to help. The best goes {hedge_terms(best, advice)}."
    if thrifty := _thrifty(hedges, advice):
        yield (
            f"To send fewer, hedge {hedge_terms(thrifty, advice)}, for a "
            f"{_figure(thrifty, advice, metric)}. --max-extra sets a cap."
        )


def _thrifty(hedges: list[Entry], advice: Advice) -> Entry | None:
    """The cheapest that has most of the best one's gain, or else the best that sends few."""
    best = hedges[0]
    cheap = [e for e in hedges if beats(e.ratio) and _extra(e, advice) < _extra(best, advice) / 2]
    enough = 1 - _MOST_OF_THE_GAIN * (1 - best.ratio.value)
    if good := [entry for entry in cheap if entry.ratio.value <= enough]:
        return min(good, key=lambda entry: _extra(entry, advice))
    return next((entry for entry in cheap if _extra(entry, advice) <= _FEW_EXTRA), None)


def _extra(entry: Entry, advice: Advice) -> float:
    return extra_requests(entry, advice.plain).value


def hedge_terms(entry: Entry, advice: Advice) -> str:
    option, delay, extra = entry.option, delay_of(entry), _extra(entry, advice)
    unit = option.system.unit
    time = "" if delay is None else shown(delay, unit) + " time units" * (unit is None)
    if option.delay is None:
        when = "at a running quantile" + f" of about {time}" * bool(time)
    else:
        when = f"after {time}" if delay else "at once"
    copies = f", with up to {option.copies} copies" * (option.copies > 2)
    digits = 1 if abs(extra) < 0.1 else 0
    more = f"{abs(extra):.{digits}%} {'more' if extra >= 0 else 'fewer'} requests"
    return f"{when}{copies}" + f", which sends {more}" * isfinite(extra)


def _figure(entry: Entry, advice: Advice, metric: str) -> str:
    against = f" ({change(entry.ratio.value - 1)})" * (entry.ratio.value > 0)
    value = amount(entry.found.goal.value, advice.scale, metric)
    return f"{short_name(metric)} of {value}{against}"
