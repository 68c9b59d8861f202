"""When the two matrix-analytic models apply. scipy is imported only once one of them does."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from analysis.models.findings import (
    Figure,
    Findings,
    Kind,
    Limit,
    NotApplicable,
    Note,
    Tail,
    require,
)
from analysis.models.formulas.matrix.arrivals import Map
from analysis.models.formulas.matrix.limits import OutOfReach
from analysis.models.formulas.matrix.runtimes import Runtimes
from analysis.models.framework.case import Case
from analysis.models.framework.features import Feature
from analysis.models.framework.model import model
from workloads.distributions.combined import fixed_value

if TYPE_CHECKING:
    from analysis.models.formulas.matrix.response import Response

FAILING_COPIES = "Failing copies (Qiu 2016)"
NO_CANCELLING = "No cancelling (Qiu 2017)"

_POLICIES = {"central-queue", "redundancy-d", "random"}
_BOTH = {Feature.MAP_ARRIVALS, Feature.SPEED, Feature.GROUPS}
_SIMPLER = "a closed form covers this scenario"
_WORTH_A_NOTE = 1e-3


@model(FAILING_COPIES, _POLICIES, {*_BOTH, Feature.FAILURES})
def failing_copies(case: Case) -> Findings:
    """Qiu 2016, sections 4 and 6. Copies run one after another, in effect, until one succeeds."""
    rate, failure = case.exponential_rate(), case.system.servers.failure_rate
    servers, d = _pool_size(case), int(case.d)
    central = case.policy == "central-queue"
    require(central or case.d == servers, "it needs a copy at every server, or at all of a group's")
    require(failure or d > 1, "jobs have one copy, which never fails")
    require(failure or servers % d or not _is_poisson(case), _SIMPLER)

    reliability = 1 - (failure / (rate + failure)) ** d
    yield Limit("exact", case.servers * rate / reliability)
    if not case.figures:
        return
    from analysis.models.formulas.matrix.central_failures import central_failures
    from analysis.models.formulas.matrix.own_failures import own_failures

    kind: Kind = "exact"
    with _or_refuse():
        if central:
            response = central_failures(servers, d, rate, failure, _arrivals(case))
        else:
            response, error = own_failures(d, rate, failure, _arrivals(case))
            kind = "approximation" if failure and d > 1 else "exact"
            if error > _WORTH_A_NOTE:
                yield Note(f"cutting off the chain may have changed the mean by {error:.1%}")
    yield from _figures(case, kind, response)
    yield Figure("exact", "reliability", reliability)
    yield from case.spent("exact", reliability / rate)


@model(
    NO_CANCELLING,
    _POLICIES,
    {*_BOTH, Feature.NO_CANCELLING, Feature.CORRELATION, Feature.CANCEL_ON_START},
)
def without_cancelling(case: Case) -> Findings:
    """Qiu 2017, sections 3 and 6. Where only one copy runs, this is the MAP/PH/c queue."""
    servers = _pool_size(case)
    d = 1 if case.has(Feature.CANCEL_ON_START) else case.copies
    require(d == 1 or case.has(Feature.NO_CANCELLING), "it needs cancellation.when: never")
    # Copies at all servers, of which only the first to start runs, make a central queue too.
    central = case.policy == "central-queue"
    require(central or (d == 1 and case.d == servers), "it needs a central queue")
    if d == 1 and _is_poisson(case):
        require(case.work.exponential_rate() is None and (central or servers > 1), _SIMPLER)

    runtimes = _runtimes(case, d)
    yield Limit("exact", case.servers / (d * runtimes.mean))
    if not case.figures:
        return
    from analysis.models.formulas.matrix.no_cancelling import no_cancelling

    with _or_refuse():
        response = no_cancelling(servers, d, runtimes, _arrivals(case))
    yield from _figures(case, "exact", response)
    yield from case.spent("exact", d * runtimes.mean)


@contextmanager
def _or_refuse() -> Iterator[None]:
    try:
        yield
    except OutOfReach as reason:
        raise NotApplicable(str(reason)) from None


def _pool_size(case: Case) -> int:
    """The servers in each of the independent, equal pools that the system consists of."""
    return 1 if case.policy == "random" else len(case.system.pools[0])


def _takes_turns(case: Case) -> bool:
    groups = case.system.policy.groups
    return case.has(Feature.GROUPS) and groups is not None and groups.assign == "round-robin"


def _is_poisson(case: Case) -> bool:
    return not (case.has(Feature.MAP_ARRIVALS) or _takes_turns(case))


def _arrivals(case: Case) -> Map:
    """The arrivals at one pool."""
    matrices = case.system.workload.arrivals.matrices(case.rate)
    assert matrices is not None
    arrivals, pools = Map(*matrices), case.servers // _pool_size(case)
    if _takes_turns(case):
        groups = len(case.system.pools)
        arrivals, pools = arrivals.round_robin_share(groups), pools // groups
    return arrivals.random_share(pools)


def _runtimes(case: Case, d: int) -> Runtimes:
    form = case.work.phase_type()
    if form is None:
        raise NotApplicable("it needs phase-type runtimes; testbed fit finds such from data")
    start, rates = form[0], form[1] * case.speed
    if d == 1 or not case.has(Feature.CORRELATION):
        return Runtimes.independent(start, rates)
    steady = fixed_value(case.system.workload.slowdown) is not None
    require(steady, "it doesn't cover correlated sizes together with a random slowdown")
    return Runtimes.correlated(start, rates)


def _figures(case: Case, kind: Kind, response: "Response") -> Findings:
    yield Figure(kind, "mean", response.mean)
    if case.percentiles:
        try:
            yield Tail(kind, response.survival, response.mean)
        except OutOfReach as reason:
            yield Note(f"no percentiles: {reason}")
