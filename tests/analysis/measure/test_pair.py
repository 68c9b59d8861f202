"""The one comparison, on cases that are worked out on paper."""

from math import exp, inf, log, sqrt

import numpy as np
import pytest

from analysis.measure.pair import UNEQUAL_FAILURES, Pair, Sample
from analysis.measure.window import Window
from analysis.statistics import Estimate
from analysis.statistics.estimate import exactly

TIMES = np.random.default_rng(0).exponential(1, 20_000)


def sample(responses, start=0):
    return Sample({}, {"response": responses}, Window(start, len(responses)))


@pytest.mark.parametrize("metric", ["mean", "p50", "p99.5"])
def test_only_the_jobs_after_both_warm_ups_count(metric):
    slow_start = np.r_[np.full(500, 1e6), 0.75 * TIMES[500:]]
    found = Pair(sample(slow_start, 500), sample(TIMES, 100)).change(metric)
    assert found.value == pytest.approx(-0.25) and found.half_width < 0.03


def test_a_gain_that_comes_from_dropping_slow_jobs_is_doubted():
    pair = Pair(sample(np.where(TIMES > 1, np.nan, TIMES)), sample(TIMES))
    ratio = pair.ratio("mean")
    assert ratio.value == pytest.approx(1 - 1 / (exp(1) - 1), rel=0.03)  # E[X | X < 1]
    assert ratio.doubt == pair.ratio("p99").doubt == UNEQUAL_FAILURES
    assert pair.levelled("mean", ratio.value) == pytest.approx(1)


def test_a_real_gain_stands_beside_a_few_failures():
    faster = np.where(np.arange(len(TIMES)) % 1000, TIMES / 2, np.nan)
    assert Pair(sample(faster), sample(TIMES)).ratio("mean").doubt is None


def test_unpaired_errors_add_in_quadrature_on_a_log_scale():
    a, b = Estimate(2, 2 / 1.1, 2.2), Estimate(4, 4 / 1.1, 4.4, doubt="heavy tail")
    found = Pair(Sample({"mean": a}), Sample({"mean": b})).ratio("mean")
    factor = exp(sqrt(2) * log(1.1))
    assert (found.value, found.low, found.high) == pytest.approx((0.5, 0.5 / factor, 0.5 * factor))
    assert found.doubt == "heavy tail"


@pytest.mark.parametrize(("a", "b", "ratio"), [(0, 0, 1), (0, 2, 0), (inf, 2, inf), (2, inf, 0)])
def test_figures_at_the_ends_of_the_scale(a, b, ratio):
    sides = (Sample({"p50": exactly(value)}) for value in (a, b))
    assert Pair(*sides).ratio("p50").value == ratio
