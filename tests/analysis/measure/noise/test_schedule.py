import numpy as np
import pytest

from analysis.measure.noise.schedule import held_rate


def dispatcher(rate, capacity, pause=0.0):
    """Lateness and handling times of 10,000 jobs, with a pause at the middle one."""
    due = np.random.default_rng(1).exponential(1 / rate, 10_000).cumsum()
    work = np.full(len(due), 1 / capacity)
    work[5000] += pause
    done = work.cumsum()
    handled = done + np.maximum.accumulate(due - (done - work))
    return handled - due, handled


def test_a_dispatcher_that_falls_behind_shows_its_capacity():
    assert held_rate(*dispatcher(5000, 4000)) == pytest.approx(4000, rel=0.01)


@pytest.mark.parametrize("pause", [0, 1])
def test_one_that_keeps_up_or_only_stalls_is_not_behind(pause):
    assert held_rate(*dispatcher(2000, 4000, pause)) is None
