"""How few servers meet the objectives: with one copy, and with the options that may save some.

An option keeps its settings at every count. It must survive there what a winner must, and keep to
the user's limits.
"""

from dataclasses import dataclass, replace
from functools import partial

from analysis.advice.evaluator import Evaluator
from analysis.advice.judgement import Advice, first_looks
from analysis.advice.meeting import MISSES, misses
from analysis.advice.options import Option
from analysis.advice.ranking import Entry, beats, extra_requests, passes_trials, rank
from analysis.capacity import Fleet, fewest_servers
from analysis.capacity.search import Look, Search
from analysis.results.capacity import Finding
from analysis.stability.assessment import UNTESTED
from workloads.errors import InputError

_MOST_GROWTH = 4
"""An option that isn't safe on this many times the servers is given up."""
_CURED_BY_SERVERS = ("fragile", "metastable", "collapsed", "undecided")


@dataclass(frozen=True)
class Need:
    """The servers that an option takes."""

    name: str
    finding: Finding
    count: int | None = None
    """Surely enough."""
    for_safety: bool = False
    """Whether fewer would meet the objectives, but not be safe or within the limits."""


def needs(evaluator: Evaluator, advice: Advice) -> list[Need]:
    """One copy's first. None without objectives, or where another count has no meaning."""
    if not evaluator.goal.objectives:
        return []
    try:
        Fleet(advice.plain.option.system)
    except InputError:
        return []
    entries = dict.fromkeys(filter(None, [advice.plain, *_savers(evaluator, advice)]))
    return evaluator.each(partial(_need, evaluator, entry, advice) for entry in entries)


def _savers(evaluator: Evaluator, advice: Advice) -> list[Entry | None]:
    """Fewer servers leave less room for copies, so the thriftiest is tried beside the quickest."""
    plain, winner = advice.plain, advice.winner

    def thriftiest(entries: list[Entry]) -> Entry | None:
        return min(entries, key=lambda e: round(extra_requests(e, plain).value, 2), default=None)

    if winner and winner is not plain:
        return [winner]
    allowed = [e for e in advice.entries if e.excluded in (None, MISSES) and beats(e.ratio)]
    half = (1 + min((entry.ratio.value for entry in allowed), default=1)) / 2
    savers = [advice.quickest, thriftiest([e for e in allowed if e.ratio.value <= half])]
    if winner:
        return savers
    unsafe = [e for e in advice.entries if e.excluded and e.excluded.code in _CURED_BY_SERVERS]
    return [*savers, thriftiest([entry for entry in unsafe if not misses(evaluator, entry)])]


def _need(evaluator: Evaluator, entry: Entry, advice: Advice) -> Need:
    option, plain = entry.option, advice.plain.option
    found = fewest_servers(evaluator, option.system, evaluator.goal.objectives)
    if found.finding != "found":
        return Need(option.name, found.finding)
    least, now = int(found.estimate.value), option.system.servers.count

    def look(count: float) -> Look:
        known = count == now and entry is advice.winner
        return Look(known or _allowed(evaluator, option, plain, int(count)), True)

    step = Fleet(option.system).step
    search = Search(look, max(least, now) * _MOST_GROWTH, least - step, step)
    ladder = sorted({least, max(least, now), 2 * max(least, now), search.passing})
    if not any((seen := search.at(count)) and seen.passes for count in ladder):
        return Need(option.name, "never", for_safety=True)
    while search.halve():
        pass
    count = int(search.ends[0])
    return Need(option.name, "found", count, count > least)


def _allowed(evaluator: Evaluator, option: Option, plain: Option, count: int) -> bool:
    both = dict.fromkeys([plain, option])
    resized = [replace(each, system=Fleet(each.system).of(count)) for each in both]
    entries = first_looks(evaluator, resized, UNTESTED)
    base, own = entries[0], entries[-1]
    rank(evaluator, entries, base)
    return not own.excluded and passes_trials(evaluator, own, base)
