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


@pytest.mark.slow
def test_cassandras_replicas_die_silently_so_speculation_rescues_their_reads():
    crash = [{"kind": "crash", "servers": [0], "at": "20s", "duration": "10s"}]
    keys = {"servers.faults": crash, "run.jobs": 12_000}
    wishes = {"max_extra": "50%", "min_reliability": 0.999, "effort": 0.3}
    answer = testbed.advise(SERVICE, keys, goal="p99", target="cassandra", **wishes)
    assert answer["scenario"]["servers"]["faults"][0]["seen"] == "silent"
    assert answer["winner"].startswith("hedge") and "ALWAYS" not in answer["config"]
