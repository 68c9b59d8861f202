"""The advice as `advise` returns it."""

from collections.abc import Sequence

from analysis.advice.brief import brief
from analysis.advice.evaluator import Assessment, Evaluator
from analysis.advice.hedges import best_hedge, delay_of
from analysis.advice.judgement import Advice
from analysis.advice.notes import notes
from analysis.advice.ranking import Entry, extra_requests
from analysis.advice.runtime_model import SecondOpinion
from analysis.advice.savings import Need
from analysis.advice.survival import Survival
from analysis.advice.targets import Target
from analysis.advice.wording import answer, warnings
from analysis.results.advice import Assessed, OtherRuntime, RankedOption, Ranking, Survived
from analysis.stability import Stability
from analysis.statistics import Estimate
from analysis.statistics.estimate import finite
from dispatcher.client_schema import Retry


def as_json(
    advice: Advice,
    evaluator: Evaluator,
    second: SecondOpinion | None = None,
    target: Target | None = None,
    survived: Sequence[Survival] = (),
    retries: Retry | None = None,
    needs: Sequence[Need] = (),
) -> Ranking:
    """`retries` are the scenario's, if they had to be given a budget."""
    goal, winner = evaluator.goal, advice.winner
    system = advice.plain.option.system
    ranking: Ranking = {
        "load": finite(system.load),
        "rate": system.rate,
        "unit": system.unit,
        "goal": goal.metric,
        "max_cost": goal.max_cost,
        "relative_cost": goal.relative_cost,
        "min_reliability": goal.min_reliability,
        "max_extra": goal.max_extra,
        "replicate": winner.option.replicates if winner else None,
        "winner": winner.option.name if winner else None,
        "hedge": best_hedge(advice),
        "baseline": advice.plain.option.name,
        "ties": [entry.option.name for entry in advice.ties],
        "objectives": dict(goal.objectives) or None,
        "servers": [
            {"option": need.name, "finding": need.finding, "count": need.count} for need in needs
        ],
        "brief": brief(advice, goal, survived, retries, needs),
        "answer": answer(advice, goal.metric, second, survived, retries, needs),
        "warnings": warnings(advice, goal),
        "notes": list(notes(advice, evaluator, target)),
        "runtime": system.workload.runtime,
        "other_runtime": _second(second) if second else None,
        "survives": list(map(_survived, survived)),
        "if_servers_stop": advice.forgone.option.name if advice.forgone else None,
        "retry_budget": retries.model_dump(mode="json")["budget"] if retries else None,
        "options": [_entry(entry, advice.plain) for entry in advice.entries],
    }
    if unit := advice.scale.unit:
        ranking["times_in"] = unit
    if target:
        ranking.update(target.as_json(winner.option if winner else None))  # type: ignore[typeddict-item]
    return ranking


def _second(second: SecondOpinion) -> OtherRuntime:
    winner = second.advice.winner
    return {
        "runtime": second.contrast.system.workload.runtime,
        "replicate": winner.option.replicates if winner else None,
        "winner": winner.option.name if winner else None,
        "ratios": {entry.option.name: entry.ratio.as_json() for entry in second.advice.entries},
    }


def _assessed(found: Assessment, ratio: Estimate, stability: Stability) -> Assessed:
    return {
        "source": found.source,
        "exact": found.exact,
        "goal": found.goal.as_json(),
        "ratio": ratio.as_json(),
        "reliability": found.reliability.as_json(),
        "unstable": found.unstable,
        "stability": stability.as_json(),
    }


def _survived(row: Survival) -> Survived:
    return {
        "condition": row.condition.code,
        "phrase": row.condition.phrase,
        "collapses": row.collapses,
        "gives_up": row.gives_up,
        **_assessed(row.found, row.ratio, row.stability),
    }


def _entry(entry: Entry, plain: Entry) -> RankedOption:
    found, limit, threshold = entry.found, entry.limit, entry.threshold
    option: RankedOption = {
        "name": entry.option.name,
        "policy": entry.option.settings,
        "retry": entry.option.retries,
        "given": entry.option.given,
        "replicates": entry.option.replicates,
        "jobs": found.jobs or None,
        **_assessed(found, entry.ratio, entry.stability),
        "cost": found.cost.as_json(),
        "goodput": found.reliability.scaled(entry.option.system.rate).as_json(),
        "copies_per_job": found.copies.as_json(),
        "extra_requests": extra_requests(entry, plain).as_json(),
        "delay": delay_of(entry),
        "excluded": entry.excluded.text if entry.excluded else None,
        "excluded_code": entry.excluded.code if entry.excluded else None,
        "objectives": [each.as_json() for each in entry.probe.judged] if entry.probe else None,
        "unstable_load": None,
        "threshold_load": None,
    }
    if limit:
        option["unstable_load"] = {**limit.estimate.as_json(), "source": limit.source}
    if threshold:
        load, finding = threshold.load.as_json(), threshold.finding
        option["threshold_load"] = {**load, "finding": finding, "source": threshold.source}
    return option
