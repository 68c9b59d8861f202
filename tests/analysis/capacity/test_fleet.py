"""What another count of servers means."""

import pytest

from analysis.capacity import Fleet
from analysis.capacity.fleet import is_valid
from testbed.scenario import load_scenario
from workloads.errors import InputError

BASE = {
    "servers": {"count": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.5},
        "size": {"kind": "exponential", "mean": 1},
    },
    "policy": "random",
}
SPEEDS = {"servers.speeds": [2, 0.5, 1, 3], "policy.weights": [20, 5, 10, 30]}


def fleet(changes):
    return Fleet(load_scenario(BASE, changes))


def test_the_best_go_first_and_the_median_is_added_at_the_same_rate():
    fewer, more = (fleet(SPEEDS).of(count) for count in (2, 6))
    assert (fewer.servers.speeds, fewer.policy.weights) == ((0.5, 1), (5, 10))
    assert (more.servers.speeds[4:], more.policy.weights[4:]) == ((1, 1), (10, 10))
    assert fewer.rate == more.rate == 3.25 and is_valid(fewer) and is_valid(more)


def test_faults_and_slowdowns_follow_their_servers():
    faults = [
        {"kind": "errors", "servers": [0, 1, 2, 3], "at": 0, "share": 0.01},
        {"kind": "crash", "servers": [3], "at": 10, "duration": 5},
    ]
    slow = [{"servers": [2], "slowdown": {"kind": "constant", "value": 2}}]
    found = fleet({"servers.faults": faults, "servers.slowdowns": slow})
    fewer, more = found.of(2).servers, found.of(6).servers
    assert [fault.servers for fault in fewer.faults] == [(0, 1), (1,)]
    assert [fault.servers for fault in more.faults] == [(0, 1, 2, 3, 4, 5), (3,)]
    assert (fewer.slowdown_index, more.slowdown_index) == ([1, 0], [0, 0, 1, 0, 0, 0])


def test_a_dead_server_stays_and_is_never_copied():
    found = fleet(
        {"servers.count": 2, "servers.faults": [{"kind": "crash", "servers": [1], "at": 0}]}
    )
    assert [found.of(count).servers.faults[0].servers for count in (1, 5)] == [(0,), (1,)]


def test_every_shard_changes_alike():
    found = fleet({"fanout.shards": 2, "servers.speeds": [1, 2, 4, 3]})
    assert found.step == 2 and found.of(6).servers.speeds == (1, 2, 1, 4, 3, 3)
    assert found.without(1).servers.speeds == (1, 3)


def test_too_few_servers_for_d_are_invalid():
    found = fleet({"policy": {"kind": "redundancy-d", "d": 3}})
    assert [is_valid(found.of(count)) for count in (2, 3)] == [False, True]


def test_a_count_with_no_meaning_is_refused():
    with pytest.raises(InputError, match="each class names its own servers"):
        Fleet(load_scenario("w-model"))
    with pytest.raises(InputError, match="these servers differ"):
        fleet({"policy.groups.size": 2, "servers.speeds": [1, 1, 1, 2]})
    with pytest.raises(InputError, match="a group that loses a server"):
        fleet({"policy.groups.size": 2}).without(1)
