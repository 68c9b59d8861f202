"""Short transcripts with one server, worked out on paper."""

from math import isnan

import pytest

from servers.faults import Fault, outages
from servers.messages import (
    ANNOUNCED,
    CANCELLED,
    COMPLETED,
    FAILED,
    LOST,
    Cancel,
    Copy,
    Finish,
    Probe,
)
from servers.pace import Pace, combined, episode
from servers.queueing import QueueingServer as Server


def serve(*script, **options):
    """Deliver (time, message) pairs punctually, and run to the end. Gives all that was said."""
    outbox = []
    server = Server(0, outbox, **options)
    copies = {message.job: message for _, message in script if isinstance(message, Copy)}
    for now, message in [*script, (1e9, None)]:
        message = message(copies) if callable(message) else message
        while server.alarm <= now:
            server.wake(server.alarm)
        if message:
            server.receive(message, float(now))
    return outbox


def copy(job, runtime, priority=0, **options):
    return Copy(0, job, 0, priority, float(runtime), **options)


def cancel(job, **options):
    return lambda copies: Cancel(copies[job], **options)


def ends(outbox):
    return [(each.job, each.outcome, each.released) for each in outbox if isinstance(each, Copy)]


def test_copies_are_served_in_order_of_arrival():
    said = serve((0, copy(0, 3)), (1, copy(1, 2)), (2, copy(2, 1)))
    assert ends(said) == [(0, COMPLETED, 3), (1, COMPLETED, 5), (2, COMPLETED, 6)]


def test_a_preempted_copy_resumes_ahead_of_its_peers():
    said = serve((0, copy(0, 3, 1)), (0.5, copy(1, 1, 1)), (1, copy(2, 4)))
    assert ends(said) == [(2, COMPLETED, 5), (0, COMPLETED, 7), (1, COMPLETED, 8)]
    assert (said[1].start, said[1].served, said[1].preemptions) == (0, 3, 1)


def test_a_running_copy_pays_z_and_nothing_preempts_that():
    said = serve((0, copy(0, 9, 1, cancel_delay=2.0)), (1, cancel(0)), (2, copy(1, 1)))
    assert ends(said) == [(0, CANCELLED, 3), (1, COMPLETED, 4)]
    assert (said[0].end, said[0].served) == (1, 1)


def test_waiting_and_preempted_copies_go_for_free():
    said = serve(
        (0, copy(0, 9, 1, cancel_delay=2.0)),
        (1, copy(1, 4)),
        (1, copy(2, 4, cancel_delay=2.0)),
        (2, cancel(0)),
        (3, cancel(2)),
    )
    assert ends(said) == [(0, CANCELLED, 2), (2, CANCELLED, 3), (1, COMPLETED, 5)]
    assert isnan(said[1].start)


def test_a_copy_that_finishes_as_its_cancel_arrives_pays_nothing():
    said = serve((0, copy(0, 2, cancel_delay=5.0)), (2, cancel(0)))
    assert ends(said) == [(0, COMPLETED, 2)]


def test_a_tie_is_kept_when_the_copy_was_received_late():
    # It took 0.1 longer to arrive than the winner, so the cancel finds it still running.
    said = serve((0.1, copy(0, 2, cancel_delay=5.0)), (2.05, cancel(0, tie=2.0)))
    assert ends(said) == [(0, COMPLETED, 2.1)]


def test_a_near_tie_is_no_tie():
    said = serve((0, copy(0, 2.01, cancel_delay=5.0)), (2, cancel(0, tie=2.0)))
    assert ends(said) == [(0, CANCELLED, 7)]


@pytest.mark.parametrize("times", [[0.5], [1.5, 1.5, 2], [9]], ids=["early", "again", "late"])
def test_a_stray_cancel_does_no_harm(times):
    script = [(1, copy(0, 2, cancel_delay=1.0)), (1, copy(1, 1))]
    script += [(time, cancel(0)) for time in times]
    cancelled = [(0, CANCELLED, 2.5), (1, COMPLETED, 3.5)]
    untouched = [(0, COMPLETED, 3), (1, COMPLETED, 4)]
    said = serve(*sorted(script, key=lambda step: step[0]))
    assert ends(said) == (cancelled if len(times) > 1 else untouched)


def test_a_winner_that_pays_reports_its_completion_first():
    finish, back = serve((0, copy(0, 2, cancel_delay=3.0, pays_anyway=True)))
    assert isinstance(finish, Finish)
    assert (finish.elapsed, back.end, back.released) == (2, 2, 5)


def test_a_copy_ages_only_in_service():
    said = serve((0, copy(0, 9, 1, lifetime=2.0)), (1, copy(1, 4)))
    assert ends(said) == [(1, COMPLETED, 5), (0, FAILED, 6)]


def test_the_length_counts_a_copy_that_is_being_cancelled():
    said = serve(
        (0, copy(0, 9, cancel_delay=2.0)), (1, cancel(0)), (2, Probe(0, 7)), (4, Probe(0, 8))
    )
    assert [said[0].length, said[2].length] == [1, 0]


def test_a_late_driver_is_stamped_but_its_lateness_does_not_add_up():
    outbox = []
    server = Server(0, outbox)
    server.receive(copy(0, 1), 0.0)
    server.receive(copy(1, 1), 0.0)
    server.wake(1.25)
    assert (outbox[0].due, outbox[0].end, server.alarm) == (1, 1.25, 2)


def test_a_crash_loses_what_is_held_and_what_arrives():
    script = [(0, copy(0, 5)), (1, copy(1, 5)), (3, copy(2, 1)), (5, copy(3, 1))]
    said = serve(*script, outages=[(2.0, 4.0, ANNOUNCED)])
    assert ends(said) == [(0, LOST, 2), (1, LOST, 2), (2, LOST, 3), (3, COMPLETED, 6)]


def test_overlapping_crashes_are_one_outage():
    spans = [(1, 3), (2, 4), (9, 1)]
    faults = [Fault(kind="crash", servers=[0], at=at, duration=length) for at, length in spans]
    assert outages(faults) == [(1, 6, ANNOUNCED), (9, 10, ANNOUNCED)]


def test_work_goes_at_the_pace_of_the_moment():
    # Half pace from 1 to 5, and a pause from 2 to 3. The first copy has 1.5 done by 2, is
    # preempted from 3.5 (1.75 done) until 4.5, and has 2 done by 5.
    pace = Pace(combined(episode(1, 5, 0.5), episode(2, 3, 0)))
    said = serve((0, copy(0, 4, 1)), (3.5, copy(1, 0.5)), pace=pace)
    assert ends(said) == [(1, COMPLETED, 4.5), (0, COMPLETED, 7)]
