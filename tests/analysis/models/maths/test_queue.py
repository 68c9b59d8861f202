"""The tables and the lattice, against closed forms and against inverting a transform."""

import math

import numpy as np
import pytest

from analysis.models.maths.law import Law
from analysis.models.maths.queue import response_tail
from analysis.models.maths.tails import invert, quantiles
from workloads.distributions import DISTRIBUTIONS
from workloads.distributions.combined import Product, Sum


def distribution(kind, **keys):
    return DISTRIBUTIONS.find(kind)(**keys)


KINDS = [
    distribution("exponential", mean=1e-4, shift=2e-4),
    distribution("hyperexponential", mean=1e5, scv=50),
    distribution("pareto", scale=0.5, shape=2.1),
    distribution("erlang", mean=1, phases=30),
    distribution("dolly"),
]


@pytest.mark.parametrize("given", KINDS)
def test_a_table_keeps_the_moments(given):
    law = Law.of(given)
    assert law.moment(1) == pytest.approx(given.moment(1), rel=1e-5)
    assert law.moment(2) == pytest.approx(given.moment(2), rel=1e-4)
    assert law.excess.moment(1) == pytest.approx(given.moment(2) / 2, rel=1e-3)


@pytest.mark.parametrize("how", [Product, Sum])
@pytest.mark.parametrize(("a", "b"), [(2, 3), (2, 4), (4, 4)])
def test_joined_tables_match_the_joined_distributions(how, a, b):
    joined = how.of(KINDS[a], KINDS[b])
    t = joined.moment(1) * np.array([0.51, 1.01, 2.01, 5.01])
    table = Law.of(KINDS[a]).joined(Law.of(KINDS[b]), how)
    assert table.survival(t) == pytest.approx(joined.survival(t), rel=1e-3)


def test_the_least_of_pareto_draws_is_pareto_even_where_one_has_no_mean():
    law = Law.of(distribution("pareto", scale=2, shape=0.8))
    assert law.moment(1) == math.inf
    assert law.least_of(2).moment(1) == pytest.approx(2 * 1.6 / 0.6, rel=1e-4)
    assert law.least_of(2).moment(2) == math.inf
    assert law.least_of(500).moment(1) == pytest.approx(2 * 400 / 399, rel=1e-5)


@pytest.mark.parametrize("load", [0.05, 0.6, 0.99])
def test_the_lattice_agrees_with_the_pollaczek_khinchine_transform(load):
    runtime = distribution("hyperexponential", mean=1, scv=10)

    def transform(s):
        return (1 - load) * s * runtime.laplace(s) / (s - load * (1 - runtime.laplace(s)))

    law, levels = Law.of(runtime), [0.5, 0.95, 0.999]
    found = quantiles(response_tail(load, law, law), levels, 1)
    assert found == pytest.approx(quantiles(invert(transform), levels, 1), rel=3e-4)


def test_the_lattice_gives_erlangs_m_d_1_with_its_atom():
    load, law = 0.4, Law.of_atoms(np.ones(1), np.ones(1))
    tail = response_tail(load, law, law)
    for wait in (0.01, 0.7, 2.5):
        terms = [(load * (k - wait), k) for k in range(int(wait) + 1)]
        below = (1 - load) * sum(math.exp(-x) * x**k / math.factorial(k) for x, k in terms)
        assert tail(np.array([1 + wait]))[0] == pytest.approx(1 - below, rel=1e-4)
    assert quantiles(tail, [0.5], 3) == pytest.approx([1])
