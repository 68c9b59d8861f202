"""The calendar of timers, against sorting them all."""

import random

import pytest

from servers.messages import NEVER, Cancel, Copy
from servers.queueing import QueueingServer
from servers.rack import Rack


def ends(rate, orders, overshoot=None):
    """(time, server) of each completion, when the rack is woken exactly at its alarms."""
    outbox, seen = [], []
    rack = Rack([QueueingServer(number, outbox) for number in range(200)], outbox, rate, overshoot)
    for time, message in [*orders, (NEVER, None)]:
        while (now := rack.alarm) <= time and now < NEVER:
            rack.wake(now)
            seen += [(now, copy.server) for copy in outbox]
            outbox.clear()
        if message is not None:
            rack.receive(message, time)
            outbox.clear()
    return seen


@pytest.mark.parametrize("rate", [1e-320, 1e-6, 1, 64, 3000, 1e9, 1e30])
@pytest.mark.parametrize("late", [False, True])
def test_timers_ring_in_order_whatever_the_size_of_a_page(rate, late):
    rng, orders, expected = random.Random(5), [], []
    lateness = [rng.choice([0, 0.25, 3]) * late for _ in range(200)]
    for server in range(200):
        # Quarters fall on the edges of pages, and on one another.
        sent = rng.randrange(20) / 4
        runtime = rng.choice([rng.randrange(1, 20) / 4, rng.uniform(0.1, 5), 1e20])
        copy = Copy(server, server, 0, 0, runtime)
        orders.append((sent, copy))
        if rng.random() < 0.3:
            orders.append((sent + 0.05, Cancel(copy)))
        else:
            expected.append((sent + runtime + lateness[server], server))
    orders.sort(key=lambda order: order[0])
    seen = ends(rate, orders, (lambda server, due: lateness[server]) if late else None)
    assert [time for time, _ in seen] == sorted(time for time, _ in expected)
    assert sorted(seen) == sorted(expected)
    assert late or seen == sorted(expected)


def test_a_cancelled_copy_leaves_no_alarm_behind():
    outbox = []
    rack = Rack([QueueingServer(number, outbox) for number in range(3)], outbox, 1)
    copies = [Copy(server, server, 0, 0, runtime) for server, runtime in enumerate([2, 1, 3])]
    for copy in copies:
        rack.receive(copy, 0)
    rack.wake(0)
    alarms = [rack.alarm]
    for server in (1, 0, 2):
        rack.receive(Cancel(copies[server]), 0.5)
        alarms.append(rack.alarm)
    assert alarms == [1, 2, 3, NEVER]
