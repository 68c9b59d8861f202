"""What the plots read part by part, against the whole tables in pandas and against theory."""

import numpy as np
import pytest

from analysis.report.examples import MOST_COPIES, read_examples
from analysis.report.history import read_history
from analysis.report.work import Use, read_work
from analysis.traces.attempts import Terms
from analysis.traces.tables import JOBS, parts
from testbed.folder.result import load


def test_response_over_time_is_that_of_the_whole_table(primaries):
    assert len(parts(primaries, JOBS)) > 3
    jobs, history = load(primaries).jobs, read_history(primaries, 4000, 300, Terms())
    steps = len(history.mean)
    step = np.minimum(jobs.arrival / jobs.arrival.max() * steps, steps - 1).astype(int)
    assert history.mean == pytest.approx(jobs.response.groupby(step).mean())
    assert history.p95 == pytest.approx(jobs.response.groupby(step).quantile(0.95))
    assert history.warmup_end == jobs.arrival[jobs.warmup].max()


@pytest.mark.parametrize("changes", [{}, {"servers.failure_rate": 0.5}])
def test_backlog_is_the_time_that_jobs_spend_in_each_step(make_run, changes):
    run = load(make_run({"policy": {"kind": "redundancy-d", "d": 2}, "run.jobs": 1500} | changes))
    jobs, history = run.jobs, read_history(run.folder, 1500, 0, Terms())
    assert (jobs.outcome == "failed").any() == bool(changes)
    left = (jobs.arrival + jobs.response).fillna(run.copies.groupby("job").end.max()).to_numpy()
    edges = np.linspace(0, history.duration, len(history.backlog) + 1)[:, None]
    overlap = np.minimum(left, edges[1:]) - np.maximum(jobs.arrival.to_numpy(), edges[:-1])
    assert history.backlog == pytest.approx(overlap.clip(0).sum(axis=1) / edges[1], abs=1e-6)


def test_unfinished_jobs_stay_in_the_backlog_and_never_flatter_the_response(unstable):
    counts = load(unstable).summary["jobs"]
    history = read_history(unstable, counts["arrived"], 0, Terms())
    assert history.backlog[-1] == pytest.approx(counts["unfinished"], rel=0.05)
    assert np.isfinite(history.mean[0])
    assert np.isnan(history.mean[-1])


def test_work_adds_up_to_the_cost_and_the_cancel_delays(primaries):
    run, work = load(primaries), read_work(primaries, 300, Terms())
    copies = run.copies[run.copies.job >= 300]
    assert (work.jobs, work.copies) == (3700, 3 * 3700)
    assert work.time[: Use.CANCELLING].sum() / 3700 == pytest.approx(run.summary["cost"]["value"])
    assert work.time[Use.CANCELLING] == pytest.approx(0.1 * copies.release_due.notna().sum())
    assert work.time[Use.CANCELLED] == pytest.approx(
        copies.served[copies.outcome == "cancelled"].sum()
    )


@pytest.mark.parametrize("needed", [1, 2])
def test_of_three_equal_copies_only_the_needed_are_useful(make_run, needed):
    folder = make_run(
        {
            "policy": {"kind": "redundancy-d", "d": 3, "needed": needed},
            "workload": {"arrivals": {"kind": "poisson", "load": 0.1}, "size": 1},
            "cancellation": {"when": "never"},
            "run.jobs": 500,
        }
    )
    work = read_work(folder, 0, Terms(needed))
    assert work.time[Use.USEFUL] == pytest.approx(500 * needed)
    assert work.time[Use.SURPLUS] == pytest.approx(500 * (3 - needed))


@pytest.mark.parametrize("warmup", range(0, 3600, 450))
def test_rebuilt_spells_match_what_the_servers_counted(primaries, warmup):
    table = load(primaries).copies.set_index(["job", "server"])
    stories = read_examples(primaries, warmup, Terms(), True)
    copies = [(story.job, copy) for story in stories for copy in story.copies]
    assert any(copy.preempted for _, copy in copies)
    assert any(copy.cancelling for _, copy in copies)
    for job, copy in copies:
        row = table.loc[job, copy.server]
        assert job >= warmup
        assert len(copy.preempted) == row.preemptions
        assert sum(stop - start for start, stop in copy.service) == pytest.approx(row.served)


def test_a_job_with_many_copies_keeps_its_winner(make_run):
    changes = {"servers.count": 40, "policy.d": 30, "run.jobs": 200, "run.warmup": 0}
    stories = read_examples(make_run(changes), 0, Terms(), True)
    assert stories
    for story in stories:
        assert (len(story.copies), story.left_out) == (MOST_COPIES, 30 - MOST_COPIES)
        assert [copy.end for copy in story.copies if copy.use == Use.USEFUL] == [
            pytest.approx(story.response)
        ]
