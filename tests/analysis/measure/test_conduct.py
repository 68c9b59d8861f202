"""The verdict on a program, with a twin of other settings standing in for it."""

import numpy as np
import pytest
from pytest import approx

from analysis.measure.conduct import Terms, aspects_of, verdict_on
from analysis.measure.habits import COPY_COLUMNS, Habits
from analysis.measure.window import Window
from analysis.stability.assessment import UNTESTED
from servers.messages import CANCELLED, COMPLETED, FAILED, LOST
from testbed.runs.through import habits_in_the_twin

JOBS = 6000
SERVICE = {
    "servers.slots": 4,
    "workload.runtime": "independent",
    "policy.pick": "round-robin",
    "retry": {"attempts": 2, "timeout": 2},
}


def test_habits_worked_out_on_paper():
    rows = [
        # job, server, outcome, sent, received, end, released, heard
        (0, 0, CANCELLED, 0.0, 0.0, 3.0, 3.0, 3.0),
        (0, 1, COMPLETED, 2.0, 2.0, 3.0, 3.0, 3.0),
        (1, 0, FAILED, 1.0, 1.0, 4.0, 4.0, 4.0),
        (1, 0, COMPLETED, 4.5, 4.5, 6.0, 6.0, 6.0),
        (2, 1, LOST, 5.0, 5.0, 5.0, 5.0, 5.0),  # refused, which no real server sees
        (2, 0, COMPLETED, 5.0, 5.0, 7.0, 7.0, 7.0),
    ]
    columns = dict(zip(COPY_COLUMNS, map(np.array, zip(*rows, strict=True)), strict=True))
    habits, nan = Habits(np.array([3.0, 5.0, 2.5]), columns, 2), np.nan
    assert habits.copies().tolist() == [2, 2, 1]
    assert habits.shares(slice(0, 3)).tolist() == [0.8, 0.2]
    assert habits.waits(False) == approx([2, nan, nan], nan_ok=True)
    assert habits.waits(True) == approx([nan, 0.5, nan], nan_ok=True)
    assert habits.returns() == approx([0, 1, nan], nan_ok=True)
    assert habits.company() == approx([0, 0.5, 1])
    # The turns are 0, 0, 1, 0, 0: server 0's come after half a round, a whole one, and a half.
    assert habits.unevenness() == approx([nan, 0.25, 0.5], nan_ok=True)
    times = np.array([0, 1, 4.8])
    assert habits.passing(times, times) == approx([nan, nan, 0.2 + 0.3], nan_ok=True)


@pytest.fixture
def judged(scenario):
    def habits(keys):
        return habits_in_the_twin(scenario(SERVICE | keys), JOBS, UNTESTED, None)

    def judge(real, twin=None, slowed=None, may_tip=False):
        terms = Terms(Window(200, JOBS), 0.05, 0.002, True, may_tip)
        found = aspects_of(
            habits(real), habits(twin or {}), lambda: habits(slowed or twin or {}), terms
        )
        return verdict_on(found), {each["name"]: each for each in found}

    return judge


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"retry.timeout": 3}, "delay"),
        ({"retry.attempts": 1}, "copies"),
        ({"retry.elsewhere": True}, "returns"),
        ({"policy.pick": "random"}, "unevenness"),
        ({"policy.pick": "random", "policy.weights": [1, 1, 1, 2]}, "share"),
        ({"cancellation.when": "never"}, "company"),
    ],
)
def test_another_setting_is_caught_and_named(judged, keys, name):
    verdict, aspects = judged(keys)
    assert verdict == aspects[name]["verdict"] == "disagrees"
    assert name != "share" or aspects[name]["server"] == 3


def test_a_backoff_is_told_from_a_time_out(judged):
    failing = {"servers.failure_rate": 0.3}
    _, aspects = judged(failing | {"retry.backoff": 0.05}, failing)
    assert (aspects["backoff"]["measured"], aspects["backoff"]["twin"]) == approx((0.05, 0))
    assert aspects["backoff"]["verdict"] == "disagrees"


def test_small_delays_agree(judged):
    assert judged({"network.delay": 0.002})[0] == "agrees"


def test_chance_alone_is_never_a_difference(judged):
    verdicts = {judged({"seed": seed})[0] for seed in range(2, 14)}
    assert "disagrees" not in verdicts


def test_what_the_machines_delays_could_make_is_not_blamed_on_the_program(judged):
    late = {"network.delay": 0.1}
    assert judged(late)[0] == "disagrees"
    verdict, aspects = judged(late, slowed={"network.delay": 0.2})
    assert verdict == "inconclusive" and aspects["mean"]["excuse"] == "lateness"


def test_nor_is_what_a_collapse_could(judged):
    verdict, aspects = judged({"cancellation.when": "never"}, may_tip=True)
    assert verdict == "inconclusive" and aspects["company"]["excuse"] == "tipping"
