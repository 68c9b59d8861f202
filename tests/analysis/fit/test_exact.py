"""Runtimes from fine times, against cases on paper and against what the twin's servers did."""

import numpy as np
import pytest
from pytest import approx

from analysis.fit.service import exact
from analysis.fit.service.replicas import error_shares, speeds_of
from testbed.engines.twin.access_log import twin_log
from workloads.fitting.tries import Clock, Ending, Tries


def tries(*rows, endings=None):
    """Each row is an arrival, an end and a server."""
    arrival, end, server = np.array(rows, float).T
    ending = np.array(endings or [Ending.SERVED] * len(rows), np.int8)
    names = tuple(map(str, range(int(server.max()) + 1)))
    return Tries(arrival, end - arrival, server.astype(int), np.arange(len(rows)), ending, names)


def service(slots, load=0.7, **servers):
    workload = {
        "arrivals": {"kind": "poisson", "load": load},
        "size": {"kind": "lognormal", "median": 1, "sigma": 0.7},
    }
    servers = {"count": 3, "slots": slots, **servers}
    return {"servers": servers, "workload": workload, "policy": "random"}


def test_a_request_starts_when_the_earliest_of_the_latest_ends_has_passed():
    log = tries((0, 10, 0), (1, 3, 0), (1.5, 2, 1), (2, 7, 0), (2.5, 8, 0), (20, 21, 0))
    assert exact.runtimes(log, 2).tolist() == [10, 2, 0.5, 4, 1, 1]
    assert log.found.tolist() == [0, 1, 0, 2, 3, 0]
    assert exact.runtimes(log, 1)[1] == -7


def test_a_request_that_leaves_the_queue_frees_no_slot():
    log = tries((0, 10, 0), (1, 3, 0), (2, 12, 0), endings=[0, Ending.CUT, 0])
    assert exact.runtimes(log, 1)[2] == 2


def test_requests_that_share_a_processor_each_get_their_part():
    log = tries((0, 3, 0), (1, 5, 0), (2, 4, 1))
    assert exact.runtimes(log, 1, sharing=True).tolist() == [2, 3, 2]


@pytest.mark.parametrize("slots", [1, 3, 16])
def test_the_waits_and_the_slots_are_those_of_the_twin(slots):
    log = twin_log(service(slots, load=0.85), 6000)
    assert exact.runtimes(log, slots) == approx(log.latency - log.wait, abs=1e-9)
    shown = exact.slots_shown(log)
    assert (shown.slots, shown.queued, shown.explains) == (slots, True, True)
    assert exact.trial(log, 2 * slots).rising
    assert slots == 1 or exact.trial(log, slots // 2).too_few


def test_a_log_without_waits_shows_only_the_slots_that_were_used():
    log = twin_log(service(100, load=0.03), 3000)
    shown = exact.slots_shown(log)
    assert (shown.queued, shown.slots) == (False, log.found.max() + 1)


def test_no_slots_explain_a_shared_processor():
    log = twin_log(service(2, discipline="processor-sharing"), 6000)
    assert not exact.slots_shown(log).explains
    shared = exact.slots_shown(log, sharing=True)
    assert (shared.slots, shared.explains) == (2, True)


def test_stalls_on_a_few_of_many_servers_are_no_slowness():
    rng = np.random.default_rng(0)
    server = np.repeat(np.arange(1000), 25)
    logs = np.log(rng.gamma(20, 1, len(server)) * np.where(rng.random(len(server)) < 0.04, 10, 1))
    alike = np.ones(len(server))
    assert speeds_of(server, logs, alike, 1000) is None
    speeds = np.array(speeds_of(server, logs + np.log(3) * (server == 7), alike, 1000))
    assert np.flatnonzero(speeds != 1).tolist() == [7] and speeds[7] == approx(1 / 3, rel=0.3)


def test_a_server_that_fails_more_has_a_share_of_its_own():
    rows = [(k, k + 0.5, k % 3) for k in range(3000)]
    endings = [Ending.ERROR * (k // 3 % (5 if k % 3 == 1 else 100) == 0) for k in range(3000)]
    log = tries(*rows, endings=endings)
    assert error_shares(log, 3) == {0.01: [0, 2], 0.2: [1]}
    assert error_shares(log.unnamed(), 3) == {0.0733: [0, 1, 2]}


def test_lines_in_order_are_placed_evenly_within_their_second():
    clock = Clock(1, coarse=True, at_end=True, ordered=True)
    starts = clock.starts(np.array([5.0, 5, 6, 6, 6, 6]), np.full(6, 0.125))
    assert starts.tolist() == [5.125, 5.625, 6, 6.25, 6.5, 6.75]
