"""Vulimiri and others, "Low Latency via Redundancy". The figures are as others quote them.

Copies are never cancelled. The 1,000 servers and the three kinds of runtime are our choice.
"""

from collections.abc import Mapping
from math import nan
from typing import Any

from scipy.optimize import brentq

from analysis.sweeps.chart import Chart
from testbed.commands.reproduce.claims import (
    Claim,
    between,
    by_formula,
    every,
    holds,
    plain,
    written,
)
from testbed.commands.reproduce.study import (
    EXPONENTIAL,
    MEAN,
    Results,
    Twin,
    copies,
    formula,
    mean_or_unstable,
    measured,
    scenario,
)
from testbed.scenario import Scenario

SOURCE = "Vulimiri"
SERVERS = 1000
SIZES = {
    "constant": {"kind": "constant", "value": 1},
    "exponential": EXPONENTIAL,
    "scv 10": {"kind": "hyperexponential", "mean": 1, "scv": 10},
}
LOADS = (0.05, 0.15, 0.25, 0.3, 0.35, 0.4, 0.43)


def _uncancelled(size: Mapping[str, Any], d: int, load: float) -> Scenario:
    sent = scenario(SERVERS, load, copies(d), size, 200_000)
    return sent.changed({"cancellation.when": "never"})


def _threshold(size: Mapping[str, Any]) -> float:
    """The load at which one copy and two give the same mean, or NaN."""

    def loss(load: float) -> float:
        one, two = (mean_or_unstable(_uncancelled(size, d, load)) for d in (1, 2))
        return two / one - 1

    try:
        return float(brentq(loss, 0.1, 0.48, xtol=1e-4))
    except ValueError:  # The lines don't cross there.
        return nan


def threshold_load(twin: Twin) -> Results:
    """Vulimiri: the load up to which two copies help, if neither is ever cancelled."""
    thresholds = {name: _threshold(SIZES[name]) for name in twin.grid([*SIZES], ["exponential"])}
    claim = "the load up to which a second copy helps, exponential runtimes"
    yield by_formula(SOURCE, claim, "0.333", thresholds["exponential"])
    ours = ", ".join(f"{plain(load)} ({name})" for name, load in thresholds.items())
    within = holds(all(0.25 <= load <= 0.5 for load in thresholds.values()))
    yield Claim(
        SOURCE, "that load, whatever the runtimes", "about 25% to 50%", f"model {ours}", within
    )

    title = "Vulimiri: exponential runtimes, never cancelled"
    chart, loads = Chart("threshold-load", "load", MEAN, title), twin.grid(LOADS, (0.15, 0.35))
    for d, name in ((1, "one copy"), (2, "two copies")):
        chart.add(name, "model", loads, [formula(_uncancelled(EXPONENTIAL, d, x)) for x in loads])
    sides = (0.3, 0.36)
    low, high = map(measured, twin(_uncancelled(EXPONENTIAL, 2, load) for load in sides))
    alone = [formula(_uncancelled(EXPONENTIAL, 1, load)) for load in sides]
    chart.add("two copies", "twin", sides, [low, high])
    yield Claim(
        SOURCE,
        "in the twin, two exponential copies help at load 0.3 and hurt at 0.36",
        "0.333",
        f"{written(low)} against {plain(alone[0])}; {written(high)} against {plain(alone[1])}",
        every([between(low, high=alone[0]), between(high, low=alone[1])]),
    )
    yield chart
