"""The solvers, against textbook formulas and plain dense linear algebra."""

import numpy as np
import pytest
from scipy import linalg, sparse

from analysis.models.formulas.matrix import limits
from analysis.models.formulas.matrix.arrivals import Map
from analysis.models.formulas.matrix.central_failures import central_failures
from analysis.models.formulas.matrix.laguerre import expand
from analysis.models.formulas.matrix.limits import OutOfReach
from analysis.models.formulas.matrix.no_cancelling import no_cancelling
from analysis.models.formulas.matrix.own_failures import as_in_the_paper, own_failures, with_spread
from analysis.models.formulas.matrix.riccati import by_doubling, by_sweeps
from analysis.models.formulas.matrix.runtimes import Runtimes
from workloads.distributions.erlang import HyperErlang

EXPONENTIAL = Runtimes.independent(np.ones(1), -np.ones((1, 1)))
BURSTY = Map(np.array([[-10.1, 0.1], [0.02, -0.52]]), np.diag([10, 0.5]))
FITTED = HyperErlang(weights=[0.5, 0.3, 0.15, 0.05], phases=[12, 10, 5, 3], means=[0.3, 0.8, 2, 10])


@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (3, 0.9999), (20, 0.7), (500, 0.97)])
def test_one_copy_of_exponential_work_is_erlang_c(servers, load):
    blocked = 1
    for c in range(1, servers + 1):
        blocked = servers * load * blocked / (c + servers * load * blocked)
    waits, drain = blocked / (1 - load * (1 - blocked)), servers * (1 - load)
    response = no_cancelling(servers, 1, EXPONENTIAL, Map.poisson(servers * load))
    t = response.mean * np.array([0, 0.01, 0.3, 1, 3, 9])
    tail = np.exp(-t) + waits * (np.exp(-drain * t) - np.exp(-t)) / (1 - drain)
    assert response.mean == pytest.approx(1 + waits / drain, rel=1e-6)
    assert response.survival(t) == pytest.approx(tail, rel=1e-4)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_one_server_is_pollaczek_khinchine_with_all_copies_as_the_work(d):
    first, second = FITTED.moment(1), FITTED.moment(2)
    rate = 0.9 / (d * first)
    wait = rate * (d * second + d * (d - 1) * first**2) / (2 * 0.1)
    response = no_cancelling(1, d, Runtimes.independent(*FITTED.phase_type()), Map.poisson(rate))
    assert response.mean == pytest.approx(wait + first)


def test_idle_servers_give_the_least_of_the_copies():
    start, rates = np.array([0.8, 0.2]), -np.diag([4, 0.25])
    rare = Map.poisson(1e-8)
    same_branch = no_cancelling(4, 3, Runtimes.correlated(start, rates), rare)
    own_branch = no_cancelling(4, 3, Runtimes.independent(start, rates), rare)
    t = np.array([0.1, 1, 4])
    tails = np.exp(np.outer(t, rates.diagonal()))
    assert same_branch.survival(t) == pytest.approx(tails**3 @ start, rel=1e-4)
    assert own_branch.survival(t) == pytest.approx((tails @ start) ** 3, rel=1e-4)


def test_round_robin_gives_a_group_erlang_arrivals():
    sigma = 0.5
    for _ in range(500):
        sigma = (2.4 / (2.4 + 1 - sigma)) ** 3
    response = no_cancelling(1, 1, EXPONENTIAL, Map.poisson(2.4).round_robin_share(3))
    assert response.mean == pytest.approx(1 / (1 - sigma))


@pytest.mark.parametrize("share", [Map.random_share, Map.round_robin_share])
def test_groups_share_the_arrivals_equally(share):
    assert share(BURSTY.at_rate(6), 4).rate == pytest.approx(1.5)


@pytest.mark.parametrize("seed", range(8))
def test_both_solvers_find_the_nonnegative_solution(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12, 2)
    rates = rng.exponential(size=(n + m, n + m)) * 10 ** rng.uniform(-1, 1, (n + m, 1))
    np.fill_diagonal(rates, 0)
    rates -= np.diag(rates.sum(axis=1))
    shares = np.abs(linalg.null_space(rates.T)).ravel()
    rates[:n] *= shares[:n].sum() / shares[n:].sum() / rng.uniform(0.1, 0.99)
    a, b, c, d = rates[:n, :n], rates[:n, n:], rates[n:, :n], rates[n:, n:]
    for solver in (by_doubling, by_sweeps):
        x = solver(*map(sparse.csr_array, (a, b, c, d)))
        assert np.abs(a @ x + x @ d + x @ c @ x + b).max() < 1e-7 * np.abs(rates).max()
        assert x.min() >= 0
        assert x.sum(axis=1) == pytest.approx(1)


def tail_by_series(start, rates, most_terms):
    def resolvent(shift):
        return linalg.inv(shift * np.eye(len(start)) - rates).dot

    span = -rates.diagonal().max(), -rates.diagonal().min()
    return expand(start, resolvent, np.ones(len(start)), span, most_terms)


def test_the_series_follows_a_stiff_and_steep_tail():
    stiff = HyperErlang(weights=[0.9, 0.09, 0.01], phases=[40, 10, 1], means=[0.01, 1, 100])
    survival = tail_by_series(*stiff.phase_type(), 20_000)
    t = np.geomspace(1e-4, 800, 200)
    assert survival(t) == pytest.approx(stiff.survival(t), rel=1e-3)
    assert stiff.survival(survival.inverse(0.05)) == pytest.approx(0.05, rel=1e-5)
    with pytest.raises(OutOfReach, match="too far apart"):
        tail_by_series(*stiff.phase_type(), 200)


def test_many_phases_on_two_servers_give_a_tail_with_the_right_mean():
    runtimes = Runtimes.correlated(*FITTED.phase_type())
    response = no_cancelling(2, 2, runtimes, BURSTY.at_rate(0.4 / runtimes.mean))
    t = np.append(0, np.geomspace(1e-4, 60, 5000)) * response.mean
    assert np.trapezoid(response.survival(t), t) == pytest.approx(response.mean, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_chains_succeed_as_often_as_independent_copies(seed):
    rng = np.random.default_rng(seed)
    d, spare, failure = int(rng.integers(1, 5)), int(rng.integers(0, 5)), rng.uniform(0.1, 3)
    arrivals = BURSTY.at_rate(rng.uniform(0.1, 0.9) * d)
    expected = pytest.approx(1 - (failure / (1 + failure)) ** d)
    assert central_failures(d + spare, d, 1, failure, arrivals).reliability == expected
    assert own_failures(2, 1, failure, Map.poisson(0.8)).response.reliability == pytest.approx(
        1 - (failure / (1 + failure)) ** 2
    )


def test_the_error_of_the_cut_is_estimated_within_its_tolerance():
    arrivals = Map.poisson(0.9)
    response, error = own_failures(2, 0.1, 0.9, arrivals)
    full = with_spread(2, 0.1, 0.9, arrivals, 250).mean
    assert 0 <= 1 - response.mean / full <= 2 * error < 1e-4


def test_a_narrow_cut_keeps_the_capacity_that_the_papers_cut_inflates():
    arrivals = BURSTY.at_rate(0.95 * 2 / 0.19)
    whole = with_spread(2, 1, 9, arrivals, 100).mean
    assert with_spread(2, 1, 9, arrivals, 5).mean == pytest.approx(whole, rel=0.01)
    assert as_in_the_paper(2, 1, 9, arrivals, 5).mean < 0.7 * whole


@pytest.mark.parametrize("arrivals", [Map.poisson(1), BURSTY.at_rate(0.3)])
def test_the_series_of_the_age_matches_the_riccati_equation(arrivals, monkeypatch):
    uneven = HyperErlang(weights=[0.9, 0.1], phases=[3, 2], means=[0.7, 3.7])
    runtimes = Runtimes.correlated(*uneven.phase_type())
    riccati = no_cancelling(3, 2, runtimes, arrivals)
    monkeypatch.setattr(limits, "riccati_fits", lambda *_: False)
    series = no_cancelling(3, 2, runtimes, arrivals)
    assert series.mean == pytest.approx(riccati.mean, rel=1e-5)
    assert series.quantile(0.999) == pytest.approx(riccati.quantile(0.999), rel=1e-4)


def test_equation_10_keeps_the_mean_and_moves_the_tail():
    uneven = Runtimes.independent(np.array([0.95, 0.05]), -np.diag([1.9, 0.1]))
    joint = no_cancelling(2, 2, uneven, Map.poisson(0.5))
    apart = joint.as_if_independent()
    assert apart.mean == pytest.approx(joint.mean)
    assert apart.quantile(0.95) != pytest.approx(joint.quantile(0.95), rel=1e-4)
    memoryless = no_cancelling(2, 2, EXPONENTIAL, Map.poisson(0.5))
    assert memoryless.as_if_independent().quantile(0.95) == pytest.approx(memoryless.quantile(0.95))
