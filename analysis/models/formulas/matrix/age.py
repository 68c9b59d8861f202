"""The age process that both of Qiu's papers build on, for any pool of servers.

While the pool is full, the age of the last admitted job and the phase have the density
π(0) exp(Tx). The rate of admissions after a wait w, by the state they find, is then
π(0) exp(Tw) X D1. That is a *joint* law: the wait and the service that follows are tied through
the state, and nothing here takes them as independent.
"""

import numpy as np
from scipy import sparse

from analysis.models.formulas.matrix import limits
from analysis.models.formulas.matrix.arrivals import Map
from analysis.models.formulas.matrix.chain import Chain, Sparse, as_generator
from analysis.models.formulas.matrix.factors import resolvent
from analysis.models.formulas.matrix.response import Response
from analysis.models.formulas.matrix.riccati import solve_riccati
from analysis.models.formulas.matrix.series import solve_series
from workloads.streams import Floats


def solve(chain: Chain, arrivals: Map, decay: float | None = None) -> Response:
    """The response of a stable pool.

    Given about the rate at which the tail of the wait falls, it uses a series in place of the
    Riccati equation.
    """
    states = chain.open.shape[0]
    if states * arrivals.phases > limits.STATES:
        raise limits.too_large(states * arrivals.phases)
    freed = np.flatnonzero(chain.freeing.sum(axis=0))
    landings = arrivals.landings

    # While the age grows, the arrivals' phase stays where the last admitted job left it.
    landed = np.eye(arrivals.phases)[landings]
    landing = arrivals.arriving[:, landings]
    ageing = _kron(chain.full, np.eye(len(landings)))
    refilling = _kron(chain.filling[freed], landing)
    freeing = _kron(chain.freeing[:, freed], landed)
    blocks = ageing, freeing, refilling, _kron(sparse.eye_array(len(freed)), arrivals.silent)

    filling = _kron(chain.filling, landing)
    placing = _kron(sparse.eye_array(states, format="csr")[freed], np.eye(arrivals.phases))
    opened = (
        _kron(chain.open, np.eye(arrivals.phases))
        + _kron(sparse.eye_array(states), arrivals.silent)
        + _kron(chain.staying, arrivals.arriving)
    )
    tagging = _kron(chain.tagging, arrivals.arriving.sum(axis=1, keepdims=True))
    tagged = placing @ tagging

    if decay is None:
        # Cut out the full periods: each leads from the admission that starts it to an open state.
        x = solve_riccati(*blocks)
        while_open = _stationary(opened + filling @ sparse.csr_array(x) @ placing)
        waiting = while_open @ filling
    else:
        stays = resolvent(opened.T, 0)
        ageing, terms = solve_series(blocks, lambda q: stays(q @ placing) @ filling, decay)
        while_open = stays(terms.sum(axis=0) @ placing)
        # The series is itself matrix-exponential, with a term in the place of each full state.
        waiting, x, refilling = np.ones(len(terms)), np.eye(len(terms)), 0 * ageing
        tagged = sparse.csr_array(terms) @ tagged
    return Response(
        waiting=waiting,
        at_once=while_open @ tagging,
        ageing=ageing,
        x=x,
        refilling=refilling,
        tagging=tagged,
        service=chain.service,
        success=chain.success,
    )


def _kron(left: Sparse, right: Floats) -> Sparse:
    return sparse.csr_array(sparse.kron(left, sparse.coo_array(right), format="csr"))


def _stationary(rates: Sparse) -> Floats:
    """By inverse iteration: with many servers, any one state may be too rare to scale by."""
    generator = as_generator(rates)
    inverse = resolvent(generator.T, 1e-12 * np.abs(rates.diagonal()).max() or 1)
    shares = np.ones(rates.shape[0])
    for _ in range(4):
        shares = inverse(shares)
        shares /= shares.sum()
    return np.maximum(shares, 0)
