"""Hellemans, "Analysis of Large Scale Randomized Load Balancing Policies": identical copies.

His limits are loads for infinitely many servers, and our solver of his equation gives them.
"""

from collections.abc import Mapping
from typing import Any

from analysis.sweeps.chart import Chart
from testbed.commands.reproduce.claims import by_formula
from testbed.commands.reproduce.study import (
    EXPONENTIAL,
    MEAN,
    Results,
    Twin,
    copies,
    formula,
    limit,
    measured,
    scenario,
)
from testbed.scenario import Scenario

SERVERS = 1000
SIZES = {
    "constant": ({"kind": "constant", "value": 1}, "0.80554"),
    "exponential": (EXPONENTIAL, "0.81669"),
}
LOADS = (0.05, 0.2, 0.35, 0.5, 0.6, 0.66, 0.7, 0.73, 0.76, 0.78, 0.79)


def _identical(size: Mapping[str, Any], load: float) -> Scenario:
    """Both copies of a job run equally long, so only a shorter wait can be gained."""
    pair = scenario(SERVERS, load, copies(2), size, 300_000)
    return pair.changed({"workload.runtime": "multiplicative"})


def identical_copies(twin: Twin) -> Results:
    """Hellemans: the load at which two identical copies turn unstable."""
    title = "Hellemans: two identical copies, many servers"
    chart = Chart("identical-copies", "load", MEAN, title, log_y=True)
    loads, dots = twin.grid(LOADS, (0.2, 0.5)), twin.grid((0.35, 0.6, 0.73), (0.35,))
    for name, (size, printed) in SIZES.items():
        claim = f"the stability limit of two identical copies, {name} sizes"
        yield by_formula("Hellemans", claim, printed, limit(_identical(size, 0.5)) / SERVERS)
        chart.add(name, "model", loads, [formula(_identical(size, load)) for load in loads])
        chart.add(name, "twin", dots, map(measured, twin(_identical(size, x) for x in dots)))
    yield chart
