"""The load at which replication starts to hurt: Qiu 2017's threshold load, for any policy.

It is found by bisection on the load, among loads that keep one copy stable. Formulas give it for
every option that they cover. Approximations, or else the twin, give it for the best option that
replicates and for the scenario's own.
"""

from dataclasses import dataclass, field
from functools import partial
from math import inf, isfinite, log
from typing import Literal

from analysis.advice.dropping import drops_more
from analysis.advice.evaluator import APPROXIMATE, Assessment, Evaluator
from analysis.capacity.bench import TWIN
from analysis.capacity.search import Look, Search
from analysis.stability import Stability
from analysis.statistics import Estimate
from analysis.statistics.estimate import exactly
from dispatcher.system import System
from dispatcher.variants import at_load, drops_jobs

_FORMULA_STEPS = 9
_TWIN_STEPS = 5
_LOOSE = 0.1
"""An end of the range that is this share of the limit away gets one more run."""
_NO_DIFFERENCE = 1e-6


@dataclass(frozen=True)
class Threshold:
    """Where an option stops beating one copy."""

    finding: Literal["crosses", "never-hurts", "never-helps"]
    load: Estimate
    """If it crosses, where: it was shown to help at `low` and to hurt at `high`. If it never
    hurts, the highest load tried, and if it never helps, the lowest."""
    source: str


@dataclass
class _Comparison:
    """An option against one copy, at the loads tried so far."""

    evaluator: Evaluator
    option: System
    plain: System
    limits: tuple[float, float]
    jobs: int | None
    source: str = ""
    exact: bool = True
    ratios: dict[float, Estimate] = field(default_factory=dict)

    def at(self, load: float) -> Estimate | None:
        tasks = [
            partial(self._assess, system, load, limit)
            for system, limit in zip((self.option, self.plain), self.limits, strict=True)
        ]
        if self.jobs:
            many, one = self.evaluator.each(tasks)
        else:
            many = tasks[0]()
            one = many and tasks[1]()
        if not (many and one):
            return None
        self.source = TWIN if TWIN in (self.source, many.source, one.source) else many.source
        self.exact &= many.exact and one.exact
        ratio = self.ratios[load] = self._ratio(many, one)
        return ratio if ratio.value >= 0 else None  # NaN: both infinite, or no job succeeded

    def look(self, load: float) -> Look | None:
        """A run that is too short misses the long queues, so it can show harm but not help."""
        if (ratio := self.at(load)) is None:
            return None
        if ratio.value < 1 - _NO_DIFFERENCE:
            return Look(True, ratio.high < 1 and ratio.doubt in (None, APPROXIMATE))
        return Look(False, ratio.low > 1)

    def crossing(self, helps: float, hurts: float) -> float:
        """Interpolated where both ends have a finite ratio, and else the middle."""
        gain = self.ratios[helps].value
        loss = self.ratios[hurts].value if hurts in self.ratios else None
        if not (gain and loss and isfinite(loss)):
            return (helps + hurts) / 2
        return helps + (hurts - helps) * min(log(gain) / log(gain / loss), 1)

    def _ratio(self, many: Assessment, one: Assessment) -> Estimate:
        """Dropping more jobs hurts, however quick the rest are, and dropping fewer helps."""
        if drops_jobs(self.plain):
            for ratio, pair in ((inf, (many, one)), (0, (one, many))):
                if drops_more(self.evaluator.goal, *pair):
                    return exactly(ratio)
        return self.evaluator.ratio(many, one)

    def _assess(self, system: System, load: float, limit: float) -> Assessment | None:
        loaded = at_load(system, load)
        if (known := self.evaluator.by_formula(loaded)) or not self.jobs:
            return known
        below = Stability("untested", "the load is below the limit", load=load / limit)
        return self.evaluator.by_approximation(loaded) or self.evaluator.by_twin(
            loaded, self.jobs, below
        )


def find_threshold(
    evaluator: Evaluator,
    option: System,
    plain: System,
    limits: tuple[float, float],
    jobs: int | None,
) -> Threshold | None:
    """Bisect below the two systems' limits. Without `jobs`, use exact formulas or give up."""
    tried, top = _Comparison(evaluator, option, plain, limits, jobs), min(limits)
    search = Search(tried.look, 0.0, top)
    while len(search.seen) < (_FORMULA_STEPS if tried.exact else _TWIN_STEPS):
        if not search.halve():
            return None

    helps, hurts = search.bracket
    if not helps:
        return Threshold("never-helps", Estimate(hurts, 0, hurts), tried.source)
    if hurts == top and limits[0] >= limits[1] * (1 - _NO_DIFFERENCE):
        return Threshold("never-hurts", Estimate(helps, search.ends[0], helps), tried.source)
    load = tried.crossing(helps, hurts)
    if tried.exact and hurts < top:
        return Threshold("crosses", Estimate(load, load, load), tried.source)
    for end in search.ends:
        if abs(end - load) > _LOOSE * top:
            search.at(load + (end - load) * 0.4)
    return Threshold("crosses", Estimate(load, *search.ends).within(*search.ends), tried.source)
