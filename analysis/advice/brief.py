"""The short answer: what to do, what it gains and costs, what it survives, and every danger."""

from collections.abc import Iterator, Sequence
from math import isfinite

from analysis.advice.goal import Goal
from analysis.advice.hedges import hedge_terms
from analysis.advice.judgement import Advice
from analysis.advice.meeting_wording import on_objectives, on_servers, on_the_quickest
from analysis.advice.ranking import Entry, extra_requests
from analysis.advice.savings import Need
from analysis.advice.survival import Survival
from analysis.advice.survival_wording import on_collapse, on_forgone, on_retries, on_storm
from analysis.advice.wording import against, own_warnings, recommendation
from analysis.results.advice import BriefLine
from analysis.text.changes import size_text
from dispatcher.client_schema import Retry
from workloads.phrases import listed, share_text

_SLIGHT = 0.02
"""A smaller change in server time is within a short run's noise."""


def brief(
    advice: Advice,
    goal: Goal,
    survived: Sequence[Survival],
    retries: Retry | None,
    needs: Sequence[Need],
) -> list[BriefLine]:
    winner = advice.winner
    changed = [winner] if winner and winner is not advice.plain else []
    parts = [
        ("Advice", [recommendation(advice, goal.metric), *on_retries(retries), *on_storm(advice)]),
        ("Objective", list(on_objectives(advice))),
        ("Gain", [against(entry, advice, goal.metric) for entry in changed]),
        ("Cost", [" ".join(_cost(entry, advice)) for entry in changed]),
        ("Servers", list(on_servers(advice, needs))),
        ("Survives", list(_survives(survived))),
        ("Danger", list(on_collapse(survived, advice.plain.option))),
        ("Or", [*on_the_quickest(advice, goal.metric), *on_forgone(advice, goal.metric)]),
        *(("Warning", [warning]) for warning in own_warnings(advice, goal)),
    ]
    return [{"label": label, "text": " ".join(told)} for label, told in parts if told]


def _cost(winner: Entry, advice: Advice) -> Iterator[str]:
    plain = advice.plain
    extra = extra_requests(winner, plain).value
    if winner.option.system.policy.kind == "hedge":
        yield f"Hedge {hedge_terms(winner, advice)}."
    elif isfinite(extra):
        more = f"{size_text(extra)} {'more' if extra > 0 else 'fewer'}"
        yield f"It sends {more if abs(extra) > 1e-6 else 'no more'} requests."
    if plain.found.cost.value and isfinite(
        time := winner.found.cost.value / plain.found.cost.value
    ):
        more = f"{size_text(time - 1)} {'more' if time > 1 else 'less'}"
        yield f"A job takes {more if abs(time - 1) > _SLIGHT else 'about the same'} server time."
    ours, theirs = winner.found.reliability.value, plain.found.reliability.value
    if ours < 1 or theirs < 1:
        beside = f", against {share_text(theirs)}" if isfinite(theirs) else ""
        yield f"{share_text(ours)} of the jobs succeed{beside}."


def _survives(rows: Sequence[Survival]) -> Iterator[str]:
    sound = [row for row in rows if row.stability.finding == "stable" and not row.collapses]
    if phrases := [row.condition.phrase for row in sound if row.condition.code != "other-runtime"]:
        yield f"It recovers from a burst {listed(phrases)}."
