import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.results.metrics import checked_metric, is_time, level_of, metric_of, short_name


@pytest.mark.parametrize(
    ("typed", "name", "level", "words"),
    [
        ("Mean", "mean", None, "mean"),
        ("median", "p50", 0.5, "p50"),
        ("P90", "p90", 0.9, "p90"),
        ("p99.9", "p999", 0.999, "p99.9"),
        ("p9999", "p99.99", 0.9999, "p99.99"),
        ("p99.0", "p99", 0.99, "p99"),
        ("p0.5", "p0.5", 0.005, "p0.5"),
        ("wait", "wait", None, "mean wait"),
        ("wait p99.9", "wait_p999", 0.999, "p99.9 wait"),
        ("response/size", "response_over_size", None, "mean response ÷ size"),
        ("stretch-p95", "response_over_size_p95", 0.95, "p95 response ÷ size"),
    ],
)
def test_each_metric_has_one_name(typed, name, level, words):
    assert (checked_metric(typed), level_of(name), short_name(name)) == (name, level, words)
    assert is_time(name) == ("size" not in name)


@pytest.mark.parametrize("typed", ["", "p", "p0", "p100", "p1e2", "p-5", "waits", "cost", None])
def test_anything_else_is_refused_with_examples(typed):
    with pytest.raises(ValueError, match=r"such as p90 or p99\.99"):
        checked_metric(typed)


@given(st.decimals("0.0001", "99.9999", places=4))
def test_a_name_reads_back_as_its_metric(percent):
    metric = metric_of(f"p{percent}")
    assert metric.level == pytest.approx(float(percent) / 100)
    assert metric_of(metric.name) == metric
