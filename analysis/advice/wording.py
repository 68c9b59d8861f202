"""The advice in sentences, and as JSON."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import ceil, isfinite, log10
from typing import Any

from analysis.advice.dropping import drops_more
from analysis.advice.evaluator import TWIN, Evaluator, can_fail
from analysis.advice.goal import Goal
from analysis.advice.hedges import best_hedge, delay_of, on_hedging
from analysis.advice.judgement import Advice
from analysis.advice.notes import notes, runtime_model
from analysis.advice.ranking import DROPS_MORE, Entry, beats, extra_requests, loses, unsettled
from analysis.advice.runtime_model import SecondOpinion
from analysis.advice.survival import Survival
from analysis.advice.survival_wording import as_row, on_collapse, on_forgone, on_retries
from analysis.advice.targets import Target
from analysis.statistics import Estimate
from analysis.statistics.estimate import finite
from dispatcher.client_schema import Retry
from dispatcher.system import System
from dispatcher.variants import drops_jobs, has_loads
from workloads.phrases import shown

_NAMED_TIES = 4
_HEADROOM = 0.9
_FEW_DROPS = 0.99


def as_json(
    advice: Advice,
    evaluator: Evaluator,
    second: SecondOpinion | None = None,
    target: Target | None = None,
    survived: Sequence[Survival] = (),
    retries: Retry | None = None,
) -> dict[str, Any]:
    """Everything that `testbed advise` says. An infinite or unknown number is null.

    `retries` are the scenario's, if they had to be given a budget.
    """
    goal, winner = evaluator.goal, advice.winner
    system = advice.plain.option.system
    featured = advice.featured if has_loads(system) else []
    headline, *rest = _verdict(advice, goal.metric)
    return {
        "load": finite(system.load),
        "rate": system.rate,
        "unit": system.unit,
        "goal": goal.metric,
        "max_cost": goal.max_cost,
        "relative_cost": goal.relative_cost,
        "min_reliability": goal.min_reliability,
        "max_extra": goal.max_extra,
        "replicate": winner.option.replicates if winner else None,
        "winner": winner and winner.option.name,
        "hedge": best_hedge(advice),
        "baseline": advice.plain.option.name,
        "ties": [entry.option.name for entry in advice.ties],
        "answer": [
            " ".join([headline, *on_collapse(survived), *on_retries(retries)]),
            *rest,
            *on_forgone(advice, goal.metric),
            *on_hedging(advice, goal.metric),
            *map(_loads, featured),
            *runtime_model(advice, second),
        ],
        "warnings": [*_warnings(advice), *_losses(advice, goal)],
        "notes": list(notes(advice, evaluator, target)),
        "runtime": system.workload.runtime,
        "other_runtime": second and _second(second),
        "survives": [as_row(row) for row in survived],
        "if_servers_stop": advice.forgone and advice.forgone.option.name,
        "retry_budget": retries and retries.model_dump(mode="json")["budget"],
        "options": [_entry(entry, advice.plain) for entry in advice.entries],
        **(target.as_json(winner.option if winner else None) if target else {}),
    }


def _second(second: SecondOpinion) -> dict[str, Any]:
    winner = second.advice.winner
    return {
        "runtime": second.contrast.system.workload.runtime,
        "replicate": winner.option.replicates if winner else None,
        "winner": winner and winner.option.name,
        "ratios": {entry.option.name: entry.ratio.as_json() for entry in second.advice.entries},
    }


def _entry(entry: Entry, plain: Entry) -> dict[str, Any]:
    found, limit, threshold = entry.found, entry.limit, entry.threshold
    return {
        "name": entry.option.name,
        "policy": entry.option.settings,
        "given": entry.option.given,
        "replicates": entry.option.replicates,
        "source": found.source,
        "exact": found.exact,
        "jobs": found.jobs or None,
        "goal": found.goal.as_json(),
        "ratio": entry.ratio.as_json(),
        "cost": found.cost.as_json(),
        "reliability": found.reliability.as_json(),
        "goodput": found.reliability.scaled(entry.option.system.rate).as_json(),
        "copies_per_job": found.copies.as_json(),
        "extra_requests": extra_requests(entry, plain).as_json(),
        "delay": delay_of(entry),
        "unstable": found.unstable,
        "stability": entry.stability.as_json(),
        "excluded": entry.excluded,
        "unstable_load": limit and {**limit.estimate.as_json(), "source": limit.source},
        "threshold_load": threshold
        and {**threshold.load.as_json(), "finding": threshold.finding, "source": threshold.source},
    }


def _verdict(advice: Advice, metric: str) -> Iterator[str]:
    winner, plain = advice.winner, advice.plain
    if winner is None:
        reasons = dict.fromkeys(entry.excluded or "" for entry in advice.entries)
        yield f"No option will do ({'; '.join(reasons)}). Add servers, or ask for less."
        return
    name, value = winner.option.name, f"{metric} {_time(winner)}"
    if winner is not plain:
        lead = "Replicate" if winner.option.replicates else "Don't replicate"
        yield f"{lead}: use {name}, with {value}; {_against(winner, plain)}."
    elif len(advice.entries) == 1:
        yield f"Don't replicate: there is nothing else to try here. Keep {name}, with {value}."
    else:
        allowed = " allowed" * any(e.excluded and beats(e.ratio) for e in advice.entries)
        claim = "was shown to beat" if advice.ties else "beats"
        yield f"Don't replicate: no option{allowed} {claim} {name}, with {value}."
    if can_fail(plain.option.system):
        shares = (
            f"{share_text(e.found.reliability.value)} under {e.option.name}"
            for e in dict.fromkeys([winner, plain])
            if isfinite(e.found.reliability.value)
        )
        yield f"The share of jobs that succeed is {', and '.join(shares)}."
    if advice.ties:
        names = [entry.option.name for entry in advice.ties]
        more = f" and {len(names) - _NAMED_TIES} more" if len(names) > _NAMED_TIES else ""
        simulated = not all(entry.found.exact for entry in [winner, *advice.ties])
        hint = " A higher --effort may separate them." * simulated
        yield f"{name} can't be told apart from {', '.join(names[:_NAMED_TIES])}{more}.{hint}"


def _time(entry: Entry) -> str:
    unit = entry.option.system.unit
    return shown(entry.found.goal.value, unit, digits=3 if unit else 4)


def share_text(share: float) -> str:
    """With enough digits to show how far from all it is."""
    digits = min(max(ceil(-log10(1 - share)) - 1, 1), 5) if share < 1 else 0
    return f"{share:.{digits}%}"


def _against(entry: Entry, plain: Entry) -> str:
    base, ratio = plain.option.name, entry.ratio
    if not isfinite(plain.found.goal.value):
        return f"without spare copies ({base}): {plain.excluded}"
    change = f"{abs(1 - ratio.value):.0%} {'below' if ratio.value < 1 else 'above'}"
    fault = f", which {plain.excluded}" if plain.excluded else ""
    return f"that is {change} the {_time(plain)} of {base}{fault}"


def _rate(load: float, system: System) -> str:
    """What a load comes to, where the scenario has units."""
    return f", or {shown(load * system.saturation, system.unit, rate=True)}" if system.unit else ""


def _load(load: Estimate, source: str, system: System) -> str:
    rate = _rate(load.value, system)
    if source != TWIN and load.low == load.high:
        return f"load {load.value:.3f}{rate} (by formula)"
    how = "by a model" if source != TWIN else "by the twin"
    how += f", {load.doubt}" if load.doubt else ""
    span = "load " * bool(rate) + f"{load.low:.2f} to {load.high:.2f}"
    return f"about load {load.value:.2f}{rate} ({span}, {how})"


def _loads(entry: Entry) -> str:
    threshold, limit, system = entry.threshold, entry.limit, entry.option.system
    hurts = "has no threshold load that could be found"
    if threshold:
        how = "by the twin" if threshold.source == TWIN else "by a model"
        tried = f"{threshold.load.value:.3g}{_rate(threshold.load.value, system)} ({how})"
        low = threshold.load.low
        extent = f"only up to {low:.2f}" if low else "at none"
        sure = f", though a gain is sure {extent}" * (low < threshold.load.value)
        hurts = {
            "crosses": f"starts to hurt at {_load(threshold.load, threshold.source, system)}",
            "never-hurts": f"hurt at no load tried, up to {tried}{sure}",
            "never-helps": f"helped at no load tried, down to {tried}",
        }[threshold.finding]
    unstable = ""
    if limit:
        unstable = f", and turns unstable at {_load(limit.estimate, limit.source, system)}"
    return f"{entry.option.name} {hurts}{unstable}."


def _warnings(advice: Advice) -> Iterator[str]:
    def kind(entry: Entry) -> str:
        small = " for small jobs" * ("max_size" in entry.option.settings)
        return entry.option.system.policy.kind + small

    replicating = [entry for entry in advice.entries if entry.option.replicates]
    replicating.sort(key=lambda entry: (kind(entry), entry.option.d))
    for family, members in groupby(replicating, kind):
        if warning := _family_warning(family, list(members), advice):
            yield warning
    winner = advice.winner
    for entry in advice.entries:
        tempting = not winner or entry.found.goal.value <= winner.found.goal.value
        if entry.stability.doubt and not entry.found.unstable and (tempting or entry.option.given):
            yield f"{entry.option.name} {entry.excluded}: {entry.stability.reason}."
    if winner is None:
        return
    name, load = winner.option.name, winner.option.system.load
    threshold = winner.threshold
    if winner.limit and load > _HEADROOM * winner.limit.estimate.value:
        yield f"{name} has little headroom: the load is within a tenth of its limit."
    elif threshold and threshold.finding == "crosses" and load > _HEADROOM * threshold.load.value:
        yield f"{name} has little headroom: the load is near or past where it starts to hurt."
    if winner.found.goal.doubt:
        remedy = " Raise --effort." * unsettled(winner)
        yield f"The figure for {name} is doubtful: {winner.found.goal.doubt}.{remedy}"
    for entry in advice.entries:
        if entry.borderline and entry.found.goal.value <= winner.found.goal.value:
            yield f"The runs can't tell whether {entry.option.name} keeps to {entry.borderline}."


def _losses(advice: Advice, goal: Goal) -> Iterator[str]:
    """Where the winner's figure may owe something to the jobs that it loses."""
    winner = advice.winner
    if winner is None:
        return
    name = winner.option.name
    if drops_jobs(winner.option.system) and winner.found.reliability.high < _FEW_DROPS:
        share = share_text(winner.found.reliability.value)
        yield f"Even under {name} only {share} of jobs succeed, and its figure covers those alone."
    if rival := winner.may_drop_more:
        yield f"The runs can't tell whether {name} drops more jobs than {rival.option.name}."
    allowed = [entry for entry in advice.entries if not entry.excluded]
    surer = [entry for entry in allowed if drops_more(goal, winner.found, entry.found)]
    if surer and goal.min_reliability is None:
        best = max(surer, key=lambda entry: entry.found.reliability.value)
        yield (
            f"More jobs succeed under {best.option.name} than under {name}: "
            f"{share_text(best.found.reliability.value)}. If that matters, set --min-reliability."
        )


def _family_warning(family: str, members: list[Entry], advice: Advice) -> str | None:
    """Name the d from which a kind of policy always did harm."""

    def worse(entry: Entry) -> bool:
        # One copy's figure is no yardstick if it lacks jobs that the others complete.
        return loses(entry.ratio) and advice.plain.excluded != DROPS_MORE

    harmless = [e for e in members if not (e.found.unstable or worse(e)) or e is advice.winner]
    most = max((entry.option.d for entry in harmless), default=0)
    harmful = [entry for entry in members if entry.option.d > most]
    if not harmful or advice.winner is None:
        return None
    first, unstable = harmful[0], [entry for entry in harmful if entry.found.unstable]
    reasons = []
    if not first.found.unstable:
        reasons.append(f"{first.option.name} is worse than {advice.plain.option.name}")
    if unstable:
        reasons.append(f"{unstable[0].option.name} is unstable at this load")
    which = f" with d = {first.option.d:g} or more" if harmless else ""
    return f"Avoid {family}{which}: {', and '.join(reasons)}."
