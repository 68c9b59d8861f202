"""Windows and measurements, on jobs whose true figures are known."""

import json
from dataclasses import replace

import numpy as np
import pytest

from analysis.measure.measurement import HEAVY_TAIL, TRENDING, UNFINISHED, measure
from analysis.measure.premises import Premises
from analysis.measure.window import Window, choose_window
from analysis.statistics import detect_warmup
from analysis.traces.tables import Jobs, Outcome

PREMISES = Premises(slots=2000, tolerance=0.05)


def unqueued(rate, response):
    """Poisson arrivals at as many servers as they need."""
    count = len(response)
    arrival = np.random.default_rng(2).exponential(1 / rate, count).cumsum()
    completed = np.full(count, Outcome.COMPLETED, np.int8)
    return Jobs(arrival, response, response, completed, np.zeros(count, np.int16), ("all",))


def exponential(count):
    return np.random.default_rng(1).exponential(1, count)


def stopped(jobs):
    """The jobs as a run that stops at the last arrival leaves them."""
    open_ = jobs.arrival + jobs.response > jobs.arrival[-1]
    outcome = np.where(open_, Outcome.UNFINISHED, jobs.outcome).astype(np.int8)
    return replace(jobs, response=np.where(open_, np.nan, jobs.response), outcome=outcome)


def measured(jobs, premises=PREMISES, warmup=None):
    return measure(jobs, choose_window(jobs, warmup), 0, premises)


def test_the_warmup_covers_the_time_that_the_system_takes_to_fill():
    # The backlog is 1000 (1 − exp(−t)): within 2% of its limit from t = 4, or job 4000, on.
    assert 4000 <= detect_warmup(unqueued(1000, exponential(100_000))) <= 20_000
    assert detect_warmup(unqueued(1, exponential(100_000))) <= 1000


def test_utilisation_leaves_out_filling_and_draining():
    found = measured(unqueued(1000, exponential(40_000))).of("utilisation")
    assert found.value == pytest.approx(0.5, rel=0.03)


def test_unfinished_jobs_do_not_flatter_the_mean():
    whole = unqueued(1000, exponential(25_000))
    jobs = stopped(whole)
    window = choose_window(jobs, warmup=5000)
    assert np.nanmean(jobs.response[5000:]) < 0.97 * whole.response[5000:].mean()
    found = measure(jobs, window, 0, PREMISES).of("mean")
    assert found.value == pytest.approx(whole.response[window.span].mean(), rel=1e-3)


def test_a_job_older_than_any_response_counts_with_its_age():
    response = np.ones(1000)
    response[100] = 1e9
    jobs = stopped(unqueued(1, response))
    found = measured(jobs, warmup=0).of("mean")
    assert found.value > 1.8
    assert found.doubt == UNFINISHED


def test_a_drifting_run_is_flagged_unless_its_arrivals_are_replayed():
    jobs = unqueued(1, exponential(20_000) * np.linspace(1, 1.5, 20_000))
    assert measured(jobs).of("mean").doubt == TRENDING
    assert not measured(jobs, replace(PREMISES, stationary=False)).trending
    assert not measured(unqueued(1, exponential(20_000))).trending


def test_a_run_that_never_fills_or_a_warmup_that_is_too_short_is_flagged():
    assert measured(unqueued(1000, exponential(2000))).trending
    assert measured(unqueued(1000, exponential(30_000)), warmup=0).trending
    assert not measured(unqueued(1000, exponential(30_000)), warmup=10_000).trending


def test_a_heavy_tail_spoils_the_mean_only_if_the_costs_bear_it_out():
    premises, rng = replace(PREMISES, tail_index=1.5), np.random.default_rng(1)
    copies = 1 + rng.pareto(1.5, (20_000, 5))
    single = measured(unqueued(1, copies[:, 0]), premises)
    assert single.of("mean").doubt == single.of("p50").doubt == HEAVY_TAIL
    lighter = measured(unqueued(1, 1 + rng.pareto(2.5, 20_000)), replace(premises, tail_index=2.5))
    assert (lighter.of("mean").doubt, lighter.of("p50").doubt) == (HEAVY_TAIL, None)
    assert measured(unqueued(1, copies.min(axis=1)), premises).of("mean").doubt is None


def test_a_mean_that_rests_on_a_few_huge_jobs_is_doubted():
    sizes = np.random.default_rng(1).lognormal(0, 2, 20_000)
    assert measured(unqueued(1, sizes)).of("mean").doubt == "too few jobs"
    assert measured(unqueued(1, exponential(20_000))).of("mean").doubt is None


def test_failed_jobs_count_against_reliability_and_not_in_the_response():
    jobs = unqueued(1, np.ones(1000))
    failed = np.arange(1000) % 4 == 0
    outcome = np.where(failed, Outcome.FAILED, jobs.outcome).astype(np.int8)
    found = measured(replace(jobs, response=np.where(failed, np.nan, 1), outcome=outcome), warmup=0)
    assert (found.of("reliability").value, found.of("mean").value) == (0.75, 1)


def test_classes_are_measured_apart_and_an_empty_one_is_null():
    labels = (np.arange(1000) % 2).astype(np.int16)
    jobs = replace(unqueued(1, 1.0 + labels), job_class=labels, class_names=("a", "b", "c"))
    classes = measured(jobs).as_json()["classes"]
    assert [classes[name]["mean"]["value"] for name in "abc"] == [1, 2, None]


def test_the_curve_is_the_survival_function():
    jobs = unqueued(1, exponential(50_000))
    response, survival = measure(jobs, Window(0, 50_000), 0, PREMISES).curve
    assert survival == pytest.approx([np.mean(jobs.response > point) for point in response])
    assert survival[-1] == pytest.approx(1 / 50_000)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 2, 7, 8, 9, 30])
@pytest.mark.parametrize("size", [0, 1, 1e6])
def test_a_handful_of_jobs_gives_valid_json(count, size):
    jobs = unqueued(1, size * exponential(count))
    figures = measured(stopped(jobs) if count else jobs).as_json()
    assert json.loads(json.dumps(figures, allow_nan=False)) == figures


def test_a_backlog_that_is_served_after_the_last_arrival_is_no_goodput():
    jobs = unqueued(2, np.ones(4000))
    one_a_unit = replace(jobs, response=np.arange(1, 4001) + 50 - jobs.arrival)
    assert measured(one_a_unit, warmup=400).of("goodput").value == pytest.approx(1, abs=0.002)
