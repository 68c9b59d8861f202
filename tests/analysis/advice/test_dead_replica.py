"""What a winner survives includes one dead replica."""

import pytest
from pytest import approx

import testbed

SERVICE = {
    "servers": {"count": 5, "slots": 8},
    "workload": {
        "arrivals": {"kind": "poisson", "rate": "300/s"},
        "size": {"kind": "exponential", "mean": "10ms"},
        "runtime": "independent",
    },
    "policy": {"kind": "random"},
}


def dead_row(answer):
    return next(row for row in answer["survives"] if row["condition"] == "dead-replica")


def test_one_copy_loses_the_dead_replicas_share_and_the_answer_says_so():
    answer = testbed.advise(SERVICE, max_copies=1, effort=0.3)
    assert dead_row(answer)["reliability"]["value"] == approx(4 / 5, abs=0.015)
    assert any("With one replica dead" in line for line in answer["answer"])


def test_a_winner_that_loses_an_outages_jobs_is_warned_of_where_a_rival_saves_them():
    # A fifth of the servers are out for a quarter of the run, so one copy loses 5% of the jobs.
    crash = [{"kind": "crash", "servers": [0], "at": "5s", "duration": "5s", "seen": "refused"}]
    keys = {"servers.faults": crash, "run.jobs": 6_000, "workload.runtime": "multiplicative"}
    answer = testbed.advise(SERVICE, keys, max_copies=2, effort=0.3)
    assert answer["answer"][0].startswith("Don't replicate")
    assert any(line.startswith("More jobs succeed under") for line in answer["warnings"])


@pytest.mark.slow
def test_cassandras_replicas_die_silently_so_speculation_rescues_their_reads():
    crash = [{"kind": "crash", "servers": [0], "at": "20s", "duration": "10s"}]
    keys = {"servers.faults": crash, "run.jobs": 12_000}
    wishes = {"max_extra": "50%", "min_reliability": 0.999, "effort": 0.3}
    answer = testbed.advise(SERVICE, keys, goal="p99", target="cassandra", **wishes)
    assert answer["scenario"]["servers"]["faults"][0]["seen"] == "silent"
    assert answer["winner"].startswith("hedge") and "ALWAYS" not in answer["config"]
