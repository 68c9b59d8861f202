"""What a search asks about a system: the models, the stability trials and the twin.

Of more than 200 equal servers with their own queues and Poisson arrivals, the twin runs 200 at the
same load, or down to 50 if they have over 16 slots. The intervals then widen by up to d / 400(1 −
ρ) for 200. More effort runs more servers.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from typing import Any, Protocol, TypeVar

import numpy as np

from analysis.measure.premises import share_of_limit
from analysis.measure.recipe import Recipe
from analysis.models import Forecast, Prediction, predict
from analysis.results.metrics import metric_of
from analysis.stability import Player, Stability, assess, find_tipping
from analysis.stability.filling import MOST_JOBS
from analysis.statistics import UNKNOWN, Estimate
from analysis.statistics.estimate import exactly
from analysis.traces.tables import Jobs
from dispatcher.system import System
from dispatcher.variants import is_scheduled, shrunk, with_servers

T = TypeVar("T")

TWIN = "twin"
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


@dataclass
class Bench:
    """It remembers what the models and the trials have said."""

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
    again: Callable[[System, int, int], Simulated] | None = None
    """Like `twin`, on the seed of that number, and to the end."""
    shrank_to: int | None = field(default=None, init=False)
    _forecasts: dict[str, Forecast] = field(default_factory=dict, init=False)
    _stabilities: dict[str, Stability] = field(default_factory=dict, init=False)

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
        return self.predicted(system, ())

    def predicted(self, system: System, metrics: tuple[str, ...]) -> Forecast:
        """With these metrics too, where the models give them."""
        key = repr((system, metrics))
        if key not in self._forecasts:
            asked = filter(None, map(metric_of, metrics))
            tails = any(each.level is not None and each.quantity == "response" for each in asked)
            forecast = predict(system, percentiles=tails, more=metrics)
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
        return self.for_twin(system).servers.count

    def short_run(self, system: System) -> int:
        """`first_look`, but a part of a schedule, or of a trace, can't stand for the rest."""
        whole = is_scheduled(system) or self.most_jobs <= _LONGEST_TRACE * max(self.effort, 1)
        if whole and self.most_jobs < inf:
            return int(self.most_jobs)
        return int(min(self.first_look(system), self.most_jobs))

    def first_look(self, system: System) -> int:
        """Enough jobs to see a steady state: a few dozen per slot, where time allows."""
        slots = self.servers_in_twin(system) * system.servers.slots / system.shards
        jobs = max(_SHORT_RUN * self.effort, min(40 * slots, 3 * _SHORT_RUN * self.effort))
        if system.servers.slots > 1:
            filled = _FILLS * slots * min(system.load, 1)
            jobs = max(jobs, min(filled, _LONGEST_SHORT_RUN * self.effort))
        jobs /= max(system.policy.looks(system.widest) * system.shards / _WIDE, 1)
        return int(max(jobs, 500) + (self.recipe.warmup_of(system, 0) or 0))

    def run(self, system: System, jobs: int, to_the_end: bool = False) -> Simulated:
        small = self.for_twin(system)
        if small is not system:
            self.shrank_to = small.servers.count
        return self.twin(small, int(min(jobs, self.most_jobs)), to_the_end)

    def bias(self, system: System, known: Stability) -> float:
        """The share by which a figure may be off, since the twin ran fewer servers.

        The limit for many servers is off by about a constant over their number.
        """
        small = self.for_twin(system)
        missing = 1 / small.servers.count - 1 / system.servers.count
        room = 2 * (1 - share_of_limit(small, known))
        return min(system.policy.looks(system.widest) * missing / room, 1)

    def for_twin(self, system: System) -> System:
        fitting = max(_TWIN_SLOTS // system.servers.slots, _FEWEST_TWIN_SERVERS)
        return shrunk(system, int(min(fitting, _TWIN_SERVERS) * max(self.effort, 1)))


def settled(system: System) -> System:
    """To measure by: a fault that is there throughout leaves a steady state to warm up to."""
    faults = system.servers.faults
    passing = tuple(fault for fault in faults if not fault.lasts)
    return system if passing == faults else with_servers(system, faults=passing)


def fixed_copies(system: System) -> Estimate:
    """The copies per job, where neither the queues nor the runtimes have a say."""
    policy, traits = system.policy, system.policy.traits()
    if system.attempts > 1 or getattr(policy, "max_size", None):
        return UNKNOWN
    blind = traits.blind and not (traits.central and system.cancellation.when != "never")
    if not blind and policy.most_copies(system.widest) > 1:
        return UNKNOWN
    most = [min(policy.d or inf, policy.most_copies(len(pool))) for pool in system.pools]
    return exactly(round(float(np.dot(most, system.pool_shares)), 12))


def exact_figures(forecast: Forecast) -> dict[str, Prediction]:
    """For all jobs together, by metric."""
    exact = (p for p in reversed(forecast.predictions) if p.kind == "exact" and not p.job_class)
    return {p.metric: p for p in exact}
