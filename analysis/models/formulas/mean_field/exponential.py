"""Redundancy-d with independent exponential runtimes, whose limit has a closed form."""

import numpy as np

from analysis.models.formulas.redundancy_d import mean_response
from workloads.streams import Floats


def limit_mean(d: int, load: float) -> float:
    """Gardner, equation 5.24, for service rate 1. The thesis has ρ − 1 for 1 − ρ.

    Pfaff's transformation turns its ₂F₁(1, 1; c; −ρ/(1 − ρ)) / (1 − ρ) into ₂F₁(1, c − 1; c; ρ),
    which is a ∫ u^(a−1) / (1 − ρu) du over [0, 1], with a = d/(d − 1).

    With that sign, d = 2 and ρ = 0.5 give 0.7726, as equation 5.25 does.
    """
    a = d / (d - 1)
    # With u = exp(−exp(x)) the integrand is smooth and dies off fast: the trapezoid rule is exact.
    step = 0.1
    y = np.exp(np.arange(-70, 4, step))
    return float(a / d * step * np.sum(y * np.exp(-a * y) / (1 - load - load * np.expm1(-y))))


def limit_tail(d: int, load: float, t: Floats) -> Floats:
    """Gardner, Theorem 5.6, for service rate 1."""
    decay = np.exp(-np.maximum(t, 0) * (d - 1))
    return np.asarray((decay / (load * decay + 1 - load)) ** (d / (d - 1)))


def servers_to_converge(d: int, load: float, within: float) -> int:
    """Gardner, Table 5.1: the fewest servers at which the exact mean is this close to the limit."""
    target = limit_mean(d, load) * (1 + within)
    few, enough = d - 1, d
    while mean_response(enough, d, load) > target:
        few, enough = enough, 2 * enough
    while enough - few > 1:
        middle = (few + enough) // 2
        few, enough = (middle, enough) if mean_response(middle, d, load) > target else (few, middle)
    return enough


def shortfall(servers: int, d: int, load: float) -> float:
    """How far the limit's mean lies below the exact one on this many servers, as a share of it."""
    return 1 - limit_mean(d, load) / mean_response(servers, d, load)
