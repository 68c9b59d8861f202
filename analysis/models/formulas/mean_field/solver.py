"""Solving a parameters on finer and finer grids, until two of them agree."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from analysis.models.findings import NotApplicable, Survival, require
from analysis.models.formulas.mean_field.copies import Service
from analysis.models.formulas.mean_field.equations import Equations, Round
from analysis.models.formulas.mean_field.fcfs import CancelOnStart, Hedge, RedundancyD
from analysis.models.formulas.mean_field.fixed_point import fixed_point
from analysis.models.formulas.mean_field.grid import GROWTH, Grid
from analysis.models.formulas.mean_field.parameters import Parameters
from analysis.models.formulas.mean_field.primaries import PrimariesFirst
from analysis.models.formulas.mean_field.sizes import Sizes
from analysis.models.maths.runtimes import ONE, Runtime
from workloads.distributions.combined import Product
from workloads.streams import Floats

_FEWEST_CELLS = 32
_MOST_LEVELS = 12
_MOST_ROWS = 128
_BEYOND = 2e-5  # The share of the work, or of the waits, that may lie off the grid.
_UNSOLVED = "its equations found no solution here, which happens near the limit"


@dataclass(frozen=True)
class Solution:
    """A fixed point on one grid."""

    equations: Equations
    state: Floats

    @cached_property
    def round(self) -> Round:
        """The equations' right-hand sides there."""
        return self.equations.round(self.state)

    @cached_property
    def figures(self) -> Floats:
        """The mean response, the cost and the utilisation."""
        equations = self.equations
        stay = equations.response(self.state) @ equations.grid.widths
        mean = stay + equations.setting.round_trip
        return np.array([mean, self.round.cost, equations.rate * self.round.held])

    @cached_property
    def _for_tails(self) -> Equations:
        """A row's atoms make steps in a tail, so that takes many more rows."""
        coarse = self.equations
        rows = min(4 * coarse.grid.cells, 512)
        return type(coarse)(coarse.setting, coarse.rate, coarse.grid, rows)

    @cached_property
    def tail(self) -> Survival:
        """P(response > t)."""
        return self._for_tails.tail(self.state)

    def all_hedged_after(self, delay: float) -> "Solution":
        """The solution if every job had this delay."""
        old = self.equations
        return _solve(replace(old.setting, hedge_delay=delay), old.rate, old.grid, None, self)

    def hedged_after(self, delay: float) -> tuple[float, Survival]:
        """The mean and tail of a job that has a delay of its own, among these queues."""
        coarse, fine = copy(self.equations), copy(self._for_tails)
        coarse.setting = fine.setting = replace(coarse.setting, hedge_delay=delay)
        stay = coarse.response(self.state) @ coarse.grid.widths
        return float(stay + coarse.setting.round_trip), fine.tail(self.state)


def solutions(parameters: Parameters, rate: float) -> Iterator[Solution]:
    """The solution at this many jobs per unit and server, on ever finer grids."""
    found = _widened(parameters, rate, None, None)
    most = 256 if parameters.policy == "primaries-first" else 1024
    while True:
        yield found
        grid = found.equations.grid
        if grid.cells == most:
            return
        found = _solve(parameters, rate, Grid(grid.span, 2 * grid.cells, grid.levels), None, found)


def saturated(
    parameters: Parameters, idle: float, start: Solution | None
) -> tuple[Solution, Solution]:
    """The solutions on two grids at the rate that leaves the busiest kind of server this idle.

    The rate is a factor of the right-hand sides, so they are taken at rate 1 and scaled.
    """
    coarse = _widened(parameters, 1.0, idle, start)
    grid = coarse.equations.grid
    return coarse, _solve(
        parameters, 1.0, Grid(grid.span, 2 * grid.cells, grid.levels), idle, coarse
    )


def _widened(
    parameters: Parameters, rate: float, idle: float | None, start: Solution | None
) -> Solution:
    """The solution on a coarse grid that is long enough for it."""
    grid = start.equations.grid if start else _first_grid(parameters, 1 if idle is None else 2)
    while True:
        require(grid.levels <= _MOST_LEVELS, "its times span too many orders of magnitude")
        start = _solve(parameters, rate, grid, idle, start)
        half = np.searchsorted(grid.times, grid.edges[-1] / 2)
        stay = start.equations.response(start.state)
        unended = stay[-1] * grid.edges[-1] / (stay @ grid.widths)
        if start.state[..., half].max() < _BEYOND and unended < 10 * _BEYOND:
            return start
        grid = Grid(grid.span, grid.cells, grid.levels + 1)


@lru_cache(16)
def _first_grid(parameters: Parameters, fineness: int) -> Grid:
    """Fine up to a few typical runtimes, and long enough for nearly all of the work."""
    typical, longest = math.inf, parameters.round_trip
    for hold in parameters.holds:
        sizes, own = (Sizes.of(law, 64, math.inf, False) for law in (hold.shared, hold.own))
        times = hold.how.join(sizes.values[:, None], own.values).ravel() / hold.speed
        order = np.argsort(times)
        times, weights = times[order], np.outer(sizes.weights, own.weights).ravel()[order]
        median = times[np.searchsorted(np.cumsum(weights), 0.5)]
        typical = min(typical, max(median, hold.mean / 30))
        work = np.cumsum(weights * times)
        longest = max(longest, times[np.searchsorted(work, (1 - _BEYOND) * work[-1])])
    if parameters.z.moment(1) > 0:
        excess = parameters.z.excess
        longest = max(longest, excess.knots[np.argmax(excess.above <= _BEYOND * excess.total)])
    span = 2 * math.e * typical  # No round number, which an atom would hit.
    levels = 1 + math.ceil(math.log(max(2 * longest / span, 2), GROWTH))
    return Grid(span, fineness * _FEWEST_CELLS, levels)


def _solve(
    parameters: Parameters, rate: float, grid: Grid, idle: float | None, start: Solution | None
) -> Solution:
    if parameters.hedge_quantile is not None:
        return _at_quantile(parameters, rate, grid, start)
    # It is the atoms of idle servers that need many rows.
    rows = min(grid.cells, _MOST_ROWS) if idle is None else _FEWEST_CELLS
    equations = _equations(parameters)(parameters, rate, grid, rows)

    def follow(state: Floats) -> Floats:
        following = equations.round(state).state
        return following if idle is None else following * (1 - idle) / following[0, :, 0].max()

    guess = grid.resampled(start.state, start.equations.grid) if start else equations.empty()
    scale = min(rate / parameters.slowest_rate, 1)
    state = fixed_point(follow, guess, 1e-6 * scale)
    if state is None:
        raise NotApplicable(_UNSOLVED)
    return Solution(equations, state)


def _equations(parameters: Parameters) -> type[Equations]:
    if parameters.policy == "redundancy-d":
        return CancelOnStart if parameters.when == "start" else RedundancyD
    return Hedge if parameters.policy == "hedge" else PrimariesFirst


def _at_quantile(
    parameters: Parameters, rate: float, grid: Grid, start: Solution | None
) -> Solution:
    """The hedge whose delay is the quantile of the responses that it brings about.

    Until the delay is over a job has one copy, so it is the quantile of that copy's U + R.

    That is, the delay T solves E[H(T − 2δ)] = 1 − q, with δ the network delay.
    """
    assert parameters.hedge_quantile is not None
    one = Sizes.of(ONE, 1, math.inf, False)
    services = [Service(grid, one, Runtime(ONE, law, Product, 1)) for law in parameters.marginals]

    def quantile(state: Floats, level: float = parameters.hedge_quantile) -> float:
        ends = [service.after(wait)[1] for service, wait in zip(services, state[0], strict=True)]

        def survival(t: Floats) -> Floats:
            return np.asarray(parameters.shares @ np.vstack([end.at(t) for end in ends]))

        low, high = 0.0, float(grid.edges[-1])
        for times in (grid.edges, None, None, None):
            times = np.linspace(low, high, 200) if times is None else times
            passed = min(int(np.sum(survival(times) > 1 - level)), len(times) - 1)
            low, high = times[max(passed - 1, 0)], times[passed]
        return high + parameters.round_trip

    def after(delay: float) -> Solution:
        timed = replace(parameters, hedge_delay=delay, hedge_quantile=None)
        return _solve(timed, rate, grid, None, start)

    # From above, as a full system would come: too short a delay may overload the servers.
    start = start or after(2 * grid.edges[-1])
    delay = quantile(grid.resampled(start.state, start.equations.grid))
    last: tuple[float, float] | None = None
    failures = 0
    for _ in range(24):
        try:
            start = after(delay)
        except NotApplicable:
            failures += 1
            require(failures < 4, _UNSOLVED)
            delay = (delay + last[0]) / 2 if last else 1.5 * delay
            continue
        gap = quantile(start.state) - delay
        if abs(gap) <= delay / grid.cells / 8:
            return start
        slope = (last[1] - gap) / (delay - last[0]) if last and delay != last[0] else 1.0
        last = delay, gap
        delay = max(delay + gap / min(max(slope, 0.2), 5), delay / 2)
    raise NotApplicable("it found no delay that is the quantile of the responses")
