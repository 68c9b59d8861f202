"""From the best option to the best safe one.

The options are first judged on servers as the scenario has them. If the winner would collapse on
other servers, or a better hedge or time-out is ruled out for its stability, options with budgets
join them, and all are judged again.
"""

from dataclasses import replace
from itertools import product

from analysis.advice.conditions import demands
from analysis.advice.delays import DelaySearch
from analysis.advice.evaluator import Evaluator
from analysis.advice.judgement import Advice, judge, new_looks, settle
from analysis.advice.meeting import cheapest
from analysis.advice.options import Option
from analysis.advice.ranking import Entry, choose, contenders, rank
from analysis.advice.timeouts import RetrySearch
from dispatcher.client_schema import Retry, Share
from dispatcher.system import System

_RETRY_BUDGETS = (0.2, 0.1, 0.05, 0.01)


def judge_safely(
    evaluator: Evaluator,
    options: list[Option],
    search: DelaySearch | None,
    retries: RetrySearch | None = None,
) -> Advice:
    """`judge`, for a goal that may ask for `any_servers`, or have objectives."""
    advice = _safest(evaluator, options, search, retries)
    if evaluator.goal.objectives:
        advice = cheapest(evaluator, advice, search)
    return replace(advice, entries=_worth_listing(advice))


def _safest(
    evaluator: Evaluator,
    options: list[Option],
    search: DelaySearch | None,
    retries: RetrySearch | None,
) -> Advice:
    goal = evaluator.goal
    evaluator.goal = replace(goal, any_servers=False)
    bold = judge(evaluator, options, search, retries)
    evaluator.goal = goal
    entries, plain = rank(evaluator, bold.entries, bold.plain), bold.plain
    safe = choose(contenders(evaluator, entries), plain)
    budgeted: list[Option] = []
    tempting = [entry.option for entry in entries if _tempts(entry, safe)]
    if search and any(option.delay is not None for option in tempting):
        budgeted += search.budgeted(evaluator, plain.option.system)
    if retries and (timed := [option for option in tempting if option.timeout]):
        gentlest = max(timed, key=lambda option: option.timeout or 0)
        budgeted += [each for option in (timed[0], gentlest) for each in retries.safer(option)]
    more = new_looks(evaluator, entries, budgeted)
    if safe is bold.winner and not more:
        return replace(bold, entries=entries)
    advice = settle(evaluator, entries + more, plain, search)
    forgone = bold.winner if bold.winner and bold.winner.fragile else None
    return replace(advice, forgone=forgone)


def _worth_listing(advice: Advice) -> list[Entry]:
    """Of the options with each budget, the best, and any that the answer names."""
    named = [advice.plain, advice.winner, advice.quickest, advice.nearest, advice.forgone]
    named += [*advice.ties, *advice.featured, *(e for e in advice.entries if e.option.given)]
    best = {repr((e.option.budget, e.option.tuned)): e for e in reversed(advice.entries)}.values()
    return [e for e in advice.entries if e.option.budget is None or e in named or e in best]


def _tempts(entry: Entry, winner: Entry | None) -> bool:
    """Whether it would win, if only it were safe."""
    better = winner is None or entry.found.goal.value < winner.found.goal.value
    return better and bool(entry.fragile or entry.stability.doubt)


def safer_retries(evaluator: Evaluator, plain: System) -> Retry | None:
    """The scenario's retries with the loosest budget that cures them, if they can make a storm."""
    if plain.retry is None or plain.attempts == 1 or _recovers(evaluator, plain, False):
        return None
    ladder = [plain.retry.model_copy(update={"budget": Share(share=s)}) for s in _RETRY_BUDGETS]
    for headroom, retry in product((True, False), ladder):
        if _recovers(evaluator, plain.model_copy(update={"retry": retry}), headroom):
            return retry
    return None


def can_storm(evaluator: Evaluator, own: Option) -> bool:
    """Whether a proxy's own time-out and retries fail what a winner must survive."""
    return own.timeout is not None and not _recovers(evaluator, own.system, True, times_out=True)


def _recovers(
    evaluator: Evaluator, system: System, headroom: bool, times_out: bool = False
) -> bool:
    conditions = demands(evaluator.goal, system, headroom, times_out)
    systems = [system, *(each.system for each in conditions)]
    return all(evaluator.stability(each).finding == "stable" for each in systems)
