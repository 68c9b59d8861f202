"""Figures for one system: from an exact formula, from an approximation, or from the twin.

An approximation that isn't rough is taken to be within 4% for a mean, and 10% for a percentile.

Of more than 200 equal servers with their own queues and Poisson arrivals, the twin runs 200 at the
same load, or down to 50 if they have over 16 slots. The intervals then widen by up to d / 400(1 −
ρ) for 200. More effort runs more servers.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf, nan
from typing import Any, Protocol, TypeVar

import numpy as np

from analysis.advice.goal import Goal
from analysis.measure.pair import Pair, Sample
from analysis.measure.premises import share_of_limit
from analysis.measure.recipe import Recipe
from analysis.models import Forecast, Prediction, predict
from analysis.stability import Player, Stability, assess, find_tipping
from analysis.stability.filling import MOST_JOBS
from analysis.statistics import UNKNOWN, Estimate
from analysis.statistics.estimate import exactly
from analysis.traces.tables import Jobs
from dispatcher.system import System
from dispatcher.variants import drops_jobs, is_scheduled, shrunk, with_servers
from workloads.streams import Floats

T = TypeVar("T")

TWIN = "twin"
APPROXIMATE = "an approximation"
_MODEL_ERROR = {"mean": 0.04, "cost": 0.04}
_PERCENTILE_ERROR = 0.1
"""The room that is left around an approximation that isn't rough."""
_SHORT_RUN = 12_000
_TWIN_SERVERS = 200
_FEWEST_TWIN_SERVERS = 50
_TWIN_SLOTS = 3200
_FILLS = 10
"""A run has this many times the jobs that are in service at once."""
_LONGEST_SHORT_RUN = 10 * _SHORT_RUN
_WIDE = 10
"""Beyond this many candidates a job, runs shorten so as to take no longer."""
_LONGEST_TRACE = 200_000
"""The rows up to which every option runs a whole trace."""


class Simulated(Protocol):
    """A run of the twin."""

    @property
    def jobs(self) -> Jobs: ...

    @property
    def status(self) -> str: ...

    @property
    def cancelling(self) -> float: ...


Spread = Callable[[Sequence[Callable[[], Any]]], list[Any]]
"""Gives the results of some tasks. Any but the first may run in another process."""


def in_turn(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    return [task() for task in tasks]


@dataclass(frozen=True)
class Assessment:
    """How a system does. The goal of an unstable one is infinite."""

    goal: Estimate
    source: str
    """The model that gave the goal, or TWIN."""
    cost: Estimate = UNKNOWN
    reliability: Estimate = UNKNOWN
    copies: Estimate = UNKNOWN
    """Sent for each job, with retries and for all shards."""
    unstable: bool = False
    jobs: int = 0
    """The length of the twin run, if there was one."""
    sample: Sample = field(default_factory=Sample)
    """Job by job. It is empty unless the twin gave the goal."""
    mean: float = nan
    """Of the response, whatever the goal."""

    @property
    def exact(self) -> bool:
        return self.source != TWIN and self.goal.doubt != APPROXIMATE


UNSTABLE = Assessment(exactly(inf), TWIN, unstable=True)


@dataclass
class Evaluator:
    """Assesses systems for one goal."""

    goal: Goal
    twin: Callable[[System, int, bool], Simulated]
    """Runs this many jobs, always with the same seed."""
    play: Player
    effort: float = 1.0
    """Scales the length of every run."""
    most_jobs: float = inf
    """The length of a trace, or of a run with scheduled faults."""
    out_of_time: Callable[[], bool] = lambda: False
    """Once this is true, work that the ranking doesn't depend on is left out."""
    spread: Spread = in_turn
    recipe: Recipe = field(default_factory=Recipe)
    shrank_to: int | None = field(default=None, init=False)
    _forecasts: dict[str, Forecast] = field(default_factory=dict, init=False)
    _stabilities: dict[str, Stability] = field(default_factory=dict, init=False)
    _figures: dict[tuple[str, int], Assessment] = field(default_factory=dict, init=False)
    _responses: dict[str, Floats] = field(default_factory=dict, init=False)

    def each(self, tasks: Iterable[Callable[[], T]]) -> list[T]:
        """The results of independent tasks. Only the first may change things."""
        results = []
        for result, forecasts, stabilities, shrank_to in self.spread(
            [partial(self._noting, task) for task in tasks]
        ):
            self._forecasts |= forecasts
            self._stabilities |= stabilities
            self.shrank_to = shrank_to or self.shrank_to
            results.append(result)
        return results

    def _noting(self, task: Callable[[], Any]) -> tuple[Any, ...]:
        """With what the task has learnt, which would otherwise stay in its process."""
        forecasts, stabilities = len(self._forecasts), len(self._stabilities)
        result = task()
        return (
            result,
            dict(list(self._forecasts.items())[forecasts:]),
            dict(list(self._stabilities.items())[stabilities:]),
            self.shrank_to,
        )

    def forecast(self, system: System) -> Forecast:
        key = repr(system)
        if key not in self._forecasts:
            tails = self.goal.level is not None and self.goal.quantity == "response"
            forecast = predict(system, percentiles=tails, more=[self.goal.metric])
            self._forecasts[key] = replace(forecast, tails={})  # which can't be pickled
        return self._forecasts[key]

    def stability(self, system: System) -> Stability:
        key = repr(system)
        if key not in self._stabilities:
            jobs = int(MOST_JOBS * self.effort) if self.effort > 1 else 0
            self._stabilities[key] = assess(system, self.forecast(system), self.play, jobs)
        return self._stabilities[key]

    def tipping(self, system: System) -> Stability:
        """`stability`, with the shock that tips a metastable system over."""
        found = self.stability(system)
        if found.finding == "metastable" and not found.tipping:
            found = found.tipped_by(find_tipping(system, self.play), system.unit)
        return found

    def servers_in_twin(self, system: System) -> int:
        return self._for_twin(system).servers.count

    def short_run(self, system: System) -> int:
        """Enough jobs for a first look: a few dozen per slot, where time allows.

        A part of a schedule of faults, or of a trace, can't stand for the rest.
        """
        whole = is_scheduled(system) or self.most_jobs <= _LONGEST_TRACE * max(self.effort, 1)
        if whole and self.most_jobs < inf:
            return int(self.most_jobs)
        slots = self.servers_in_twin(system) * system.servers.slots / system.shards
        jobs = max(_SHORT_RUN * self.effort, min(40 * slots, 3 * _SHORT_RUN * self.effort))
        if system.servers.slots > 1:
            filled = _FILLS * slots * min(system.load, 1)
            jobs = max(jobs, min(filled, _LONGEST_SHORT_RUN * self.effort))
        jobs /= max(system.policy.looks(system.widest) * system.shards / _WIDE, 1)
        return int(min(max(jobs, 500) + (self.recipe.warmup_of(system, 0) or 0), self.most_jobs))

    def run(self, system: System, jobs: int, to_the_end: bool = False) -> Simulated:
        small = self._for_twin(system)
        if small is not system:
            self.shrank_to = small.servers.count
        return self.twin(small, int(min(jobs, self.most_jobs)), to_the_end)

    def responses(self, system: System) -> Floats:
        """Of the jobs that complete in a short run, in order."""
        if (key := repr(system)) not in self._responses:
            found = self.run(system, self.short_run(system), to_the_end=True).jobs.response
            self._responses[key] = np.sort(found[np.isfinite(found)])
        return self._responses[key]

    def figures(self, system: System, length: int) -> Assessment:
        """Exact ones if there are any, and else the twin's."""
        key = repr(system), length
        if key not in self._figures:
            self._figures[key] = self.by_formula(system) or self.by_twin(system, length)
        return self._figures[key]

    def by_formula(self, system: System) -> Assessment | None:
        """What exact models say, if they give the goal or prove instability."""
        forecast = self.forecast(system)
        if forecast.unstable and (limit := forecast.limit()):
            return Assessment(exactly(inf), limit[0], unstable=True)
        exact = {p.metric: p for p in reversed(forecast.predictions) if _is_exact(p)}
        if self.goal.metric not in exact:
            return None
        known = {metric: exactly(p.value) for metric, p in exact.items()}
        if not can_fail(system):
            known["reliability"] = exactly(1)
        return Assessment(
            known[self.goal.metric],
            exact[self.goal.metric].model,
            known.get("cost", UNKNOWN),
            known.get("reliability", UNKNOWN),
            _fixed_copies(system),
            mean=known.get("mean", UNKNOWN).value,
        )

    def by_approximation(self, system: System) -> Assessment | None:
        """Good enough to see that an option loses, and better than a run too short to settle."""
        forecast = self.forecast(system)
        goal, cost = forecast.best(self.goal.metric), forecast.best("cost")
        if not (goal and cost and goal.value < inf) or can_fail(system):
            return None
        figure, spent = (
            exactly(p.value).widened(
                _MODEL_ERROR.get(p.metric, _PERCENTILE_ERROR) * (p.kind != "exact")
            )
            for p in (goal, cost)
        )
        figure = figure.doubted(APPROXIMATE)
        mean = found.value if (found := forecast.best("mean")) else nan
        return Assessment(figure, goal.model, spent, exactly(1), _fixed_copies(system), mean=mean)

    def by_twin(self, system: System, length: int, known: Stability | None = None) -> Assessment:
        """The figures and the doubts that `simulate` would give. `known` spares the trials."""
        known = known or self.stability(system)
        if known.finding == "unstable":
            return UNSTABLE
        run = self.run(system, length, to_the_end=known.load is not None)
        jobs, small = run.jobs, self._for_twin(system)
        if run.status == "unstable":
            return replace(UNSTABLE, jobs=len(jobs))
        recipe = replace(self.recipe, metrics=(self.goal.metric,))
        measured = recipe.measure(_settled(small), jobs, run.cancelling, known)
        found = measured.figures
        # The limit for many servers is off by about a constant over their number.
        missing = 1 / small.servers.count - 1 / system.servers.count
        bias = (
            system.policy.looks(system.widest) * missing / (2 * (1 - share_of_limit(small, known)))
        )
        return Assessment(
            found.of(self.goal.metric).widened(min(bias, 1)),
            TWIN,
            found.of("cost"),
            found.of("reliability") if can_fail(system) else exactly(1),
            found.of("copies_per_job"),
            jobs=len(jobs),
            sample=measured.sample(self.goal.metric),
            mean=found.of("mean").value,
        )

    def ratio(self, top: Assessment, base: Assessment) -> Estimate:
        """One goal over another, paired job by job where the twin gave both."""
        return pair_of(self.goal, top, base).ratio(self.goal.metric)

    def _for_twin(self, system: System) -> System:
        fitting = max(_TWIN_SLOTS // system.servers.slots, _FEWEST_TWIN_SERVERS)
        return shrunk(system, int(min(fitting, _TWIN_SERVERS) * max(self.effort, 1)))


def _settled(system: System) -> System:
    """To measure by: a fault that is there throughout leaves a steady state to warm up to."""
    faults = system.servers.faults
    passing = tuple(fault for fault in faults if (fault.at, fault.end) != (0, inf))
    return system if passing == faults else with_servers(system, faults=passing)


def pair_of(goal: Goal, own: Assessment, base: Assessment) -> Pair:
    ours, theirs = (
        replace(each.sample, figures={goal.metric: each.goal, "reliability": each.reliability})
        for each in (own, base)
    )
    return Pair(ours, theirs, same_jobs=own.jobs == base.jobs)


def can_fail(system: System) -> bool:
    return bool(system.servers.failure_rate or system.servers.faults or drops_jobs(system))


def _fixed_copies(system: System) -> Estimate:
    """The copies per job, where neither the queues nor the runtimes have a say."""
    policy, traits = system.policy, system.policy.traits()
    if system.attempts > 1 or getattr(policy, "max_size", None):
        return UNKNOWN
    blind = traits.blind and not (traits.central and system.cancellation.when != "never")
    if not blind and policy.most_copies(system.widest) > 1:
        return UNKNOWN
    most = [min(policy.d or inf, policy.most_copies(len(pool))) for pool in system.pools]
    return exactly(round(float(np.dot(most, system.pool_shares)), 12))


def _is_exact(prediction: Prediction) -> bool:
    return prediction.kind == "exact" and prediction.job_class is None
