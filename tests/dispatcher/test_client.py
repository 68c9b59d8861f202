"""Time-outs, retries, picks and fan-out, on jobs that come at even gaps and have known runtimes."""

import numpy as np
import pytest
from pytest import approx

import testbed
from dispatcher import budgets
from dispatcher.client_schema import Retry
from testbed.engines.twin import Noise, Twin, twin_jobs
from testbed.runs.execute import execute


@pytest.fixture
def tables(scenario, tmp_path):
    """Jobs come at `gap`, 2·`gap` and so on. Gives the two tables."""

    def run(settings, size=1, gap=100, jobs=1):
        workload = {"arrivals": {"kind": "renewal", "gap": gap}, "size": size}
        loaded = scenario({"servers.count": 1, "workload": workload, "run.jobs": jobs} | settings)
        result = execute(loaded, Twin(), tmp_path, overwrite=True, brief=True)
        return result.jobs, result.copies

    return run


def down(kind, at, duration, servers=(0,)):
    return {"servers.faults": [{"kind": kind, "servers": servers, "at": at, "duration": duration}]}


def test_a_response_runs_from_the_first_arrival(tables):
    retry = {"attempts": 4, "timeout": 2, "backoff": 1, "multiplier": 3, "max_backoff": 2.5}
    jobs, copies = tables({"retry": retry} | down("pause", 99, 10))
    assert copies["sent"].tolist() == [100, 103, 107.5, 112]
    assert copies["outcome"].tolist() == ["cancelled"] * 3 + ["completed"]
    assert (copies["attempt"].tolist(), jobs["response"].tolist()) == ([0, 1, 2, 3], [13])
    assert jobs["cause"].isna().all()


def test_a_late_answer_does_not_count(tables):
    settings = {"retry": {"attempts": 2, "timeout": 2}, "cancellation.when": "never"}
    jobs, copies = tables(settings, size=3)
    assert (copies["outcome"].tolist(), copies["end"].tolist()) == (["completed"] * 2, [103, 106])
    assert jobs[["outcome", "cause", "cost"]].values.tolist() == [["failed", "timeout", 6]]


def test_an_answer_at_the_very_time_out_counts(tables):
    assert tables({"retry.timeout": 1})[0]["response"].tolist() == [1]


def test_an_answer_that_is_read_after_the_time_out_is_late_though_the_timer_is_too(scenario):
    class SlowTimers(Noise):
        def dispatch(self, now):
            return 5.0 if now == 101 else 0.0

    workload = {"arrivals": {"kind": "renewal", "gap": 100}, "size": 2}
    late = twin_jobs(scenario({"workload": workload, "retry.timeout": 1}), 1, SlowTimers())
    assert np.isnan(late.jobs.response).all()


@pytest.mark.parametrize(("deadline", "sent"), [(2.5, [100]), (3.5, [100, 103])])
def test_a_deadline_ends_a_backoff_or_an_attempt(tables, deadline, sent):
    retry = {"attempts": 9, "timeout": 2, "backoff": 1, "deadline": deadline}
    jobs, copies = tables({"retry": retry}, size=5)
    assert (copies["sent"].tolist(), jobs["cause"].tolist()) == (sent, ["deadline"])
    assert copies["end"].max() == min(100 + deadline, sent[-1] + 2)


def test_limits_that_add_up_on_paper_meet_whatever_the_rounding(tables):
    retry = {"attempts": 5, "timeout": 0.1, "deadline": 0.3}
    jobs, copies = tables({"retry": retry}, size=9, gap=1.7, jobs=200)
    assert (len(copies), set(jobs["cause"])) == (600, {"deadline"})
    hedge = {"servers.count": 4, "policy": {"kind": "hedge", "d": 4, "delay": 0.1}}
    assert len(tables(hedge | {"retry.timeout": 0.3}, size=9, gap=1.7, jobs=200)[1]) == 600


def test_every_shards_answer_goes_before_a_timer_of_that_instant(tables):
    settings = {"servers.count": 6, "fanout.shards": 3, "policy": {"kind": "hedge", "delay": 1}}
    jobs, copies = tables(settings | {"retry.timeout": 1})
    assert (jobs["response"].tolist(), len(copies)) == ([1], 3)
    assert len(tables(settings)[1]) == 3


def test_a_running_quantile_counts_the_jobs_that_timed_out(scenario):
    # Of exponential runtimes 37% pass the time-out, so the median of all is ln 2, and 50% hedge.
    policy = {"kind": "hedge", "quantile": 0.5, "window": 500}
    loaded = scenario({"policy": policy, "retry.timeout": 1, "servers.slots": 100})
    copies = twin_jobs(loaded.changed({"workload.arrivals.load": 0.1}), 4000).jobs.copies
    assert copies[1000:].mean() == approx(1.5, abs=0.04)


def test_a_rejected_or_lost_attempt_ends_at_once(tables):
    settings = {"servers.queue_limit": 0, "retry": {"attempts": 2, "timeout": 50, "backoff": 1.5}}
    jobs, copies = tables(settings, size=3, gap=1, jobs=3)
    assert copies["outcome"].tolist() == ["completed", *["rejected"] * 3, "completed"]
    assert (jobs["cause"][1], jobs["response"][2]) == ("rejected", 4.5)
    jobs, _ = tables({"retry": {"attempts": 2, "backoff": 1}} | down("crash", 99, 50))
    assert jobs[["outcome", "cause"]].values.tolist() == [["lost", "crash"]]


def test_each_attempt_hedges_anew_and_the_rotation_runs_through_them(tables):
    policy = {"kind": "hedge", "d": 2, "delay": 1, "pick": "round-robin"}
    settings = {"servers.count": 3, "policy": policy, "retry": {"attempts": 2, "timeout": 3}}
    _, copies = tables(settings, size=9)
    assert copies[["server", "sent", "end"]].values.tolist() == [
        *([0, 100, 103], [1, 101, 103], [2, 103, 106], [0, 104, 106])
    ]


def test_a_time_out_still_rings_after_cancelling_on_start(tables):
    settings = {"servers.count": 2, "policy": {"kind": "redundancy-d", "d": 2}}
    jobs, _ = tables(settings | {"cancellation.when": "start", "retry.timeout": 2}, size=9)
    assert jobs[["cause", "cost"]].values.tolist() == [["timeout", 2]]


def test_least_request_takes_the_emptier_of_two_that_the_job_has_not_used(play):
    policy = {"kind": "hedge", "d": 2, "delay": 1, "pick": "least-request"}
    jobs = [(0, [0, 1, 2, 3], [9, 9]), (0.5, [0, 1, 2, 3], [9, 9])]
    _, copies = play({"policy": policy}, jobs)
    assert copies["server"].tolist() == [0, 2, 1, 3]


def test_a_server_with_a_free_slot_is_idle(play):
    jobs = [(time, [0, 1], [9, 9]) for time in (0, 1, 2)]
    _, copies = play({"servers.slots": 2, "policy": {"kind": "riq", "d": 2}}, jobs)
    assert copies.groupby("job").size().tolist() == [2, 2, 1]
    central = {"servers": {"count": 2, "slots": 2}, "policy": {"kind": "central-queue", "d": 1}}
    responses, copies = play(central, [(time, [0], [9]) for time in range(5)])
    assert (responses, copies["server"].tolist()) == ([9, 9, 9, 9, 14], [0, 1, 0, 1, 0])


def test_a_job_waits_for_its_slowest_shard_and_a_shard_for_its_fastest_replica(tables):
    servers = {"count": 6, "speeds": [1, 2, 4, 1, 0.5, 1]}
    settings = {"servers": servers, "policy": "redundancy-d", "fanout.shards": 3}
    jobs, copies = tables(settings, size=4)
    assert jobs["response"].tolist() == [4]
    assert (copies["shard"] == copies["server"] // 2).all()
    assert copies.groupby("shard")["end"].max().tolist() == [102, 101, 104]
    jobs, copies = tables(settings | {"fanout.needed": 2}, size=4)
    assert (jobs["response"].tolist(), copies["end"].max()) == ([2], 102)


def test_only_the_shard_that_failed_retries_and_one_that_never_answers_ends_the_rest(tables):
    settings = {"servers.count": 2, "fanout.shards": 2, "retry": {"attempts": 2, "backoff": 2}}
    jobs, copies = tables(settings | down("crash", 99, 2, [1]))
    assert (jobs["response"].tolist(), copies["shard"].tolist()) == ([3], [0, 1, 1])
    jobs, copies = tables(settings | down("crash", 99, 9, [1]), size=5)
    assert (jobs["outcome"].tolist(), copies["end"].tolist()) == (["lost"], [102, 100, 102])


def test_the_largest_of_n_exponential_shards_has_a_harmonic_mean(scenario):
    settings = {"servers": {"count": 10, "slots": 50}, "fanout.shards": 10}
    loaded = scenario(settings | {"workload.runtime": "independent"})
    assert loaded.rate == 25
    response = twin_jobs(loaded, 4000).jobs.response
    assert response.mean() == approx(sum(1 / n for n in range(1, 11)), abs=3 * 1.25 / 4000**0.5)


@pytest.mark.parametrize(("jitter", "low", "high"), [(0.2, 8, 12), ("full", 0, 10)])
def test_jitter_spreads_the_backoff_evenly(tables, jitter, low, high):
    retry = {"attempts": 2, "timeout": 1, "backoff": 10, "jitter": jitter}
    _, copies = tables({"retry": retry}, size=5, jobs=600)
    waits = copies.groupby("job")["sent"].diff().dropna() - 1
    assert np.quantile(waits, [0, 0.5, 1]) == approx(
        np.linspace(low, high, 3), abs=(high - low) / 15
    )


@pytest.mark.parametrize(
    ("budget", "retries"),
    [
        (0.25, [0, 0, 0, 1] * 2),
        # From 10 tokens, failures leave 9, 8, 7, 6 and then 5, which is not above half.
        ({"kind": "throttle"}, [1, 1] + [0] * 6),
    ],
)
def test_a_budget_refuses_retries(tables, budget, retries):
    _, copies = tables({"retry": {"attempts": 2, "timeout": 1, "budget": budget}}, size=5, jobs=8)
    assert copies.groupby("job")["attempt"].max().tolist() == retries


def test_a_concurrency_budget_counts_retries_in_backoff(tables):
    budget = {"kind": "concurrency", "share": 0, "minimum": 2}
    retry = {"attempts": 2, "timeout": 0.25, "backoff": 3.5, "budget": budget}
    _, copies = tables({"retry": retry}, size=5, gap=1, jobs=7)
    assert copies.groupby("job")["attempt"].max().tolist() == [1, 1, 0, 0, 1, 1, 0]
    share = budgets.Concurrency(0.2, 0)
    for _ in range(20):
        share.opened()
    assert [share.spend() for _ in range(5)] == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("trouble", "retries"), [({"servers.failure_rate": 1e6}, 1), ({"retry.timeout": 0.5}, 0)]
)
def test_an_error_is_still_in_a_concurrency_budgets_base_and_a_time_out_is_not(
    tables, trouble, retries
):
    budget = {"kind": "concurrency", "share": 1, "minimum": 0}
    _, copies = tables({"retry": {"attempts": 2, "budget": budget}} | trouble, jobs=3)
    assert copies.groupby("job")["attempt"].max().tolist() == [retries] * 3


def share_that_succeeds(scenario, servers, rate, mean, retry):
    workload = {
        "arrivals": {"kind": "poisson", "rate": rate},
        "size": {"kind": "exponential", "mean": mean},
        "runtime": "independent",
    }
    system = scenario({"servers": servers, "workload": workload, "retry": retry})
    return np.isfinite(twin_jobs(system, 40_000, to_the_end=True).jobs.response).mean()


def test_a_concurrency_budgets_base_leaves_out_retries_in_backoff(scenario):
    # Two thirds succeed at once. If the backoffs counted, all others would get a retry, for 8/9.
    # The right value is a separate simulator's, and the tolerance three standard errors.
    servers = {"count": 4, "slots": 100, "failure_rate": 10}
    retry = {"attempts": 2, "backoff": 1, "budget": {"kind": "concurrency", "share": 1}}
    assert share_that_succeeds(scenario, servers, 200, 0.05, retry) == approx(0.699, abs=0.007)


def test_a_missed_deadline_costs_no_throttle_token(scenario):
    # Errors alone take half of what successes earn, so next to no retry is refused. A copy ends at
    # rate 10.5, and a job succeeds if its first or its second completes by the deadline.
    servers = {"count": 10, "slots": 50, "failure_rate": 0.5}
    retry = {"attempts": 2, "deadline": 0.2, "budget": "throttle"}
    first = 10 / 10.5 * (1 - np.exp(-2.1))
    second = 0.5 * 10 / 10.5**2 * (1 - 3.1 * np.exp(-2.1))
    found = share_that_succeeds(scenario, servers, 1000, 0.1, retry)
    assert found == approx(first + second, abs=0.005)


def test_very_many_attempts_keep_their_waits_finite():
    assert np.isfinite(Retry(attempts=1024, backoff=1, multiplier=1000).waits()).all()


def test_a_first_attempt_meets_the_same_jobs_as_a_run_without_retries(scenario):
    settings = {"policy": {"kind": "riq", "d": 3}, "workload.slowdown": "dolly"}
    plain, patient = (
        twin_jobs(scenario(settings | more), 500).jobs.response
        for more in ({}, {"retry": {"attempts": 3, "timeout": 1e9}})
    )
    assert np.array_equal(plain, patient)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"retry": {"timeout": 1, "backoff": 1}}, "no retry to delay"),
        ({"retry": {"attempts": 2, "jitter": 0.2}}, "need a 'backoff'"),
        ({"retry": {"attempts": 2, "budget": -1}}, "retry.budget"),
        ({"retry.attempts": 600, "policy": {"kind": "riq", "d": 2}}, "1 × 600 × 2"),
        (
            {"fanout": {"shards": 2, "needed": 1}, "policy": {"kind": "hedge", "budget": 0.1}},
            "only the quick ones",
        ),
        ({"fanout.shards": 3}, "4 servers don't split into 3"),
        ({"fanout": {"shards": 2, "needed": 3}}, "only 2 shards"),
        ({"fanout.shards": 2, "policy": {"kind": "riq", "d": 3}}, "a shard has only 2"),
        ({"fanout.shards": 2, "policy.groups.size": 2}, "drop 'fanout' or 'policy.groups'"),
        ({"policy.pick": "round-robin", "policy.weights": [1, 2, 1, 1]}, "can't follow 'weights'"),
        ({"policy": {"kind": "central-queue", "d": 1}, "servers.queue_limit": 1}, "ever waits"),
        ({"policy": {"kind": "central-queue", "d": 1}, "servers.discipline": "srpt"}, "ever waits"),
        (
            {"servers.discipline": "processor-sharing", "cancellation.when": "start"},
            "as it arrives",
        ),
        ({"servers.work": "cpu", "servers.slots": 2}, "one core"),
        ({"servers.work": "cpu", "servers.discipline": "processor-sharing"}, "its own pace"),
    ],
)
def test_a_combination_that_makes_no_sense_says_why(scenario, settings, message):
    with pytest.raises(testbed.InputError, match=message):
        scenario(settings)
