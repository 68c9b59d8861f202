"""Joining the shortest of d queues, when there are so many servers that queues are independent."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.models.findings import Figure, Findings, Limit, NotApplicable, Survival, Tail
from analysis.models.formulas.few_servers import shared_backlog, too_low
from analysis.models.framework.case import Case
from analysis.models.framework.features import Feature
from analysis.models.framework.model import model
from analysis.models.maths.law import Law
from analysis.models.maths.queue import lattice_tail, on_lattice
from analysis.models.maths.rivals import tilted
from analysis.models.maths.tails import Complexes, invert
from workloads.streams import Floats

_STEPS_PER_OCTAVE = 16


@model("JSQ-d, many servers", {"jsq"}, {Feature.SPEED, Feature.GROUPS, Feature.PROBES})
def jsq(case: Case) -> Findings:
    """The mean-field limit. A queue holds n or more jobs with chance ρ^(1 + d + … + d^(n−1))."""
    mean, d = case.work.moment(1) / case.speed, int(case.d)
    yield from case.many_servers()
    yield Limit("exact", case.servers / mean)
    rate = case.rate / case.servers
    load = rate * mean
    survival: Survival | None = None
    if case.work.exponential_rate() is None:
        runtime = case.runtime.law
        queue = shortest_of(rate, d, load, [runtime], runtime)
        response = mean + queue.waiting / rate
        if case.percentiles:
            queued = queue.tail()

            def survival(t: Floats) -> Floats:
                return np.asarray((1 - load**d) * runtime.survival(t) + queued(t))

    else:
        at_least = [1.0]
        while at_least[-1] > 1e-16:
            at_least.append(load * at_least[-1] ** d)
        ahead = -np.diff(np.array(at_least) ** d)

        def transform(s: Complexes) -> Complexes:
            service = 1 / (1 + s * mean)
            return np.asarray(service * np.polyval(ahead[::-1], service), complex)

        response, survival = sum(at_least[1:]) / rate, invert(transform)
    error = load * shared_backlog(case, response)
    yield too_low(case, error)
    yield Figure("approximation", "mean", response)
    if survival:
        yield Tail("approximation", survival, mean, rivals=tilted(survival, error))
    yield from case.spent("exact", mean)


@dataclass(frozen=True)
class Queue:
    """A busy server that gets jobs at a rate that depends on its length. Lengths count from 1."""

    rates: Floats
    """λ_n for each length."""
    busy: float
    d: int
    first: list[Law]
    """The mixture for which the first job of a busy period holds the server."""
    later: Law

    @cached_property
    def _growth(self) -> tuple[Floats, Floats]:
        """Ages of a service, and for each cell between two, the chance that m has grown to l."""
        rates, n = self.rates, len(self.rates)
        growth = np.diag(-rates) + np.diag(rates[:-1], 1)
        step = 0.01 * min(1 / max(rates.max(), 1e-300), self.later.moment(1))
        laws = [*self.first, self.later]
        end = max(float(law.knots[np.sum(law.above > 1e-12 * law.total) - 1]) for law in laws)
        small = growth * step
        advance = np.eye(n) + small + small @ small / 2 + small @ small @ small / 6
        times, grown = [0.0], [np.eye(n)]
        while times[-1] < end:
            for _ in range(_STEPS_PER_OCTAVE * (1 if len(times) > 1 else 2)):
                times.append(times[-1] + step)
                grown.append(grown[-1] @ advance)
            step, advance = 2 * step, advance @ advance
        stack = np.array(grown)
        return np.array(times), (stack[:-1] + stack[1:]) / 2

    @cached_property
    def _stays(self) -> Floats:
        """The time spent at each length, in a busy period."""
        ages, during = self._growth
        lead = np.sum([np.diff(law.integral(ages)) for law in self.first], axis=0) @ during[:, 0]
        stay = np.tensordot(np.diff(self.later.integral(ages)), during, 1)
        # Level crossing: services start with m jobs present as often as arrivals find m.
        stays = np.linalg.solve(np.eye(len(stay)) - (self.rates[:, None] * stay).T, lead)
        if stays.min() < -1e-9 * stays.max():
            raise NotApplicable("the load is too high for its numerical solution")
        return np.asarray(stays)

    @property
    def at_least(self) -> Floats:
        """s_n, the share of all servers with n jobs or more, and a last 0."""
        return np.append(self.busy * np.cumsum(self._stays[::-1])[::-1] / self._stays.sum(), 0)

    @property
    def waiting(self) -> float:
        """The mean number of jobs that wait at a server."""
        return float(self.at_least[1:].sum())

    def tail(self) -> Survival:
        """P(a job queues, and its response > t).

        Behind n jobs it waits out the current service, whose rest depends on n, and n − 1 more.
        """
        ages, during = self._growth
        reach = ages[:, None] + ages

        def running(law: Law) -> Floats:
            return np.diff(law.integral(reach))

        left = sum(map(running, self.first)) @ during[:, 0]
        left += running(self.later) @ (self.rates * self._stays @ during)
        shares = -np.diff(self.at_least**self.d)
        lengths = int(np.sum(self.at_least**self.d > 1e-10))
        rests = [Law(ages, left[:, n]) for n in range(lengths)]

        def transform(step: float) -> Complexes:
            service = on_lattice([self.later], step)
            whole = 0 * service
            for n in reversed(range(lengths)):
                whole = (whole + shares[n] * on_lattice([rests[n]], step)) * service
            return np.asarray(whole + (1 - shares[:lengths].sum()), complex)

        return lattice_tail(transform, self.later.moment(1))


def shortest_of(rate: float, d: int, busy: float, first: list[Law], later: Law) -> Queue:
    """A server's queue, when a job that finds d servers busy joins the shortest.

    This is the stationary form of Gardner's equations 6.14 and 6.15. A server that holds n ≥ 1
    jobs gets more at the rate λ_n = λ (s_n^d − s_{n+1}^d) / (s_n − s_{n+1}). Such a queue is solved
    for its s_n, which give new rates, until they settle.

    The thesis's numerical scheme (section 6.7.1) mixes G and G^(i), so this is derived afresh. With
    d = 3, Dolly and load 0.7, RIQ+JSQ's mean comes to 1.444, against 1.449 ± 0.008 simulated.
    """
    at_least = np.r_[busy, 0.0]
    for levels in (8, 16, 32, 64):
        at_least = np.r_[at_least, np.zeros(levels + 1 - len(at_least))]
        for _ in range(300):
            upper, lower = at_least[:-1], at_least[1:]
            rates = rate * sum(upper**j * lower ** (d - 1 - j) for j in range(d))
            queue = Queue(np.r_[np.asarray(rates)[:-1], 0], busy, d, first, later)
            change = queue.at_least - at_least
            at_least = at_least + 0.6 * change
            if np.abs(change).max() < 1e-6 * busy:
                break
        else:
            break
        if at_least[-2] * levels < 1e-4 * busy:
            return queue
    raise NotApplicable("the queues grow too long for its numerical solution")
