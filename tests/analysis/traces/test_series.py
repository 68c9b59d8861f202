"""A long series gives what numpy gives for the same values in memory."""

import errno

import numpy as np
import pytest

from analysis.statistics.ranks import Ranked, at_ranks, in_order, largest
from analysis.traces import series

HELD = 64
RNG = np.random.default_rng(0)
VALUES = {
    "heavy tail": RNG.pareto(0.3, 9001),
    "all equal": np.zeros(1000),
    "an atom": np.where(RNG.random(9000) < 0.9, 1.0, RNG.normal(size=9000)),
    "neighbouring floats": 1 + RNG.integers(0, 3, 1000) * np.finfo(float).eps,
    "rising": np.arange(1000.0),
    "sampled values are all alike": np.where(np.arange(9000) % 3, RNG.random(9000), 0.0),
}


@pytest.fixture(params=["room", "disk full"])
def long(request, tmp_path, monkeypatch):
    """Makes a long series of an array, and fails a read of more than may be held."""
    monkeypatch.setattr(series, "MOST_HELD", HELD)

    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if request.param == "disk full":
        monkeypatch.setattr("analysis.traces.scratch.Scratch.write", no_room)

    def make(values):
        def read(start, stop):
            assert stop - start <= HELD
            return values[start:stop]

        return series.Long(len(values), read, tmp_path)

    yield make
    assert not list(tmp_path.iterdir())


def joined(values):
    return np.concatenate(list(series.blocks(values)))


@pytest.mark.parametrize("name", VALUES)
def test_ranks_are_exact(long, name):
    values = VALUES[name]
    ranked, ordered = in_order(long(values)), np.sort(values)
    assert isinstance(ranked, Ranked)
    ranks = np.append(np.linspace(0, len(values) - 1, 9).astype(int), [501, 500, 500])
    assert ranked[ranks].tolist() == ordered[ranks].tolist()
    for either in values, long(values):
        assert at_ranks(either, ranks).tolist() == ordered[ranks].tolist()
    assert (ranked[-1], ranked[77]) == (ordered[-1], ordered[77])
    assert sorted(largest(long(values), 40)) == ordered[-40:].tolist()
    assert largest(long(values), 40)[0] == ordered[-40]


@pytest.mark.parametrize("size", [1, 5, 16, 25, 500])
def test_batches_and_steps_cross_the_blocks(long, size):
    values = np.random.default_rng(1).random(2007) < 0.7
    sums = values[7:].reshape(-1, size).sum(axis=1)
    assert series.batch_sums(long(values)[7:], size).tolist() == sums.tolist()
    assert series.strided(long(values), size).tolist() == values[::size].tolist()


def test_groups_keep_their_order_whatever_their_size(long):
    labels = np.random.default_rng(2).choice(4, 600, p=[0.8, 0, 0.02, 0.18]).astype(np.int16)
    groups = series.grouped(long(np.arange(600.0)), long(labels), 5)
    expected = [np.flatnonzero(labels == label).tolist() for label in range(5)]
    assert [joined(group).tolist() for group in groups] == expected


def test_known_values_survive_long_stretches_of_none(long):
    values = np.arange(900.0)
    values[:100] = values[300:700] = values[850:] = np.nan
    assert joined(series.known(long(values))).tolist() == [*range(100, 300), *range(700, 850)]
    assert len(series.known(long(np.full(900, np.nan)))) == 0
