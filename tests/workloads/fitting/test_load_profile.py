"""A rate that changes becomes a profile, and one that only bursts doesn't."""

import numpy as np
import pytest
from pytest import approx

from workloads.fitting.load_profile import fit_profile, steadied
from workloads.fitting.sections import fit_arrivals
from workloads.markovian import bursty


def thinned(factor, seed=0, span=1000, peak=40):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, span, span * peak))
    return times[rng.random(len(times)) < factor(times) / factor(times).max()]


@pytest.mark.parametrize(
    "factor",
    [
        lambda t: 1 + 0.6 * np.sin(2 * np.pi * t / 1000),
        lambda t: 1 + 0.6 * np.sin(2 * np.pi * t / 125),
        lambda t: 0.4 + 1.2 * t / 1000,
        lambda t: np.where((t > 400) & (t < 500), 2.8, 0.8),
    ],
)
def test_the_profile_follows_the_rate(factor):
    times = thinned(factor)
    corners, factors = fit_profile(times)
    grid = np.linspace(0, 1000, 2001)
    assert np.abs(np.interp(grid, corners, factors) - factor(grid)).mean() < 0.08
    counts = np.histogram(steadied(times, corners, factors), 20)[0]
    assert counts.std() / counts.mean() < 0.05
    assert fit_arrivals(times).form == "poisson"


@pytest.mark.parametrize("seed", range(10))
def test_steady_and_bursty_arrivals_have_none(seed):
    rng = np.random.default_rng(seed)
    assert fit_profile(rng.exponential(1, 300 * 2**seed).cumsum()) is None
    gaps = bursty(4, 0.8).gaps(rng)
    assert fit_profile(np.concatenate([next(gaps) for _ in range(5)]).cumsum()) is None


def test_a_line_from_1_to_3_has_half_of_its_arrivals_where_paper_says():
    half = np.sqrt(5) - 1  # t + t²/2 = 2
    times = steadied(np.array([0, half, 2]), np.array([0.0, 2]), np.array([1.0, 3]))
    assert times == approx([0, 2, 4])


def test_starts_that_tie_are_spread_though_each_is_an_end_less_a_runtime():
    rng = np.random.default_rng(0)
    starts, runtimes = rng.exponential(0.005, 3000).cumsum().round(3), rng.random(3000).round(3)
    fitted = fit_arrivals((starts + runtimes).round(3) - runtimes, "s")
    assert fitted.form == "poisson" and np.mean(fitted.values < 1e-6) < 0.002
