"""The twin against a separate simulator, where its results are beside the repository."""

from analysis.stability.assessment import UNTESTED
from testbed.engines.twin import twin_jobs
from testbed.runs.measuring import measure_twin
from testbed.scenario import load_scenario

METRICS = {"mean": "mean", "p95": "p95", "reliability": "reliability", "copies": "copies_per_job"}


def test_every_figure_lies_within_twice_the_95_percent_interval(separate_results):
    # Of 48 figures, two or three would fall outside the plain interval by chance.
    misses = []
    for name, case in separate_results("services").items():
        scenario = load_scenario(case["scenario"])
        run = twin_jobs(scenario, 25_000)
        found = measure_twin(scenario, run, UNTESTED).figures
        for key, metric in METRICS.items():
            ours, (theirs, half) = found.of(metric), case["simulated"][key]
            if not abs(ours.value - theirs) <= ours.high - ours.low + half < 0.6 * theirs:
                misses.append((name, key, ours, theirs))
    assert misses == []
