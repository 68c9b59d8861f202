"""The advice in sentences."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import inf, isfinite

from analysis.advice.dropping import drops_more
from analysis.advice.goal import Goal
from analysis.advice.hedges import on_hedging
from analysis.advice.judgement import Advice
from analysis.advice.meeting_wording import on_objectives, on_servers, on_the_quickest
from analysis.advice.notes import runtime_model
from analysis.advice.ranking import DROPS_MORE, Entry, beats, loses, unsettled
from analysis.advice.runtime_model import SecondOpinion
from analysis.advice.savings import Need
from analysis.advice.survival import Survival
from analysis.advice.survival_wording import on_collapse, on_forgone, on_retries, on_storm
from analysis.capacity.bench import TWIN
from analysis.results.metrics import short_name
from analysis.statistics import Estimate
from analysis.text.changes import change_text
from analysis.text.figures import amount, estimate_text
from dispatcher.client_schema import Retry
from dispatcher.system import System
from dispatcher.variants import can_fail, drops_jobs, has_loads
from workloads.phrases import counted, share_text, shown

_NAMED_TIES = 4
_HEADROOM = 0.9
_FEW_DROPS = 0.99
_PLAIN_GAP = 0.01


def answer(
    advice: Advice,
    metric: str,
    second: SecondOpinion | None,
    survived: Sequence[Survival],
    retries: Retry | None,
    needs: Sequence[Need],
) -> list[str]:
    headline, *rest = _verdict(advice, metric)
    dangers = on_collapse(survived, advice.plain.option)
    featured = advice.featured if has_loads(advice.plain.option.system) else []
    return [
        " ".join([headline, *dangers, *on_retries(retries), *on_storm(advice)]),
        *filter(None, map(" ".join, (on_objectives(advice), on_servers(advice, needs)))),
        *rest,
        *on_the_quickest(advice, metric),
        *on_forgone(advice, metric),
        *on_hedging(advice, metric),
        *map(_loads, featured),
        *runtime_model(advice, second),
    ]


def warnings(advice: Advice, goal: Goal) -> list[str]:
    return [*_of_rivals(advice), *own_warnings(advice, goal)]


def own_warnings(advice: Advice, goal: Goal) -> list[str]:
    """Those about what the user runs now, or is told to."""
    given = [entry for entry in advice.entries if entry.option.given]
    return [*_of_stability(given), *_of_the_winner(advice), *_losses(advice, goal)]


def recommendation(advice: Advice, metric: str) -> str:
    winner, plain = advice.winner, advice.plain
    if winner is None and advice.nearest:
        servers = counted(plain.option.system.servers.count, "server")
        unsafe = " safely" * any(e.fragile or e.stability.doubt for e in advice.entries)
        sure = all(e.excluded for e in advice.entries)
        meets = "meets" if sure else "was shown to meet"
        return f"No option {meets} the objectives{unsafe} on {servers}."
    if winner is None:
        reasons = dict.fromkeys(e.excluded.text for e in advice.entries if e.excluded)
        return f"No option will do ({'; '.join(reasons)}). Add servers, or ask for less."
    name, value = winner.option.name, f"{short_name(metric)} {_goal(winner, advice, metric)}"
    if advice.nearest and winner.probe:
        meets = "meets" if winner.probe.sure else "seems to meet"
        told = any(each.metric == metric for each in winner.probe.judged)
        name += f", with {value}" * (not told)
        if winner.option.given:
            return f"Keep {name}. It {meets} the objectives."
        which = "It is the cheapest option that" if winner.probe.sure else "It"
        return f"{_lead(winner)}: use {name}. {which} {meets} the objectives."
    if winner is not plain:
        return f"{_lead(winner)}: use {name}, with {value}."
    if len(advice.entries) == 1:
        return f"Don't replicate: there is nothing else to try here. Keep {name}, with {value}."
    allowed = " allowed" * any(e.excluded and beats(e.ratio) for e in advice.entries)
    claim = "was shown to beat" if advice.ties else "beats"
    return f"Don't replicate: no option{allowed} {claim} {name}, with {value}."


def _lead(winner: Entry) -> str:
    if winner.option.timeout:
        return "Time out and retry"
    if winner.option.tuned and winner.option.adds_copies:
        return "Retry only after errors"
    return "Replicate" if winner.option.replicates else "Don't replicate"


def _verdict(advice: Advice, metric: str) -> Iterator[str]:
    winner, plain = advice.winner, advice.plain
    gain = [against(winner, advice, metric)] if winner and winner is not plain else []
    yield " ".join([recommendation(advice, metric), *gain])
    if winner is None:
        return
    name = winner.option.name
    if can_fail(winner.option.system) or can_fail(plain.option.system):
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


def _goal(entry: Entry, advice: Advice, metric: str) -> str:
    return estimate_text(entry.found.goal.as_json(), advice.scale, metric)


def against(entry: Entry, advice: Advice, metric: str) -> str:
    plain = advice.plain
    base, fault = plain.option.name, plain.excluded.text if plain.excluded else ""
    if not isfinite(plain.found.goal.value):
        return f"Without spare copies ({base}): {fault}."
    theirs = amount(plain.found.goal.value, advice.scale, metric)
    change = change_text(entry.ratio.scaled(1, -1).as_json())
    return f"Against the {theirs} of {base}{f', which {fault}' * bool(fault)}, it {change}."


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


def _of_rivals(advice: Advice) -> Iterator[str]:
    def kind(entry: Entry) -> str:
        small = " for small jobs" * ("max_size" in entry.option.settings)
        return entry.option.system.policy.kind + small

    replicating = [entry for entry in advice.entries if entry.option.replicates]
    replicating.sort(key=lambda entry: (kind(entry), entry.option.d))
    for family, members in groupby(replicating, kind):
        if warning := _family_warning(family, list(members), advice):
            yield warning
    winner = advice.winner
    rivals = [entry for entry in advice.entries if entry is not winner]
    tempting = [e for e in rivals if not winner or e.found.goal.value <= winner.found.goal.value]
    yield from _of_stability([entry for entry in tempting if not entry.option.given])
    yield from _of_limits(tempting if winner else [])


def _of_stability(entries: list[Entry]) -> Iterator[str]:
    for entry in entries:
        if entry.excluded and entry.stability.doubt and not entry.found.unstable:
            yield f"{entry.option.name} {entry.excluded.text}: {entry.stability.reason}."


def _of_limits(entries: list[Entry]) -> Iterator[str]:
    for entry in (entry for entry in entries if entry.borderline):
        yield f"The runs can't tell whether {entry.option.name} keeps to {entry.borderline}."


def _of_the_winner(advice: Advice) -> Iterator[str]:
    if (winner := advice.winner) is None:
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
    yield from _of_limits([winner])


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
    # An outage's losses come all at once, so their interval is too wide to show even a plain gap.
    plain_gap = _PLAIN_GAP if winner.option.system.servers.faults else inf
    surer = [
        entry
        for entry in advice.entries
        if not entry.excluded
        and (
            entry.found.reliability.value - winner.found.reliability.value > plain_gap
            or drops_more(goal, winner.found, entry.found)
        )
    ]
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
