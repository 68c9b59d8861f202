"""Each test answers to one statement of the two papers."""

import numpy as np
import pytest

from analysis.models.formulas.matrix.arrivals import Map
from analysis.models.formulas.matrix.central_failures import central_failures
from analysis.models.formulas.matrix.no_cancelling import no_cancelling
from analysis.models.formulas.matrix.own_failures import own_failures
from analysis.models.formulas.matrix.runtimes import Runtimes
from analysis.models.formulas.matrix.threshold import threshold_load
from workloads.distributions.erlang import Erlang, Hyperexponential

EXPONENTIAL = Runtimes.independent(np.ones(1), -np.ones((1, 1)))
UNEVEN = Runtimes.independent(*Hyperexponential(mean=1, scv=10).phase_type())


def node(d, reliability, load):
    """Qiu 2016's settings, as the rates and arrivals of a node of d servers."""
    return 1, 1 / reliability - 1, Map.poisson(load * d / reliability)


@pytest.mark.parametrize(("servers", "printed"), [(5, 0.35), (20, 0.46)])
def test_2017_threshold_load_by_p95(servers, printed):
    found = threshold_load(servers, 2, EXPONENTIAL, Map.poisson(1), 0.95)
    assert found == pytest.approx(printed, abs=0.006)


def test_2017_threshold_falls_with_more_copies():
    loads = [threshold_load(8, d, UNEVEN, Map.poisson(1)) for d in (2, 3, 4)]
    assert loads == sorted(loads, reverse=True)
    assert all(0 < load < 1 / d for d, load in enumerate(loads, 2))


def test_copies_on_one_server_never_help():
    assert threshold_load(1, 2, EXPONENTIAL, Map.poisson(1)) == 0


def test_2017_three_copies_beat_two_and_four_at_load_one_fifth():
    erlang = Runtimes.independent(*Erlang(mean=1, phases=2).phase_type())
    p99 = {d: no_cancelling(20, d, erlang, Map.poisson(4)).quantile(0.99) for d in range(1, 5)}
    assert min(p99, key=p99.get) == 3


def test_2016_gain_of_two_copies_across_the_distribution():
    one, two = (own_failures(d, *node(d, 0.9, 0.1)).response for d in (1, 2))
    assert 1 - two.quantile(0.5) / one.quantile(0.5) == pytest.approx(0.43, abs=0.01)
    assert 1 - two.quantile(0.99) / one.quantile(0.99) == pytest.approx(0.3483, abs=0.002)


def central_gain(d, reliability, load):
    own = own_failures(d, *node(d, reliability, load)).response
    central = central_failures(d, d, *node(d, reliability, load))
    return 1 - central.quantile(0.95) / own.quantile(0.95)


def test_2016_gain_of_the_central_queue():
    loads = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    assert 0 < max(central_gain(2, 0.9, load) for load in loads) < 0.01
    assert round(max(central_gain(2, 0.5, load) for load in loads), 2) == 0.08
    assert central_gain(3, 0.1, 0.2) > 0.2
