from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.measure.measurement import HEAVY_TAIL, Measurement
from analysis.measure.verdicts import compare, headline, judge, overall
from analysis.models import Forecast, Prediction
from analysis.statistics import Estimate


def about(value, margin, doubt=None):
    return Estimate(value, value - margin, value + margin, 30, doubt)


def twin(jobs=1000, **estimates):
    return Measurement(jobs, ("all",), {(metric, None): e for metric, e in estimates.items()})


def claim(value, kind="exact", metric="mean", model="formula"):
    return Prediction(model, kind, metric, None, value)


def rows_of(claims, run, long_twin=None, rough=()):
    return judge(Forecast(claims, rough=set(rough)), run, long_twin, 0.05)


def decided(rows):
    return overall(row["verdict"] for row in headline(rows))


@pytest.mark.parametrize(
    ("kind", "measured", "verdict"),
    [
        ("exact", about(10.3, 0.1), "agrees"),
        ("exact", about(10, 1), "inconclusive"),
        ("exact", about(10.55, 0.1), "inconclusive"),
        ("exact", about(10.7, 0.1), "disagrees"),
        ("exact", about(9.3, 0.1), "disagrees"),
        ("exact", about(10, 0.3, "too few jobs"), "inconclusive"),
        ("exact", about(12, 0.5, "too few jobs"), "inconclusive"),
        ("exact", about(20, 0.5, "too few jobs"), "disagrees"),
        ("exact", about(20, 0.1, "still trending"), "inconclusive"),
        ("upper-bound", about(2, 1), "agrees"),
        ("upper-bound", about(12, 1), "disagrees"),
        ("upper-bound", Estimate(2), "inconclusive"),
        ("lower-bound", about(20, 1), "agrees"),
        ("lower-bound", about(2, 1), "disagrees"),
    ],
)
def test_a_verdict_needs_the_whole_interval_on_one_side_of_the_tolerance(kind, measured, verdict):
    assert rows_of([claim(10, kind)], twin(mean=measured))[0]["verdict"] == verdict


def test_more_comparisons_need_a_clearer_miss():
    measured = about(10.62, 0.1)
    assert compare(measured, 9.5, 10.5) == "disagrees"
    assert compare(measured, 9.5, 10.5, comparisons=20) == "inconclusive"


@given(st.floats(5, 15), st.floats(0.01, 3), st.floats(1, 5))
def test_a_wider_interval_never_gives_a_new_verdict(value, margin, factor):
    narrow, wide = (compare(about(value, m), 9.5, 10.5) for m in (margin, margin * factor))
    assert wide in (narrow, "inconclusive")


def test_jobs_needed_grow_with_the_square_of_the_interval():
    few, many = (rows_of([claim(10)], twin(mean=about(10, m)))[0]["jobs_needed"] for m in (1, 3))
    assert many / few == pytest.approx(9, rel=0.1)
    shrunk = about(10, (1000 / few) ** 0.5)
    assert rows_of([claim(10)], twin(mean=shrunk))[0]["verdict"] == "agrees"
    assert rows_of([claim(11)], twin(mean=shrunk))[0]["verdict"] == "disagrees"


@pytest.mark.parametrize(("value", "doubt"), [(inf, None), (10, HEAVY_TAIL)])
def test_no_length_is_advised_where_none_would_do(value, doubt):
    (row,) = rows_of([claim(value)], twin(mean=about(10, 1, doubt)))
    assert (row["verdict"], row["jobs_needed"]) == ("inconclusive", None)


def test_a_formula_is_judged_on_the_long_twin():
    (row,) = rows_of([claim(10)], twin(mean=about(12, 3)), twin(mean=about(10, 0.1)))
    assert (row["verdict"], row["judged_on"]) == ("agrees", "long twin")


def test_the_long_twin_stands_in_with_its_own_error():
    run = twin(mean=about(10, 0.4))
    (sharp,), (blurred,) = (rows_of([], run, twin(mean=about(10, m))) for m in (0.1, 0.4))
    assert (sharp["model"], sharp["judged_on"], sharp["verdict"]) == ("long twin", "twin", "agrees")
    assert blurred["verdict"] == "inconclusive"


def test_the_strongest_prediction_decides():
    run = twin(mean=about(10, 0.1), p99=about(50, 0.1), p999=about(80, 30))
    exact, off = claim(10), claim(13, "approximation", model="limit")
    assert decided(rows_of([exact, off, claim(80, metric="p999")], run)) == "agrees"
    assert decided(rows_of([off], run)) == "disagrees"
    assert decided(rows_of([off], run, run, rough=["limit"])) == "agrees"
    assert decided(rows_of([exact, claim(40, "upper-bound", "p99")], run)) == "disagrees"
    assert decided([]) == "inconclusive"
