"""A load that changes over time."""

from itertools import islice
from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import testbed
from testbed.scenario import load_scenario
from workloads.profile import Profile

SPIKE = [(0, 1), (100, 1), (110, 2), (200, 1)]


def test_jobs_come_when_the_factors_integral_reaches_their_steady_time():
    # 100 by time 100, 6.25 more by 105, 115 in all by 110, and 250 by 200.
    steady = np.array([0, 50, 106.25, 115, 250, 300])
    assert Profile(SPIKE, None).warp(steady) == approx([0, 50, 105, 110, 200, 250])


def test_a_ramp_from_nothing_a_step_and_a_gap():
    assert Profile([(0, 0), (10, 1)], None).warp(np.array([0, 1.25, 6])) == approx([0, 5, 11])
    gap = Profile([(2, 1), (2, 0), (7, 0), (7, 4)], None)
    assert gap.warp(np.array([1.0, 2, 6])) == approx([1, 7, 8])


def test_a_period_joins_the_last_point_to_the_first():
    day = Profile([(6, 0), (18, 2)], 24)  # 1 at midnight, so a day holds 24, and 3 by time 6
    assert day.warp(np.array([3.0, 15, 24 + 15])) == approx([6, 18, 42])
    assert list(islice(day.peaks(), 2)) == [(12, 24, 2), (36, 48, 2)]


def test_a_peak_is_the_upper_half_of_the_range():
    assert list(Profile(SPIKE, None).peaks()) == [(105, 155, 2)]
    assert list(Profile([(10, 1), (10, 3)], None).peaks()) == [(10, inf, 3)]
    assert list(Profile([(0, 2)], 5).peaks()) == []
    assert list(Profile([(0, 1), (10, 1), (10, 2)], 10).peaks()) == []  # The 2 holds for no time.
    two = Profile([(1, 1), (1, 2.5), (2, 2.5), (2, 1), (3, 1), (3, 3), (4, 3), (4, 1)], None)
    assert list(two.peaks()) == [(1, 2, 2.5), (3, 4, 3)]


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 3)), min_size=1), st.booleans())
def test_warping_undoes_the_integral(points, repeats):
    points = [*sorted(points, key=lambda point: point[0]), (10, 1)]
    times, factors = np.array(points, float).T
    steady = np.linspace(0, 60, 50)
    warped = Profile(points, 12 if repeats else None).warp(steady)
    if repeats:
        laps = 12 * np.arange(-1, warped[-1] // 12 + 2)[:, None]
        times, factors = (times + laps).ravel(), np.tile(factors, len(laps))
    edges = np.arange(0, warped[-1] + 1, 1 / 64)
    integral = np.append(0, np.interp(edges[:-1] + 1 / 128, times, factors).cumsum() / 64)
    assert np.interp(warped, edges, integral) == approx(steady, abs=1e-3)


def test_poisson_arrivals_follow_it_and_keep_their_sizes(scenario):
    plain = scenario({"workload.arrivals.rate": 100, "servers.slots": 500, "run.jobs": 30_000})
    spiked = plain.changed({"workload.arrivals.profile": [list(point) for point in SPIKE]})
    jobs, steady = (testbed.simulate(each, bare=True).jobs for each in (spiked, plain))
    counts, expected = np.histogram(jobs["arrival"], [0, 100, 110, 200])[0], [10_000, 1500, 13_500]
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected)).all()
    assert jobs["size"].equals(steady["size"])


def test_times_take_units_and_factors_dont():
    keys = {
        "workload.arrivals.profile": [["0s", 1], ["2min", 2.5]],
        "workload.arrivals.period": "1h",
    }
    stored = load_scenario("retry-storm", keys).as_data()
    assert load_scenario(stored).workload.arrivals.profile == ((0, 1), (120, 2.5))
    with pytest.raises(testbed.InputError, match=r"profile\[1\]\[0\]: 9 has no unit"):
        load_scenario("retry-storm", {"workload.arrivals.profile": [["0s", 1], [9, 2]]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"profile": [[5, 1], [3, 1]]}, "in order"),
        ({"profile": [[0, 1], [3, 0]]}, "would never come"),
        ({"profile": [[0, 0]], "period": 4}, "0 throughout"),
        ({"profile": [[0, 1], [9, 1]], "period": 4}, "longer 'period'"),
        ({"period": 4}, "repeats a 'profile'"),
        ({"profile": [1, 2]}, "profile"),
    ],
)
def test_a_profile_that_makes_no_sense_is_refused(scenario, keys, message):
    with pytest.raises(testbed.InputError, match=message):
        scenario({f"workload.arrivals.{key}": value for key, value in keys.items()})
