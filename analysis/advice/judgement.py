"""Judging the options: a short look at all, longer ones at the best, then their loads.

Those that might still be the best get two longer runs, all on the same jobs. Up to three more
rounds follow while the leader hasn't settled.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import inf, isnan

from analysis.advice.delays import DelaySearch
from analysis.advice.dropping import gives_up_more
from analysis.advice.evaluator import APPROXIMATE, Assessment, Evaluator
from analysis.advice.options import Option, distinct
from analysis.advice.ranking import (
    DROPS_MORE,
    Entry,
    beats,
    choose,
    contenders,
    rank,
    thriftiest,
    unsettled,
)
from analysis.advice.threshold import Threshold, find_threshold
from analysis.advice.timeouts import RetrySearch
from analysis.capacity.bench import TWIN
from analysis.capacity.limit import Load, quick_limit, searched_limit
from analysis.stability import Stability
from analysis.stability.assessment import UNTESTED
from analysis.statistics.estimate import exactly
from analysis.text.scale import Scale
from dispatcher.variants import drops_jobs, has_loads

_ROUNDS = ((6, 50, 16), (3, 70, 16))
"""How many contenders each round reruns, its work in short runs of one copy per job, and the most
short runs that one of them gets."""
_DELAY_STEPS = (4, 1)
"""The most steps that the search for a hedge's delay takes before each round."""
_FLAT = 1.02
_OVERTIME = ((3, 120, 40), (2, 200, 100), (2, 200, 100))
"""Further rounds, while the leader's run is too short or shorter than a rival's."""
_GLANCE = 6
"""The short runs that a leader gets in a rough look."""
_SEARCH_WORK = 3
_NEARLY = 30
"""A time-out that fails up to this many times the jobs that it may is tried with more attempts."""
_NEW_BALANCER = 0.9
"""Time-outs are tried under another balancer if that alone brings the goal below this share."""


@dataclass(frozen=True)
class Advice:
    """The options from best to worst, with those that can't win last."""

    entries: list[Entry]
    plain: Entry
    """One copy per job, or as many as are needed."""
    winner: Entry | None
    ties: list[Entry]
    """Those that can't be told apart from the best."""
    featured: list[Entry]
    """The best option that replicates, and the scenario's own if it does."""
    hurried: bool
    """Whether some of the others' threshold loads were left out for lack of time."""
    forgone: Entry | None = None
    """The option that would win, if servers were sure to do as the scenario says."""
    quickest: Entry | None = None
    """With objectives, the option that would win without them."""
    nearest: Entry | None = None
    """With objectives, the winner, or else the option that comes nearest to them."""

    @property
    def scale(self) -> Scale:
        """That of a run of the winner."""
        leader = self.winner or self.nearest or self.entries[0]
        return Scale.fitting(leader.option.system.unit, [leader.found.mean])


def glance(evaluator: Evaluator, options: list[Option]) -> Advice:
    """A rough `judge`. Only a leader gets a trial and a longer run, and no other load is tried."""
    entries = first_looks(evaluator, options, UNTESTED)
    plain, seen = entries[0], []
    while (leader := rank(evaluator, entries, plain)[0]) not in seen and not leader.excluded:
        seen.append(leader)
        _rerun(evaluator, [leader, plain], inf, _GLANCE)
    entries = rank(evaluator, entries, plain)
    return Advice(entries, plain, choose(contenders(evaluator, entries), plain), [], [], False)


def judge(
    evaluator: Evaluator,
    options: list[Option],
    search: DelaySearch | None = None,
    retries: RetrySearch | None = None,
) -> Advice:
    """Rank options, of which the first has no spare copies, and those that the searches find."""
    if search:
        options = distinct([*options, *search.grid(evaluator, options[0].system)])
    entries = first_looks(evaluator, options)
    if retries:
        entries += _retrying(evaluator, retries, entries)
    return settle(evaluator, entries, entries[0], search)


def new_looks(evaluator: Evaluator, entries: list[Entry], options: list[Option]) -> list[Entry]:
    """At those that are new. They get their trials only if they would win."""
    known = [entry.option for entry in entries]
    return first_looks(evaluator, distinct(known + options)[len(known) :], UNTESTED)


def _retrying(evaluator: Evaluator, search: RetrySearch, entries: list[Entry]) -> list[Entry]:
    """Tries aren't quite independent, so one that just fails too many jobs gets another attempt."""
    goal, plain = evaluator.goal, entries[0].found
    alike = [e for e in entries[1:] if _NEW_BALANCER * plain.goal.value < e.found.goal.value]
    needless = [entry.option.system for entry in alike if not entry.option.given]
    found = new_looks(evaluator, entries, search.grid(evaluator, needless))
    near = [
        option
        for entry in found
        if gives_up_more(goal, entry.found, plain)
        and not gives_up_more(goal, entry.found, plain, _NEARLY)
        for option in search.persistent(entry.option)
    ]
    return found + new_looks(evaluator, entries + found, near)


def settle(
    evaluator: Evaluator, entries: list[Entry], plain: Entry, search: DelaySearch | None
) -> Advice:
    """Go on from the first looks, or from an earlier ranking."""
    for (places, work, longest), steps in zip(_ROUNDS, _DELAY_STEPS, strict=True):
        for _ in range(steps):
            if not (search and _step(evaluator, search, entries, plain)):
                break
        entries = rank(evaluator, entries, plain)
        own = [entry for entry in entries if entry.option.given and unsettled(entry)]
        best = contenders(evaluator, entries)[:places]
        _rerun(evaluator, [*best, *_tempting(entries, best), *own, plain], work, longest)
    entries = rank(evaluator, entries, plain)
    for places, work, longest in _OVERTIME:
        if _leader_is_proven(entries):
            break
        rivals = contenders(evaluator, entries)
        # A leader that is still filling looks better than it is, so the runner-up runs with it.
        rivals += [entry for entry in entries if not entry.excluded and entry not in rivals][:1]
        _rerun(evaluator, rivals[:places], work, longest)
        entries = rank(evaluator, entries, plain)
    best = contenders(evaluator, entries)
    winner = choose(best, plain)
    featured = featured_of(entries, winner)
    for entry in entries:
        if entry.option.given and entry.stability.finding == "metastable":
            entry.stability = evaluator.tipping(entry.option.system)
    return Advice(entries, plain, winner, [e for e in best if e is not winner], featured, False)


def featured_of(entries: list[Entry], winner: Entry | None) -> list[Entry]:
    replicating = [entry for entry in entries if entry.option.replicates]
    foremost = winner if winner in replicating else next(iter(replicating), None)
    return [entry for entry in replicating if entry is foremost or entry.option.given]


def with_loads(evaluator: Evaluator, advice: Advice) -> Advice:
    """Add the loads at which the options turn unstable, and at which they start to hurt."""
    plain, featured, hurried = advice.plain, advice.featured, False
    if not has_loads(plain.option.system):
        return advice
    chief = [plain, *featured]
    limits = evaluator.each(partial(_sharper_limit, evaluator, entry) for entry in chief)
    for entry, limit in zip(chief, limits, strict=True):
        entry.limit = limit
    for entry in featured:
        entry.threshold = _threshold(evaluator, entry, plain, _search_length(evaluator, entry))
    for entry in sorted(advice.entries, key=lambda e: e.option.copies):
        extra = entry.option.replicates and entry not in featured and entry.found.exact
        if extra and not (hurried := evaluator.out_of_time()):
            entry.threshold = _threshold(evaluator, entry, plain, None)
    return replace(advice, hurried=hurried)


def _step(evaluator: Evaluator, search: DelaySearch, entries: list[Entry], plain: Entry) -> bool:
    """Add the neighbours of the best hedge, on runs as long as its own. False if it has none."""
    hedges = [e for e in rank(evaluator, entries, plain) if e.option.delay is not None]
    if not hedges:
        return False
    best = thriftiest(contenders(evaluator, hedges) or hedges)
    if best.excluded:  # A later hedge is cheaper, and less of a danger.
        best = max(hedges, key=lambda entry: entry.option.gentleness)
    helps = not best.excluded and (beats(best.ratio) or plain.excluded)
    known = [entry.option for entry in entries]
    near = search.around(best.option, [entry.option for entry in hedges])
    flat = _is_flat(best, hedges)
    near = [o for o in near if (helps if o.copies > best.option.copies else not flat)]
    new = first_looks(evaluator, distinct(known + near)[len(known) :])
    short = [e for e in new if best.found.jobs > e.found.jobs > 0]
    lengthen(
        evaluator, [e for e in short if not (e.found.unstable or e.found.exact)], best.found.jobs
    )
    entries += new
    return bool(new and helps)


def _is_flat(best: Entry, hedges: list[Entry]) -> bool:
    """Whether the delays on either side do about as well, so that there is nothing to find."""
    row = [e for e in hedges if e.option.copies == best.option.copies]
    row = [entry for entry in row if entry.option.same_limits(best.option)]
    row.sort(key=lambda entry: entry.option.delay or 0)
    place = row.index(best)
    near = row[max(place - 1, 0) : place + 2]
    level = _FLAT * best.found.goal.value
    return len(near) > 1 and all(not e.excluded and e.found.goal.value <= level for e in near)


def first_looks(
    evaluator: Evaluator, options: list[Option], known: Stability | None = None
) -> list[Entry]:
    looks = evaluator.each(partial(_first_look, evaluator, option, known) for option in options)
    return [Entry(option, *look) for option, look in zip(options, looks, strict=True)]


def _first_look(
    evaluator: Evaluator, option: Option, known: Stability | None
) -> tuple[Assessment, Stability, Load | None]:
    """`known` spares the trials, and the look for the limit."""
    system = option.system
    jobs = evaluator.short_run(system)
    limit = quick_limit(evaluator, system, jobs) if has_loads(system) and not known else None
    found = evaluator.by_formula(system)
    found = found or evaluator.by_approximation(system) or evaluator.by_twin(system, jobs, known)
    missing = [key for key in ("cost", "reliability", "copies") if isnan(getattr(found, key).value)]
    counts = evaluator.goal.max_extra is not None or system.policy.kind == "hedge"
    if (
        found.source != TWIN
        and not found.unstable
        and missing
        and (counts or missing != ["copies"])
    ):
        run = evaluator.by_twin(system, jobs, known or (None if found.exact else UNTESTED))
        found = replace(found, **{key: getattr(run, key) for key in missing})
    untried = found.goal.doubt == APPROXIMATE and not evaluator.forecast(system).proves_stable(
        system.rate
    )
    return found, UNTESTED if untried else known or evaluator.stability(system), limit


def _tempting(ranked: list[Entry], best: list[Entry]) -> list[Entry]:
    """The quickest option that was ruled out for its drops, if it would lead otherwise."""
    dropping = [entry for entry in ranked if entry.excluded == DROPS_MORE][:1]
    return [
        entry for entry in dropping if best and entry.found.goal.value < best[0].found.goal.value
    ]


def _leader_is_proven(ranked: list[Entry]) -> bool:
    """A leader that was never rerun leads only because the rivals' figures rose as they settled."""
    leader = ranked[0]
    if leader.excluded or leader.found.exact:
        return True
    return not unsettled(leader) and 2 * leader.found.jobs > max(e.found.jobs for e in ranked)


def _rerun(evaluator: Evaluator, entries: list[Entry], work: float, longest: float) -> None:
    """Give those that have no exact figure longer runs of equal length."""
    again = [e for e in dict.fromkeys(entries) if not e.found.exact]
    again = [entry for entry in again if not entry.found.unstable]
    if again:
        short = max(evaluator.short_run(entry.option.system) for entry in again)
        length = min(work / sum(_weight(entry.option) for entry in again), longest)
        jobs = int(min(short * length, evaluator.most_jobs))
        short_of_that = [entry for entry in again if jobs > 1.2 * entry.found.jobs]
        lengthen(evaluator, short_of_that, jobs)
        for entry in short_of_that:
            entry.stability = evaluator.stability(entry.option.system)


def lengthen(evaluator: Evaluator, entries: list[Entry], jobs: int) -> None:
    entries = sorted(entries, key=lambda entry: -_weight(entry.option))  # so that they end together
    runs = evaluator.each(partial(evaluator.by_twin, e.option.system, jobs) for e in entries)
    for entry, found in zip(entries, runs, strict=True):
        entry.found = found


def _weight(option: Option) -> float:
    """About how long the twin takes over a job, relative to a job with one copy."""
    sent = option.copies**0.5 if option.system.policy.reads_queues else option.copies
    return 0.5 + 0.5 * sent


def _search_length(evaluator: Evaluator, entry: Entry) -> int:
    short = evaluator.short_run(entry.option.system)
    return int(short * max(_SEARCH_WORK / _weight(entry.option), 1))


def _sharper_limit(evaluator: Evaluator, entry: Entry) -> Load | None:
    system, jobs = entry.option.system, _search_length(evaluator, entry)
    if entry.limit is None or entry.limit.source == TWIN:
        return quick_limit(evaluator, system, 3 * jobs) or searched_limit(evaluator, system)
    return entry.limit


def _threshold(
    evaluator: Evaluator, entry: Entry, plain: Entry, jobs: int | None
) -> Threshold | None:
    if drops_jobs(plain.option.system):
        own, base = (e.limit.estimate if e.limit else exactly(1) for e in (entry, plain))
    elif entry.limit and plain.limit:
        own, base = entry.limit.estimate, plain.limit.estimate
    else:
        return None
    # A limit that can't be told from one copy's doesn't prove that the two ever cross.
    limits = (base.value if own.low <= base.value <= own.high else own.value), base.value
    return find_threshold(evaluator, entry.option.system, plain.option.system, limits, jobs)
