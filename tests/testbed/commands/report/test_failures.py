"""Reports of runs whose jobs time out, retry, fan out or are turned away."""

import numpy as np
import pytest

import testbed
from analysis.report.examples import read_examples
from analysis.report.history import read_history
from analysis.report.stored import serves_in_turn, stored_scenario, terms_of
from analysis.report.work import Use, read_work
from analysis.traces.attempts import Terms

PLAIN = {"policy": {"kind": "random"}, "cancellation": {}, "run.jobs": 1500, "run.warmup": 0}
ROOMY = PLAIN | {"servers": {"count": 6, "slots": 50}}
NEVER = {"cancellation": {"when": "never"}}


def workload(rate, size=None):
    size = size or {"kind": "exponential", "mean": 1}
    arrivals = {"kind": "poisson", "rate": rate}
    return {"workload": {"arrivals": arrivals, "size": size, "runtime": "independent"}}


def terms(folder):
    return terms_of(stored_scenario(folder)[1])


def history(folder):
    return read_history(folder, len(testbed.load(folder).jobs), 0, terms(folder))


def test_a_storm_shows_twice_the_attempts_and_no_goodput_long_after_its_pause(make_run):
    pause = {"kind": "pause", "servers": [0], "at": 20, "duration": 10}
    storm = {"servers": {"count": 1, "faults": [pause]}, "retry": {"attempts": 2, "timeout": 1}}
    folder = make_run(PLAIN | NEVER | storm | workload(28, 1 / 40))
    flow = history(folder).flow
    middles = (np.arange(len(flow.offered)) + 0.5) * flow.duration / len(flow.offered)
    before, after = middles < 17, middles > 35
    assert flow.goodput[before].mean() == pytest.approx(28, rel=0.1)
    assert after.any() and not flow.goodput[after].any()
    for rate in (flow.retries, flow.failures["timeout"]):
        assert rate[after].mean() == pytest.approx(flow.offered[after].mean(), rel=0.1)
    page = testbed.report(folder).path.read_text()
    assert all(f">{label}<" in page for label in ("attempts", "timed out", "pause", "too late"))


@pytest.mark.parametrize(
    ("retry", "stay"),
    [
        ({"attempts": 2, "timeout": 1, "backoff": 3}, 5),
        ({"attempts": 3, "timeout": 2, "deadline": 3}, 3),
    ],
)
def test_a_job_is_in_the_backlog_until_it_gives_up(make_run, retry, stay):
    found = history(make_run(ROOMY | NEVER | workload(5, 9) | {"retry": retry}))
    assert found.backlog[10:].mean() == pytest.approx(stay * found.flow.offered.mean(), rel=0.02)


def test_a_rejected_job_leaves_at_once_and_a_run_without_failures_has_no_such_plot(
    make_run, baseline
):
    folder = make_run(PLAIN | workload(3) | {"servers": {"count": 1, "slots": 2, "queue_limit": 0}})
    found = history(folder)
    assert found.backlog.max() <= 2 + 1e-9
    assert list(found.flow.failures) == ["rejected"]
    stories = read_examples(folder, 0, terms(folder), False)
    assert any(copy.use == Use.REJECTED for story in stories for copy in story.copies)
    assert 'id="flow"' not in testbed.report(baseline).path.read_text()


@pytest.mark.parametrize("needed", [3, 2])
def test_useful_work_is_that_of_the_answers_that_came_in_time(make_run, needed):
    client = {"retry": {"attempts": 2, "timeout": 1}, "fanout": {"shards": 3, "needed": needed}}
    folder = make_run(ROOMY | NEVER | workload(2) | client)
    run, work = testbed.load(folder), read_work(folder, 0, terms(folder))
    copies = run.copies.join((run.jobs.arrival + run.jobs.response).rename("done"), on="job")
    in_time = copies[(copies.runtime < 1) & (copies.end <= copies.done + 1e-9)]
    assert len(in_time) == needed * run.summary["jobs"]["completed"]
    assert work.time[Use.USEFUL] == pytest.approx(in_time.served.sum())
    late = (copies.runtime > 1) & ~(copies.done <= copies.sent + 1)
    assert work.time[Use.LATE] == pytest.approx(copies.served[late].sum())


@pytest.mark.parametrize("discipline", ["processor-sharing", "srpt"])
def test_a_copy_that_shared_its_slot_is_drawn_with_the_service_that_it_had(make_run, discipline):
    folder = make_run(PLAIN | workload(0.8) | {"servers": {"count": 1, "discipline": discipline}})
    served = testbed.load(folder).copies.served
    stories = read_examples(folder, 0, terms(folder), serves_in_turn(stored_scenario(folder)[1]))
    assert any(story.copies[0].share < 0.9 for story in stories)
    for story in stories:
        ((start, stop),) = story.copies[0].service
        assert (stop - start) * story.copies[0].share == pytest.approx(served[story.job])


def test_a_run_that_only_drops_its_slow_jobs_is_not_called_faster(make_run, tmp_path):
    common = ROOMY | workload(2)
    patient = make_run(common | {"name": "patient"})
    hasty = make_run(common | {"name": "hasty", "retry": {"timeout": 2}})
    quick = make_run(common | {"name": "quick", "retry": {"timeout": 2}, "servers.speeds": [2] * 6})
    written = testbed.report(patient, hasty, quick, out=tmp_path)
    answer = written.comparison.answer()
    assert written.differences[0]["mean_change"]["high"] < -0.2
    assert written.differences[0]["mean_change_at_equal_reliability"] == pytest.approx(0, abs=1e-9)
    assert "hasty seems" in answer and "the fastest jobs, the change is +0.0%" in answer
    assert "lower" in answer.partition("quick is")[2]
    reverse = testbed.report(hasty, patient, out=tmp_path).comparison.answer()
    assert "patient seems" in reverse and "one policy fails more" in reverse


def test_a_run_that_shortens_its_queue_by_dropping_jobs_is_given_both_figures(make_run, tmp_path):
    common = PLAIN | workload(12) | {"servers": {"count": 4, "slots": 4}, "run.jobs": 6000}
    runs = make_run(common), make_run(common | {"name": "hasty", "retry": {"timeout": 1}})
    answer = testbed.report(*runs, out=tmp_path).comparison.answer()
    assert "hasty seems" in answer and "On an equal share" in answer and "hasty is" not in answer


def test_stored_times_with_units_are_read_in_seconds():
    stored = {"policy": {}, "retry": {"timeout": "250ms", "deadline": "1min"}, "fanout": "null"}
    assert terms_of(stored) == Terms(timeout=0.25, deadline=60)


def test_each_class_has_its_own_reliability(make_run):
    classes = [{"name": name, "share": 0.5, "servers": [i]} for i, name in enumerate("ab")]
    crash = {"count": 2, "faults": [{"kind": "crash", "servers": [1], "at": 0}]}
    folder = make_run(PLAIN | workload(1) | {"workload.classes": classes, "servers": crash})
    shares = testbed.load(folder).summary["class_reliability"]
    assert {name: figure["value"] for name, figure in shares.items()} == {"a": 1, "b": 0}
