"""What the winner survives, and what safety cost, in sentences."""

from collections.abc import Iterator, Sequence
from math import nan

from analysis.advice.judgement import Advice
from analysis.advice.options import Option
from analysis.advice.ranking import beats, loses
from analysis.advice.survival import Survival
from analysis.results.metrics import short_name
from analysis.text.changes import size_text
from analysis.text.figures import amount
from dispatcher.client_schema import Retry, Share
from workloads.phrases import share_text, shown

_MANY_JOBS = 0.01


def on_collapse(rows: Sequence[Survival], plain: Option) -> Iterator[str]:
    """For the headline."""
    one = plain.name if plain.adds_copies else "one copy"
    fatal = [_with_shock(row) for row in rows if row.collapses]
    if fatal:
        yield f"But it COLLAPSES {', and '.join(fatal)}."
    doubted = [row for row in rows[1:] if not row.collapses and row.stability.doubt]
    if doubted:
        yield f"It may not keep up {', or '.join(row.condition.phrase for row in doubted)}."
    failing = [
        f"{share_text(1 - row.found.reliability.value)} of the jobs {row.condition.phrase}"
        for row in rows
        if row.gives_up and not row.collapses
    ]
    if failing:
        yield f"It FAILS {', and '.join(failing)}."
    rows = [row for row in rows if not row.gives_up]
    yield from _on_a_dead_replica(rows, one)
    # Where one copy is quick because it drops jobs, only the share that succeeds compares.
    others = (row for row in rows[1:] if row.condition.code != "dead-replica")
    rows = [*rows[:1], *(row for row in others if not _saves_jobs(row))]
    worse = [row for row in rows[1:] if not row.collapses and loses(row.ratio)]
    if worse:
        yield f"It is worse than {one} {', and '.join(row.condition.phrase for row in worse)}."
    for row in rows[1:]:
        same = not (row.collapses or row.stability.doubt or loses(row.ratio) or beats(row.ratio))
        if same and beats(rows[0].ratio):
            yield f"No gain was shown {row.condition.phrase}."


def _saves_jobs(row: Survival) -> bool:
    ours = row.found.reliability.value
    return row.plain is not None and row.plain.reliability.value < ours - _MANY_JOBS


def _on_a_dead_replica(rows: Sequence[Survival], one: str) -> Iterator[str]:
    for row in rows:
        share = row.found.reliability.value
        if (
            row.condition.code == "dead-replica"
            and share < rows[0].found.reliability.value - _MANY_JOBS
        ):
            theirs = row.plain.reliability.value if row.plain else nan
            beside = f", against {theirs:.0%} with {one}" * (theirs >= 0)
            yield f"With one replica dead, {share:.0%} of the jobs succeed{beside}."


def _with_shock(row: Survival) -> str:
    tipping, unit = row.stability.tipping, row.condition.system.unit
    return row.condition.phrase + (f" ({tipping.told(unit)})" if tipping else "")


def on_retries(retries: Retry | None) -> Iterator[str]:
    if retries and isinstance(budget := retries.budget, Share):
        yield (
            f"First limit the caller's retries to {budget.share:.0%} of its calls: as the scenario "
            "has them, they can keep the service down after a burst, even with one copy. Every "
            f"figure here has retry.budget={budget.share:g}."
        )


def on_storm(advice: Advice) -> Iterator[str]:
    """Where a proxy's own retries had to go, and what the winner gives up for that."""
    own, winner = advice.plain, advice.winner
    if not (own.option.timeout and own.excluded and (own.fragile or own.stability.doubt)):
        return
    yield (
        f"The scenario's own {own.option.name} {own.excluded.text}, and the proxy has no retry "
        "budget to stop a storm."
    )
    if winner and not (winner.option.system.retry and winner.option.system.retry.timeout):
        limit = shown(own.option.timeout, own.option.system.unit)
        yield (
            f"The advice DROPS the scenario's time-out of {limit}. If callers need a limit, give "
            "it as retry.deadline."
        )


def on_forgone(advice: Advice, metric: str) -> Iterator[str]:
    """What the user's word that servers stop would gain."""
    bold, safe = advice.forgone, advice.winner
    if not (bold and bold.excluded and bold.fragile and bold.fragile.code == "servers-run-on"):
        return
    goal = bold.found.goal.value
    gain = ""
    if safe and 0 < goal < safe.found.goal.value:
        gain = f", {size_text(goal / safe.found.goal.value - 1)} below that of {safe.option.name}"
    elif safe:
        yield "--servers-stop would gain nothing here."
        return
    yield (
        f"If your servers stop work on a cancel, --servers-stop allows {bold.option.name}, with "
        f"{short_name(metric)} {amount(goal, advice.scale, metric)}{gain}. It {bold.excluded.text}."
    )
