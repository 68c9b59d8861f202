import numpy as np
import pytest

from analysis.measure.noise.delays import SOURCES, Samples
from testbed.engines.twin.replay import Replay

ACTORS = [(0, 2), (2, 2)]
UNIT = 0.001


def samples(*rows):
    server, time, delay = map(np.array, zip(*rows, strict=True))
    return Samples(np.arange(len(rows)), server, time, delay)


TIMERS = {"timer": samples((0, 30.0, 50.0), (0, 10.0, 0.1), (1, 20.0, 0.2), (3, 10.0, 0.7))}


def test_a_timer_gets_the_nearest_delay_of_its_own_actor():
    replay = Replay(TIMERS, SOURCES, ACTORS, UNIT)
    delays = [replay.timer(1, due) for due in (0, 14, 16, 26, 99)]
    assert delays == pytest.approx([0.1, 0.1, 0.2, 50, 50])
    assert replay.timer(2, 30) == 0.7
    assert replay.outbound(0, 10) == replay.dispatch(10) == 0


def test_a_stall_is_a_source_of_its_own():
    ordinary, stalls = (Replay(TIMERS, [source], ACTORS, UNIT) for source in ("timer", "stalls"))
    assert [ordinary.timer(0, due) for due in (10, 30)] == pytest.approx([0.1, 0.2])
    assert [stalls.timer(0, due) for due in (10, 30)] == pytest.approx([0, 49.8])
