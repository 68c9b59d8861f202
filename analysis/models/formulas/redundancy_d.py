"""Redundancy-d with independent exponential runtimes, exactly (Gardner, chapter 5)."""

import math

import numpy as np

from analysis.models.findings import Figure, Findings, Limit, require
from analysis.models.framework.case import Case
from analysis.models.framework.features import Feature
from analysis.models.framework.model import model

_HANDLES = {Feature.SPEED, Feature.GROUPS}


def mean_response(servers: int, d: float, load: float) -> float:
    """Theorems 5.1 and 5.11, for service rate 1.

    Both say that E[N] = Σ ρ_i / (1 − ρ_i), where ρ_i is the load on a set of i servers from the
    jobs whose copies all lie inside it. In that form they hold for any fractional d.
    """
    whole = math.floor(d)
    i = np.arange(1, servers + 1)
    inside = np.ones(servers)  # C(i − 1, copies − 1) / C(k − 1, copies − 1)
    for j in range(1, whole):
        inside *= np.maximum(i - j, 0) / (servers - j)
    if d > whole:
        inside *= 1 - (d - whole) * (1 - np.maximum(i - whole, 0) / (servers - whole))
    return float(np.mean(inside / (1 - load * inside)))


def _findings(case: Case) -> Findings:
    servers, mu = case.group_size(), case.exponential_rate()
    yield Limit("exact", case.servers * mu)
    load = case.rate / (case.servers * mu)
    yield Figure("exact", "mean", mean_response(servers, case.d, load) / mu)
    yield from case.spent("exact", 1 / mu)


@model("Redundancy-d", {"redundancy-d"}, _HANDLES)
def redundancy_d(case: Case) -> Findings:
    """Theorems 5.1 and 5.3."""
    require(case.d == int(case.d), "it needs a whole d")
    return _findings(case)


@model("Fractional d", {"redundancy-d"}, _HANDLES)
def fractional_d(case: Case) -> Findings:
    """Theorem 5.11."""
    require(case.d != int(case.d), "it is for a d between two whole numbers")
    return _findings(case)


@model(
    "Redundancy-d out of order",
    {"redundancy-d"},
    {*_HANDLES, Feature.SHARED_SIZE, Feature.RANDOM_ORDER, Feature.SHARING},
)
def out_of_order(case: Case) -> Findings:
    """Anton, Ayesta, Jonckheere and Verloop. It gives a limit and no figures."""
    sharing, identical = case.has(Feature.SHARING), case.has(Feature.SHARED_SIZE)
    require(sharing or case.has(Feature.RANDOM_ORDER), "it needs random order or processor sharing")
    require(case.d == int(case.d), "it needs a whole d")
    case.group_size()
    capacity = case.servers * case.exponential_rate()
    slowdowns = case.runtime.own.atoms
    constant = slowdowns is not None and len(slowdowns[0]) == 1
    require(constant or not identical, "it needs copies that are independent or identical")
    yield Limit("exact", capacity / case.d if sharing and identical else capacity)
