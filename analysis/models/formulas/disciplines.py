"""One copy to a server chosen blindly, which has slots, a queue limit or another discipline."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.models.findings import Findings, Kind, Note, Survival, require
from analysis.models.formulas.split import HANDLES, Queue, exactly, queues_of
from analysis.models.framework.case import Case
from analysis.models.framework.features import Feature
from analysis.models.framework.model import model
from analysis.models.maths.birth_death import BirthDeath
from analysis.models.maths.law import Law
from analysis.models.maths.two_moments import wait_doubt

_SLOTS = {*HANDLES, Feature.SLOTS}
_LIMITED = {*_SLOTS, Feature.QUEUE_LIMIT}


@dataclass(frozen=True)
class _Slots(Queue):
    """FCFS. The wait is M/M/c's, scaled by (1 + scv) / 2."""

    no_tail = "its percentiles need exponential runtimes, and a load that isn't within 1% of 1"

    @cached_property
    def chain(self) -> BirthDeath:
        require(self.offered > 0, "jobs take no time")
        require(math.isfinite(self.offered), "it needs a finite mean runtime")
        return BirthDeath(self.offered, self.case.slots, self.case.system.servers.queue_limit)

    @property
    def admitted(self) -> float:
        return self.chain.admitted

    @property
    def kind(self) -> Kind:
        exact = self.exit_rate or self.case.slots == 1 or self.chain.limit == 0
        return "exact" if exact else "approximation"

    @property
    def mean(self) -> float:
        mean, second = self.moments
        if math.isinf(second) and self.kind != "exact":
            return math.nan
        return self.own + (self.chain.wait and self.chain.wait * second / (2 * mean))

    @property
    def doubt(self) -> Note | None:
        if math.isnan(self.mean):
            return Note("no mean: the second moment is infinite, yet the wait may be finite")
        if self.kind == "exact":
            return None
        # Speed alone leaves the shape as it is, so a thousand speeds needn't take as many tables.
        shape = self.hold if self.slowdown or self._failures else self.case.runtime.law
        return wait_doubt(shape, self.case.slots, self.offered)

    @cached_property
    def tail(self) -> Survival | None:
        rate = self.exit_rate
        if not rate:
            return self.completed.survival if self.chain.limit == 0 else None
        tail = self._exponential_tail()
        return tail and (lambda t: tail(np.asarray(t * rate)))

    def _exponential_tail(self) -> Survival | None:
        return self.chain.in_order()


@dataclass(frozen=True)
class _RandomOrder(_Slots):
    """An order that is blind to the runtimes leaves the number of copies as it is under FCFS."""

    def _exponential_tail(self) -> Survival | None:
        return self.chain.at_random()


@dataclass(frozen=True)
class _Sharing(_Slots):
    """A symmetric queue: the number of copies is M/M/c's, and each is slowed alike on average."""

    @property
    def kind(self) -> Kind:
        return "exact"

    @property
    def mean(self) -> float:
        return self.own * (1 + self.chain.wait)

    def _exponential_tail(self) -> Survival | None:
        return self.chain.shared()


@dataclass(frozen=True)
class _Shortest(Queue):
    """SRPT."""

    @cached_property
    def mean(self) -> float:
        if self.case.slots > 1:
            return math.nan
        return _shortest_remaining(self.hold, self.offered) if self.offered else 0.0

    @property
    def doubt(self) -> Note | None:
        return Note("no formula gives the mean with several slots") if self.case.slots > 1 else None

    @cached_property
    def tail(self) -> Survival | None:
        return None


def _shortest_remaining(law: Law, load: float) -> float:
    """The mean over x of λE[min(X, x)²] / 2(1 − ρ(<x))(1 − ρ(≤x)) + ∫₀ˣ dt / (1 − ρ(t)).

    ρ(x) is the load of the runtimes up to x. Equal runtimes are served in order of arrival.
    """
    a, b, masses = law.knots[:-1], law.knots[1:], law.masses
    rate, middle = load / law.moment(1), (a + b) / 2
    free = 1 - rate * np.r_[0, np.cumsum(masses * middle)]
    squares = masses * (a * a + a * b + b * b) / 3
    capped = np.cumsum(squares) - squares / 2 + middle**2 * (law.above[1:] + masses / 2)
    waiting = masses @ (rate * capped / (2 * free[:-1] * free[1:]))
    areas = (b - a) * (law.above[1:] + masses / 2)
    beyond = law.moment(1) - areas.sum()
    return float(waiting + areas @ (2 / (free[:-1] + free[1:])) + beyond / (1 - load))


def _memoryless(case: Case) -> bool:
    return all(queue.exit_rate for queue in queues_of(case, Queue)[0])


def _require_a_limit_that_is_solved(case: Case) -> None:
    solved = not case.system.servers.queue_limit or _memoryless(case)
    require(solved, "with a queue limit above 0 it needs exponential runtimes")


@model("M/M/c for each server", {"random"}, _SLOTS)
def mmc(case: Case) -> Findings:
    """Erlang's delay formula, with a slot for each of his servers."""
    require(case.has(Feature.SLOTS), "it needs servers with several slots")
    require(_memoryless(case), "it needs exponential runtimes")
    return exactly(case, _Slots)


@model("M/G/c for each server", {"random"}, _SLOTS)
def mgc(case: Case) -> Findings:
    """The same with other runtimes, by the approximation in Joshi's equation 4."""
    require(case.has(Feature.SLOTS), "it needs servers with several slots")
    require(not _memoryless(case), "runtimes are exponential, so M/M/c for each server is exact")
    return exactly(case, _Slots)


@model("M/M/c/K", {"random"}, _LIMITED)
def mmck(case: Case) -> Findings:
    """With no room to wait it is Erlang's loss formula, which holds for any runtimes."""
    require(case.has(Feature.QUEUE_LIMIT), "it needs a queue limit")
    _require_a_limit_that_is_solved(case)
    return exactly(case, _Slots)


@model("Random order", {"random"}, {*_LIMITED, Feature.RANDOM_ORDER})
def random_order(case: Case) -> Findings:
    """The mean is that of FCFS, and the tail is longer."""
    require(case.has(Feature.RANDOM_ORDER), "it needs servers.discipline: random")
    _require_a_limit_that_is_solved(case)
    return exactly(case, _RandomOrder)


@model("Processor sharing", {"random"}, {*_LIMITED, Feature.SHARING})
def processor_sharing(case: Case) -> Findings:
    """Only the mean runtime matters to the mean response and to the rejections."""
    require(case.has(Feature.SHARING), "it needs servers.discipline: processor-sharing")
    return exactly(case, _Sharing)


@model("SRPT", {"random"}, {*_SLOTS, Feature.SRPT} - {Feature.FAILURES})
def srpt(case: Case) -> Findings:
    """Schrage and Miller."""
    require(case.has(Feature.SRPT), "it needs servers.discipline: srpt")
    return exactly(case, _Shortest)
