"""Faults, ejection, health checks and retries elsewhere, each on a case worked out on paper."""

import pytest
from pytest import approx

import testbed
from analysis.models import predict
from dispatcher.feed import Feed
from dispatcher.policies import POLICIES
from testbed.engines.twin.assembly import assemble, play_block

FOUR = {
    "servers": {"count": 4, "slots": 1000},
    "workload": {"arrivals": {"kind": "poisson", "rate": 100}, "size": 1},
    "policy": {"kind": "random"},
    "run": {"jobs": 12_000},
}
# Job n arrives at (n + 1) / 4, and under round robin server 0 gets those at 0.25, 1.25 and so on.
IN_TURN = {
    "workload.arrivals": {"kind": "renewal", "gap": 0.25},
    "workload.size": 0.1,
    "policy.pick": "round-robin",
    "run.jobs": 160,
}


def fault(kind, servers=(0,), at=0, **keys):
    return {"servers.faults": [{"kind": kind, "servers": list(servers), "at": at, **keys}]}


REFUSING, SILENT = fault("crash", seen="refused"), fault("crash", seen="silent")


def run(*changes):
    return testbed.simulate(FOUR, {k: v for keys in changes for k, v in keys.items()}, bare=True)


def succeeding(*changes):
    return (run(*changes).jobs["outcome"] == "completed").mean()


def sent_to(result, server):
    return result.copies.query("server == @server")["sent"].tolist()


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        # A refusing server looks empty, so it takes every job that considers it.
        (REFUSING | {"policy.pick": "two-choices"}, (3 / 4) ** 2),
        (REFUSING | {"policy.pick": "least-request"}, 1 / 2),
        (fault("crash") | {"policy.pick": "two-choices"}, 1 - 1 / 16),
        # A silent one soon looks the busiest, so it takes only the jobs that draw it twice.
        (SILENT | {"policy.pick": "two-choices"}, 1 - 1 / 16),
        (SILENT, 3 / 4),
        (SILENT | {"policy": {"kind": "hedge", "delay": 2}}, 1),
        (SILENT | {"retry.attempts": 2}, 3 / 4),
        (SILENT | {"retry": {"attempts": 2, "timeout": 2}}, 1 - 1 / 16),
        (REFUSING | {"retry.attempts": 2}, 1 - 1 / 16),
        (REFUSING | {"retry": {"attempts": 2, "elsewhere": True}}, 1),
        # With two of four dead, a third attempt may return to the first's server half as often.
        (fault("crash", (0, 1)) | {"retry": {"attempts": 3, "elsewhere": True}}, 1),
        (fault("crash", (0, 1)) | {"retry": {"attempts": 3, "elsewhere": "last"}}, 1 - 1 / 18),
        (fault("errors", (0, 1), share=0.4), 1 - 0.4 / 2),
        (fault("errors", range(4), share=0.5) | {"retry.attempts": 3}, 1 - 1 / 8),
    ],
)
def test_the_share_that_succeeds(keys, share):
    error = (share * (1 - share) / FOUR["run"]["jobs"]) ** 0.5
    assert succeeding(keys) == approx(share, abs=4 * error)


def test_an_error_comes_at_once_and_only_during_the_fault():
    copies = run(fault("errors", at=10, duration=20, share=1)).copies
    struck = (copies["server"] == 0) & copies["sent"].between(10, 30)
    assert ((copies["outcome"] == "failed") == struck).all()
    assert copies["start"][struck].isna().all() and (copies["end"] == copies["sent"])[struck].all()


def test_a_silent_server_keeps_a_copy_until_it_is_cancelled():
    result = run(IN_TURN, fault("crash", at=0.3, duration=0.5, seen="silent"), {"retry.timeout": 3})
    copy = result.copies.iloc[0]  # It was in service from 0.25, and the restart brings no news.
    assert (copy["outcome"], copy["served"], copy["heard"]) == ("lost", approx(0.05), 3.25)
    assert result.summary["failures"]["timeout"] == 1 == result.summary["jobs"]["failed"]


def test_a_job_that_nothing_can_rescue_is_lost_and_its_copy_counts_for_good():
    # The first job to meet the silent server makes it look busier than the idle others.
    light = {"workload.arrivals.rate": 0.01, "workload.size": 1e-6, "run.jobs": 200}
    counts = run(light, SILENT, {"policy": {"kind": "jsq"}}).summary["jobs"]
    assert (counts["lost"], counts["completed"]) == (1, 199)


def test_a_job_whose_hedge_was_refused_is_lost_at_once_and_not_at_the_end(scenario):
    none = {"kind": "concurrency", "share": 0, "minimum": 0}
    keys = SILENT | {"policy": {"kind": "hedge", "d": 3, "delay": 1, "budget": none}}
    stepper = assemble(system := scenario(keys), 1)
    play_block(stepper, Feed(system, 1, 2000).take(2000))
    assert stepper.dispatcher.jobs.count < 30


def test_a_drained_server_finishes_what_it_holds_and_gets_no_more():
    result = run(IN_TURN, {"workload.size": 5}, fault("drain", at=2, duration=36))
    assert sent_to(result, 0)[:2] == [0.25, 1.25] and sent_to(result, 0)[2] >= 38
    assert result.summary["jobs"]["completed"] == 160


def test_if_every_server_is_out_all_are_used():
    counts = run(IN_TURN, fault("drain", range(4))).copies["server"].value_counts()
    assert counts.tolist() == [40] * 4


def test_ejection_comes_after_so_many_failures_in_a_row_and_then_counts_afresh():
    result = run(IN_TURN, REFUSING, {"health.eject": {"after": 3, "duration": 10}})
    # Out from 2.25 to 12.25. By then 39 jobs have gone round the other three, so it is its turn.
    assert sent_to(result, 0)[:7] == [0.25, 1.25, 2.25, 12.25, 13.25, 14.25, 24.25]


def test_time_outs_eject_a_slow_server_and_its_late_answers_dont_save_it():
    keys = {"retry.timeout": 0.5, "cancellation.when": "never"}
    slow = fault("slow", factor=6) | {"health.eject": {"after": 2, "duration": 100}}
    assert sent_to(run(IN_TURN, keys, slow), 0) == [0.25, 1.25]


def test_at_most_a_share_of_the_servers_is_ejected():
    three = fault("crash", (0, 1, 2), seen="refused") | {"health.eject.duration": 1000}
    assert succeeding(three) == approx(1 / 2, abs=0.02)
    assert succeeding(three, {"health.eject.max_share": 1}) == 1 - 3 * 5 / 12_000


@pytest.mark.parametrize(
    ("seen", "waits", "out", "back"),
    [
        ("refused", True, 17, 29),
        ("announced", False, 17, 29),
        ("silent", False, 18, 29),
        ("silent", True, 20, 30),
    ],
)
def test_checks_put_a_server_out_and_bring_it_back(seen, waits, out, back):
    # Down from 12 to 26. The checks at 13, 15 and 17 miss, and those at 27 and 29 are answered.
    # One that waits asks a silent server at 13, 16, 19, 22 and 25, and then at 28 and 30.
    check = {"health.check": {"every": 2, "timeout": 1, "fall": 3, "rise": 2, "waits": waits}}
    times = sent_to(run(IN_TURN, check, fault("crash", at=12, duration=14, seen=seen)), 0)
    assert max(t for t in times if t < 26) == out - 0.75
    assert back <= min(t for t in times if t >= 26) < back + 1


def test_a_server_that_is_paused_or_fails_its_copies_passes_its_checks():
    check = {"health.check": {"every": 0.5, "fall": 1}}
    for trouble in fault("pause", duration=30), fault("errors", share=1):
        assert len(sent_to(run(IN_TURN, check, trouble), 0)) == 40


def test_each_dispatcher_finds_out_for_itself():
    keys = {"dispatchers.count": 3, "health.eject": {"after": 4, "duration": 1000}}
    assert run(REFUSING, keys).summary["jobs"]["lost"] == 3 * 4


class Stubborn(testbed.Policy):
    """It knows nothing of health, and sends its second copy with no word of warning."""

    kind: str = "stubborn"

    def on_start(self, context):
        self.context = context

    def place(self, job, lengths):
        self.context.call_later(0.5, lambda job: self.context.send(job, 1), job)
        return [0]


@pytest.fixture
def stubborn(monkeypatch):
    monkeypatch.setattr(POLICIES, "classes", dict(POLICIES.classes))
    testbed.register_policy(Stubborn)
    return {"policy": {"kind": "stubborn", "d": 2}, "run.jobs": 300}


def test_a_users_policy_is_kept_from_a_server_that_is_out(stubborn):
    copies = run(stubborn, fault("drain", (0, 1))).copies
    assert len(copies) == 600 and set(copies["server"]) == {2, 3}


def test_a_users_timer_may_rescue_a_job_and_if_not_the_run_still_ends(stubborn):
    assert succeeding(stubborn, SILENT) == 1
    check = {"health.check": {"every": 1, "fall": 1000}}
    for keys in {}, check:
        assert (
            run(stubborn, keys, fault("crash", (0, 1), seen="silent")).summary["jobs"]["lost"]
            == 300
        )


def test_weights_hold_among_the_servers_that_are_in():
    copies = run({"policy.weights": [5, 1, 3, 0]}, fault("drain")).copies
    assert copies["server"].value_counts(normalize=True).to_dict() == approx(
        {2: 0.75, 1: 0.25}, abs=0.016
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (fault("errors"), "'share' goes with"),
        (fault("slow", factor=2, seen="silent"), "only with kind 'crash'"),
        (
            {"servers.faults": REFUSING["servers.faults"] + SILENT["servers.faults"]},
            "another 'seen'",
        ),
        ({"retry.elsewhere": True}, "no retry to"),
        ({"health": {}}, "give 'eject', 'check' or both"),
        ({"health.check.every": 1e-9}, "checks for each job"),
    ],
)
def test_keys_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(testbed.InputError, match=message):
        run(keys)


@pytest.mark.parametrize(
    "keys",
    [
        REFUSING,
        fault("errors", share=0.1),
        fault("drain"),
        {"retry": {"attempts": 2, "timeout": 5, "elsewhere": True}},
        {"health.eject.duration": 5},
        {"health.check.every": 5},
        {"workload.arrivals.profile": [[0, 1], [10, 2]]},
    ],
)
def test_no_model_claims_a_new_key(scenario, keys):
    forecast = predict(scenario(keys))
    assert predict(scenario()).predictions and not (forecast.predictions or forecast.limits)
