"""Anselmi, "Replication in Computer Systems": questions about 10 servers."""

from collections.abc import Iterable
from itertools import product, takewhile

import numpy as np

from analysis.measure.measurement import HEAVY_TAIL
from analysis.stability.assessment import METASTABLE, NEAR_THE_LIMIT
from analysis.statistics import Estimate
from analysis.sweeps.chart import UNSTABLE, Chart
from testbed.commands.reproduce.claims import TWIN_TOLERANCE, Claim, between, every, written
from testbed.commands.reproduce.study import (
    EXPONENTIAL,
    Results,
    Twin,
    WallPoint,
    copies,
    formula,
    measured,
    numbered,
    on_the_clock,
    scenario,
)
from testbed.scenario import Scenario

DS = (2, 3, 4, 6, 10)
WHEN = ("start", "complete")
RUNTIMES = {
    "exponential": (EXPONENTIAL, "mean", 20_000),
    # A queue's mean response is infinite under this tail, so a percentile stands in.
    "Pareto": ({"kind": "pareto", "scale": 1 / 3, "shape": 1.5}, "p95", 60_000),
}
LOADS = (0.1, 0.3, 0.5, 0.7, 0.9, 0.95)


def load_curve(twin: Twin) -> Results:
    """Anselmi, Question 2: the response against the load, and whether 10,000 jobs can show it."""
    source, line = "Anselmi, Question 2", np.linspace(0.02, 0.95, 32).tolist()
    loads, jobs = twin.grid(LOADS, LOADS[:3]), 10_000
    for name, (size, metric, _) in RUNTIMES.items():
        title = f"{source}: {name} runtimes, {twin.jobs(jobs):,} jobs"
        chart = Chart(
            f"load-curve-{name.lower()}", "load", f"{metric} response (time units)", title
        )
        chart.log_y = True
        reach = []
        for d, when in ((1, "complete"), *((4, when) for when in WHEN)):
            group = f"d = {d}, on {when}" if d > 1 else "d = 1"
            runs = [_cancelling(when, scenario(10, x, copies(d), size, jobs)) for x in loads]
            found = [measured(point, metric) for point in twin(runs)]
            if d == 1 or (size, when) == (EXPONENTIAL, "complete"):  # The exact models.
                exact = [formula(scenario(10, x, copies(d), size), metric) for x in line]
                chart.add(group, "model", line, exact)
            chart.add(group, "twin", loads, found)
            known = list(takewhile(lambda figure: figure.precision <= TWIN_TOLERANCE, found))
            reach.append(f"{group}: {loads[len(known) - 1] if known else 'none'}")
        yield chart
        claim = f"{name}: up to which load {twin.jobs(jobs):,} jobs give the {metric} within 5%"
        yield Claim(source, claim, "a question", "; ".join(reach), "answered", "question")
    yield _one_copy(twin, source)


def _one_copy(twin: Twin, source: str) -> Claim:
    """An M/M/1 queue takes about 1 / (1 − ρ)² times the jobs for the same precision."""
    loads = LOADS[:-1]
    runs = [scenario(10, x, copies(1), jobs=round(40_000 / (1 - x) ** 2)) for x in loads]
    ratios = [measured(point).scaled(1 - x) for x, point in zip(loads, twin(runs), strict=True)]
    claim = f"exponential, d = 1: the twin is within 5% of 1 / (1 − load), up to {loads[-1]}"
    ours = f"{written(ratios[-1], '×')} at {loads[-1]}, from {twin.jobs(runs[-1].jobs):,} jobs"
    verdict = every(between(ratio, 1 - TWIN_TOLERANCE, 1 + TWIN_TOLERANCE) for ratio in ratios)
    return Claim(source, claim, "a formula", ours, verdict)


def _cancelling(when: str, of: Scenario) -> Scenario:
    return of.changed({"cancellation.when": when})


def start_or_completion(twin: Twin) -> Results:
    """Anselmi: cancelling on start against on completion, and which d are stable."""
    for name, (size, metric, jobs) in RUNTIMES.items():
        runs = {
            (when, d): _cancelling(when, scenario(10, 0.7, copies(d), size, jobs))
            for when, d in product(WHEN, DS)
        }
        points = zip(runs, twin(runs.values()), strict=True)
        found = {key: measured(point, metric) for key, point in points}
        title, axis = f"Anselmi: {name} runtimes, load 0.7", f"{metric} response (time units)"
        chart = Chart(f"cancelling-{name.lower()}", "d", axis, title, ticks=numbered(DS))
        chart.log_y = True
        for when in WHEN:
            chart.add(f"cancel on {when}", "twin", DS, [found[when, d] for d in DS])
        if metric == "mean":
            line = range(DS[0], DS[-1] + 1)
            exact = [formula(scenario(10, 0.7, copies(d))) for d in line]
            chart.add("cancel on complete", "model", line, exact)
            wall = on_the_clock(runs["start", 4], "cancel on start, d = 4", 4000)
            yield WallPoint(chart, "cancel on start", 4, wall)
        yield chart

        winners = {d: _faster(found["start", d], found["complete", d]) for d in DS}
        faster = {w: [d for d in DS if winners[d] == w] for w in dict.fromkeys(winners.values())}
        ours = "; ".join(f"{winner} at d = {_listed(ds)}" for winner, ds in faster.items())
        if any(figure.doubt for figure in found.values()):
            ours += " (some intervals are doubtful)"
        claim = f"{name}: which cancelling gives the lower {metric}"
        yield Claim("Anselmi", claim, "a question", ours, "answered", "question")
        ours = "; ".join(
            f"on {when}: {_unstable({d: found[when, d] for d in DS})}" for when in WHEN
        )
        claim = f"{name}: which of d = {_listed(DS)} are unstable"
        yield Claim("Anselmi", claim, "a question", ours, "answered", "question")


def _faster(on_start: Estimate, on_completion: Estimate) -> str:
    settled = UNSTABLE is on_start or UNSTABLE is on_completion
    if not settled and HEAVY_TAIL in (on_start.doubt, on_completion.doubt):
        return (
            "seemingly on start"
            if on_start.value < on_completion.value
            else "seemingly on complete"
        )
    if on_start is not UNSTABLE and (
        on_completion is UNSTABLE or on_start.high < on_completion.low
    ):
        return "on start"
    if on_completion is not UNSTABLE and (
        on_start is UNSTABLE or on_completion.high < on_start.low
    ):
        return "on complete"
    return "unclear"


def _unstable(by_d: dict[int, Estimate]) -> str:
    sure = _listed(d for d, figure in by_d.items() if figure is UNSTABLE)
    unsure = [d for d, figure in by_d.items() if figure.doubt in (METASTABLE, NEAR_THE_LIMIT)]
    return f"{sure}, and perhaps {_listed(unsure)}" if unsure else sure


def _listed(ds: Iterable[int]) -> str:
    return ", ".join(map(str, ds)) or "none"
