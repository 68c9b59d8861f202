"""The search itself, on looks whose truth is written down."""

import numpy as np
import pytest

from analysis.capacity.search import Look, Search


def blurred(limit, blur):
    return lambda point: Look(point < limit, abs(point - limit) > blur)


def test_only_sure_looks_make_the_range():
    search = Search(blurred(0.6, 0.05), 0, 1)
    for _ in range(8):
        search.halve()
    assert search.bracket == pytest.approx((0.6, 0.6), abs=1 / 256)
    assert search.ends == (0.5, 0.75)
    search.tighten(0.01)
    low, high = search.ends
    assert 0.53 < low < 0.55 and 0.65 < high < 0.67


def test_counts_go_downwards_in_whole_steps():
    search = Search(lambda count: Look(count >= 20, True), 96, 0, step=3)
    while search.halve():
        pass
    assert search.ends == (21, 18) and all(count % 3 == 0 for count in search.seen)


def test_a_pass_beyond_a_failure_never_counts():
    search = Search(lambda load: Look(not 0.3 < load < 0.6, True), 0, 1)
    for load in 0.2, 0.4, 0.8:
        search.at(load)
    assert search.bracket == search.ends == (0.2, 0.4)


def test_the_ends_may_be_numpy_numbers():
    search = Search(blurred(0.6, 0), np.float64(0), np.float64(1))
    assert search.halve() and search.bracket == (0.5, 1)


def test_a_look_that_cannot_tell_ends_it():
    search = Search(lambda _: None, 0, 1)
    assert not search.halve() and search.gave_up and search.ends == (0, 1)
