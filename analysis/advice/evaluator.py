"""Figures for one system: from an exact formula, from an approximation, or from the twin.

An approximation that isn't rough is taken to be within 4% for a mean, and 10% for a percentile.
"""

from dataclasses import dataclass, field, replace
from math import inf, nan

import numpy as np

from analysis.advice.goal import Goal
from analysis.capacity.bench import TWIN, Bench, exact_figures, fixed_copies, settled
from analysis.measure.pair import Pair, Sample
from analysis.models import Forecast
from analysis.stability import Stability
from analysis.statistics import UNKNOWN, Estimate
from analysis.statistics.estimate import exactly
from dispatcher.system import System
from dispatcher.variants import can_fail
from workloads.streams import Floats

APPROXIMATE = "an approximation"
_MODEL_ERROR = {"mean": 0.04, "cost": 0.04}
_PERCENTILE_ERROR = 0.1
"""The room that is left around an approximation that isn't rough."""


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
class _Aimed:
    goal: Goal


@dataclass
class Evaluator(Bench, _Aimed):
    """Assesses systems for one goal, which is its first argument."""

    _figures: dict[tuple[str, int], Assessment] = field(default_factory=dict, init=False)
    _responses: dict[str, Floats] = field(default_factory=dict, init=False)

    def forecast(self, system: System) -> Forecast:
        return self.predicted(system, (self.goal.metric,))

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
        exact = exact_figures(forecast)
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
            fixed_copies(system),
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
        return Assessment(figure, goal.model, spent, exactly(1), fixed_copies(system), mean=mean)

    def by_twin(self, system: System, length: int, known: Stability | None = None) -> Assessment:
        """The figures and the doubts that `simulate` would give. `known` spares the trials."""
        known = known or self.stability(system)
        if known.finding == "unstable":
            return UNSTABLE
        run = self.run(system, length, to_the_end=known.load is not None)
        jobs, small = run.jobs, self.for_twin(system)
        if run.status == "unstable":
            return replace(UNSTABLE, jobs=len(jobs))
        recipe = replace(self.recipe, metrics=(self.goal.metric,))
        measured = recipe.measure(settled(small), jobs, run.cancelling, known)
        found = measured.figures
        return Assessment(
            found.of(self.goal.metric).widened(self.bias(system, known)),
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


def pair_of(goal: Goal, own: Assessment, base: Assessment) -> Pair:
    ours, theirs = (
        replace(each.sample, figures={goal.metric: each.goal, "reliability": each.reliability})
        for each in (own, base)
    )
    return Pair(ours, theirs, same_jobs=own.jobs == base.jobs)
