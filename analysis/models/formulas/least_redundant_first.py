"""Least Redundant First (Gardner, section 4.4)."""

import numpy as np

from analysis.models.findings import Figure, Findings, Limit, Survival, Tail, require
from analysis.models.formulas.classes import HANDLES, nested_means, usage
from analysis.models.formulas.routes import Route, Routes
from analysis.models.framework.case import Case
from analysis.models.framework.model import model


@model("Least Redundant First", {"least-redundant-first"}, HANDLES)
def least_redundant_first(case: Case) -> Findings:
    """Lemma 4.4, and Theorems 4.3 and 4.4 for any nested system."""
    routes = Routes.of(case)
    nested = routes.nested
    yield Limit("exact" if nested else "upper-bound", case.rate * routes.headroom())
    # A route that preempts all the others at its servers is an M/M/1 queue.
    drains = {
        route: routes.slack(route)
        for route in routes.arrivals
        if all(
            len(other) > len(route) for other in routes.arrivals if other & route and other != route
        )
    }
    exact = routes.averaged({route: 1 / drain for route, drain in drains.items()})
    require(exact or nested, "the classes aren't nested, and none has its servers to itself")
    for name, mean in exact.items():
        yield Figure("exact", "mean", mean, name)
        yield Tail("exact", _exponentials(routes.classes[name], drains), mean, name)
    if nested:
        yield from (bound for bound in _bounds(routes) if bound.job_class not in exact)
        yield from usage(case)


def _exponentials(chances: dict[Route, float], drains: dict[Route, float]) -> Survival:
    rates = np.array([drains[route] for route in chances])
    return lambda t: np.exp(-np.multiply.outer(np.maximum(t, 0), rates)) @ list(chances.values())


def _bounds(routes: Routes) -> list[Figure]:
    """Bounds on the jobs in each subsystem, which never sees the wider classes.

    It holds no more than under FCFS (Theorem 4.2), and no fewer than if every job used all of its
    servers. Its widest class waits at least as long as under FCFS, and holds the jobs that are left
    after taking away the least that the subsystems inside can hold.
    """
    fewest: dict[Route, float] = {}  # for the subsystems not yet taken into a wider one
    lower, upper = {}, {}
    for route in sorted(routes.arrivals, key=len):
        inside = sum(fewest.pop(inner) for inner in list(fewest) if inner < route)
        rate, lower[route] = routes.arrivals[route], 1 / routes.slack(route)
        fewest[route] = max(routes.confined(route) * lower[route], rate * lower[route] + inside)
        upper[route] = (_jobs_under_fcfs(routes, route) - inside) / rate
    total = sum(routes.arrivals.values())
    lows = routes.averaged(lower) | {None: sum(fewest.values()) / total}
    highs = routes.averaged(upper) | {None: routes.averaged(nested_means(routes))[None]}
    return [
        figure
        for name in routes.classes
        for figure in (
            Figure("lower-bound", "mean", lows[name], name),
            Figure("upper-bound", "mean", highs[name], name),
        )
    ]


def _jobs_under_fcfs(routes: Routes, widest: Route) -> float:
    arrivals = {route: rate for route, rate in routes.arrivals.items() if route <= widest}
    means = nested_means(Routes(arrivals, {}, routes.services))
    return sum(rate * means[route] for route, rate in arrivals.items())
