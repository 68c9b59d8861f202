import numpy as np
import pytest

from analysis.results.summary import DELIVERY
from analysis.statistics import Estimate, mean_of
from analysis.sweeps.axis import Axis
from analysis.sweeps.curves import Curves
from analysis.sweeps.pooling import combine, pool
from analysis.sweeps.table import PointResult, rows
from analysis.sweeps.view import View


def figure(value, margin=0.01):
    return {"value": value, "low": value - margin, "high": value + margin}


def figures(mean):
    response = {"mean": figure(mean)}
    others = {"cost": figure(1), "reliability": figure(1, 0), "utilisation": 0.5}
    return {"response": response, "classes": {"all": response}, **others}


def run(mean, predicted=2.0, kind="exact", **more):
    model = {"model": "M", "kind": kind, "metric": "mean", "class": None, "value": predicted}
    whole = {"status": "complete", "reason": None, "seed": 1, "jobs": 1000, "rough": []}
    return whole | {"figures": figures(mean), "predictions": [model]} | more


def table(*runs):
    return {row["metric"]: row for row in rows(PointResult({"policy.d": 2}, pool(runs), 0.05))}


@pytest.mark.parametrize("count", [2, 4, 5, 12])
def test_pooled_intervals_cover_the_truth_and_narrow(count):
    rng = np.random.default_rng(count)
    singles = [mean_of(rng.exponential(size=200)) for _ in range(150 * count)]
    pooled = [combine(singles[start : start + count]) for start in range(0, len(singles), count)]
    assert np.mean([each.low <= 1 <= each.high for each in pooled]) >= 0.9
    widths = [np.mean([each.half_width for each in group]) for group in (singles, pooled)]
    assert widths[1] < 1.35 * widths[0] / count**0.5


def test_replications_that_scatter_widen_their_own_intervals():
    pooled = combine([Estimate(1, 0.99, 1.01, 30), Estimate(2, 1.99, 2.01, 30)])
    assert pooled.value == 1.5
    assert pooled.low < 1 and pooled.high > 2


def test_a_common_doubt_outlives_pooling_and_a_rare_one_does_not():
    sound, doubted = Estimate(1, 0.9, 1.1, 9), Estimate(1.1, 1, 1.2, 9, "heavy tail")
    assert combine([sound, doubted]).doubt == "heavy tail"
    assert combine([sound, sound, doubted]).doubt is None


def test_one_unstable_replication_voids_the_point():
    (row,) = table(run(2), {"status": "unstable", "reason": "it grew", "seed": 2}).values()
    assert (row["status"], row["reason"], row["value"]) == ("unstable", "it grew", None)
    assert row["verdict"] is None


def test_missing_and_broken_replications_show_in_the_status():
    broken = {"status": "degraded", "reason": "an actor died", "seed": 2}
    assert pool([], 2).status == "pending"
    assert pool([run(2)], 2).status == "partial"
    assert (pool([run(2), broken]).status, pool([run(2), broken]).replications) == ("degraded", 1)


@pytest.mark.parametrize(
    ("kind", "predicted", "verdict"),
    [
        ("exact", 2.02, "agrees"),
        ("exact", 2.5, "disagrees"),
        ("upper-bound", 2.5, "agrees"),
        ("lower-bound", 2.5, "disagrees"),
    ],
)
def test_verdicts(kind, predicted, verdict):
    assert table(run(2, predicted, kind))["mean"]["verdict"] == verdict


@pytest.mark.parametrize(
    ("emulated", "kind", "strays"),
    [
        (3, "exact", True),
        (2.05, "exact", False),
        (3, "upper-bound", True),
        (1, "upper-bound", False),
    ],
)
def test_a_verdict_says_whose_it_is_and_whether_the_value_strays(emulated, kind, strays):
    row = table(run(emulated, 2.02, kind, twin=figures(2), time_unit=0.001))["mean"]
    assert (row["verdict"], row["judged_on"], row["value_strays"]) == ("agrees", "twin", strays)


def test_timing_noise_is_not_blamed_on_the_model():
    found = table(run(3, twin=figures(2), noise=figure(0.5), time_unit=0.001))
    assert (found["mean"]["value"], found["mean"]["twin"]) == (3, 2)
    assert (found["mean"]["verdict"], found["noise"]["verdict"]) == ("agrees", "disagrees")


def delivering(mean, share):
    delivery = {"reliability": figure(share), "goodput": figure(9 * share)}
    return run(mean) | {"figures": figures(mean) | delivery | {"copies_per_job": figure(1.5)}}


def test_a_response_has_what_was_delivered_beside_it_in_the_table_and_the_chart():
    runs = delivering(2, 0.7), delivering(2, 0.9)
    row = table(*runs)["mean"]
    assert [row[key] for key in DELIVERY] == pytest.approx([0.8, 7.2, 1.5])
    point = PointResult({"policy.d": 2}, pool(runs), 0.05)
    curves = Curves([point], Axis("policy.d", {"2": 2}, True))
    drawn = {chart.name: chart for chart in curves.charts(View())}
    assert set(DELIVERY) <= drawn.keys()
    assert drawn["mean"].notes == [(2, 2, "80.0%")]


def test_a_gap_in_reliability_decides_the_verdict_on_noise_too():
    found = table(run(2, noise=figure(0), reliability_noise=figure(-0.3), twin=figures(2)))
    assert (found["noise"]["verdict"], found["reliability_noise"]["value"]) == ("disagrees", -0.3)
