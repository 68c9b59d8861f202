"""Classes of jobs that are first come, first served at each of their servers (Gardner, 3 and 4)."""

import numpy as np

from analysis.models.findings import Figure, Findings, Limit, Tail, require
from analysis.models.formulas.routes import Route, Routes
from analysis.models.framework.case import Case
from analysis.models.framework.features import Feature
from analysis.models.framework.model import model
from analysis.models.maths.tails import Complexes, Transform, invert

HANDLES = {Feature.CLASSES, Feature.SPEED, Feature.UNEQUAL_SPEEDS, Feature.GROUPS}
_MOST_ROUTES = 16


def _routes(case: Case) -> Routes:
    require(
        case.has(Feature.CLASSES) or case.has(Feature.UNEQUAL_SPEEDS),
        "it is for job classes or unequal speeds",
    )
    return Routes.of(case)


def usage(case: Case) -> Findings:
    """Memoryless copies waste nothing: on equal servers a job costs one mean runtime."""
    if not case.has(Feature.UNEQUAL_SPEEDS):
        yield from case.spent("exact", 1 / case.exponential_rate())


@model("Nested classes", {"redundancy-d"}, HANDLES)
def nested_classes(case: Case) -> Findings:
    """Equation 4.5, which takes in the N and W models (Theorems 3.2, 3.3, 3.6 and 3.7).

    A job spends an exponential time in its own subsystem, and may first wait in each wider one.
    Theorem 4.1's statement gets those waits wrong; its transform, used here, is right.

    In a W system with rates 0.48, 0.36 and 0.36, class A's mean is 2.673 by the statement, 2.311 by
    equation 4.5, and 2.306 ± 0.014 simulated.
    """
    routes = _routes(case)
    require(routes.nested, "two classes share some servers, and neither has all of the other's")
    yield Limit("exact", case.rate * routes.headroom())
    slack = {route: routes.slack(route) for route in routes.arrivals}

    def transform(chances: dict[Route, float]) -> Transform:
        def at(s: Complexes) -> Complexes:
            total = np.zeros_like(s)
            for route, chance in chances.items():
                term = chance / (1 + s / slack[route])
                for wider, rate in routes.arrivals.items():
                    if route < wider:
                        term *= (1 + s / (slack[wider] + rate)) / (1 + s / slack[wider])
                total += term
            return total

        return at

    for name, mean in routes.averaged(nested_means(routes)).items():
        yield Figure("exact", "mean", mean, name)
        yield Tail("exact", invert(transform(routes.classes[name])), mean, name)
    yield from usage(case)


def nested_means(routes: Routes) -> dict[Route, float]:
    """The means that follow from equation 4.5."""
    slack = {route: routes.slack(route) for route in routes.arrivals}
    waits = {
        route: 1 / slack[route] - 1 / (slack[route] + rate)
        for route, rate in routes.arrivals.items()
    }
    return {
        route: 1 / slack[route] + sum(wait for wider, wait in waits.items() if route < wider)
        for route in slack
    }


@model("Any classes", {"redundancy-d"}, HANDLES)
def any_classes(case: Case) -> Findings:
    """Theorem 3.1, summed over the states in which a set A of classes is present.

    Their weight is G(A) = Σ λ_i G(A∖i) / (μ(A) − λ(A)), with G(∅) = 1, and class i's mean response
    is ∂ log ΣG / ∂λ_i. A set is a bit mask, and the derivatives come from one backward pass.
    """
    routes = _routes(case)
    count = len(routes.arrivals)
    require(not routes.nested, "the classes are nested, and that model gives their tails too")
    require(
        count <= _MOST_ROUTES,
        f"jobs go to {count} different sets of servers, and it takes up to {_MOST_ROUTES}",
    )
    rates, bits = np.array(list(routes.arrivals.values())), 1 << np.arange(count)
    sets = np.arange(1 << count)
    members = (sets[:, None] & bits) > 0
    users: dict[int, float] = {}  # The service rate that exactly this set of routes can use.
    for server in Route().union(*routes.arrivals):
        mask = sum(1 << i for i, route in enumerate(routes.arrivals) if server in route)
        users[mask] = users.get(mask, 0) + routes.services[server]
    service, arrivals = np.zeros(len(sets)), members @ rates
    for mask, rate in users.items():
        service += rate * ((sets & mask) > 0)
    yield Limit("exact", case.rate * float(np.min(service[1:] / arrivals[1:])))

    slack, sizes = service - arrivals, members.sum(axis=1)
    layers = [sets[sizes == size] for size in range(1, count + 1)]
    weight = np.r_[1.0, np.zeros(len(sets) - 1)]
    for layer in layers:
        weight[layer] = (weight[layer[:, None] ^ bits] * members[layer]) @ rates / slack[layer]
    pull = np.zeros(len(sets))  # ∂ΣG/∂G(A), over A's slack
    slopes = np.zeros(count)
    for layer in reversed(layers):
        neighbours, inside = layer[:, None] ^ bits, members[layer]
        pull[layer] = (1 + (pull[neighbours] * ~inside) @ rates) / slack[layer]
        slopes += pull[layer] @ ((weight[neighbours] + weight[layer, None]) * inside)
    means = dict(zip(routes.arrivals, (slopes / weight.sum()).tolist(), strict=True))
    for name, mean in routes.averaged(means).items():
        yield Figure("exact", "mean", mean, name)
    yield from usage(case)
