"""The age process of a pool that is too large for the Riccati equation.

That equation gives X, the state in which a full period ends, for every state in which it may start.
The response needs only p(x) X, with p the stationary density of the age. Call it q(x). Then

    p′ = p A + q C,     −q′ = p B + q D,     p(0) = q(0) · (the way through the open states).

In the Laguerre functions exp(−σx) L_k(2σx), the first is a recurrence forward in k and the second
one backward, each with one sparse factorisation. A round of both is one more admission, and GMRES
finds its fixed point.

GMRES takes longer as the load rises. Where the Riccati equation fits too, the two agree to four
digits.
"""

from collections.abc import Callable
from math import ceil, sqrt

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from analysis.models.formulas.matrix import limits
from analysis.models.formulas.matrix.chain import Sparse
from analysis.models.formulas.matrix.factors import resolvent
from workloads.streams import Floats

_DECAYS = 12
_TOLERANCE = 3e-10
_SMALL_TERM = 1e-5
_RESTART = 100
_OVERHEAD = 5_000
"""A term costs at least as much as one with this many states."""


def check_series(rows: int, fastest: float, decay: float, utilisation: float) -> None:
    """Refuse at once what would take too many rounds. They grow as a queue's memory does."""
    rounds = 8 + 8 / (1 - sqrt(utilisation))
    if rounds * _basis(fastest, decay)[1] * max(rows, _OVERHEAD) > limits.ROUNDS / 2:
        raise _too_slow()


def solve_series(
    blocks: tuple[Sparse, Sparse, Sparse, Sparse], reopen: Callable[[Floats], Floats], decay: float
) -> tuple[Sparse, Floats]:
    """A matrix L and rows b for which q(x) is proportional to 1ᵀ exp(Lx) b.

    `blocks` are A, B, C and D, `reopen` maps q(0) to p(0), and the age falls off at about `decay`.
    """
    a, b, c, d = blocks
    scale, terms = _basis(-a.diagonal().min(), decay)
    ahead, behind = (resolvent(block.T, scale) for block in (a, d))
    stays = resolvent(a.T, 0)
    b, c = sparse.csr_array(b.T), sparse.csr_array(c.T)
    spent = 0

    def admit(q: Floats) -> Floats:
        nonlocal spent
        spent += len(q) * max(a.shape[0], _OVERHEAD)
        if spent > limits.ROUNDS:
            raise _too_slow()
        freeing, carried = [], 2 * scale * reopen(q.sum(axis=0))
        for term in q:
            refilled = c @ term
            p = ahead(carried + refilled)
            carried = carried - 2 * scale * p
            freeing.append(b @ p)
        # The last term takes the mass of those left out. A leak would add up over a busy period.
        freeing[-1] -= b @ stays(carried) / 2
        new, later = np.empty_like(q), np.zeros(q.shape[1])
        for k in reversed(range(len(q))):
            new[k] = behind(freeing[k] - 2 * scale * later)
            later += new[k]
        return new

    ratio = (scale - decay) / (scale + decay)
    q = admit(np.outer(ratio ** np.arange(terms), np.ones(d.shape[0])))
    while True:
        q = _fixed_point(admit, q)
        sizes = np.abs(q).sum(axis=1)
        if sizes[-4:].max() < _SMALL_TERM * sizes.max():
            break
        q = np.vstack([q, 0 * q[: len(q) // 2]])
    slopes = np.eye(len(q)) + 2 * np.triu(np.ones((len(q), len(q))), 1)
    return sparse.csr_array(-scale * slopes), q


def _basis(fastest: float, decay: float) -> tuple[float, int]:
    """σ, and about how many terms it takes."""
    scale = sqrt(decay * fastest / 2)
    return scale, ceil(_DECAYS * scale / decay)


def _too_slow() -> limits.OutOfReach:
    return limits.OutOfReach("the state space is too large for so high a load")


def _fixed_point(admit: Callable[[Floats], Floats], guess: Floats) -> Floats:
    """The q of mass 1 that `admit` keeps, from q − admit(q) + mass(q) · guess = guess."""
    signs = (-1.0) ** np.arange(len(guess))
    guess = guess / (signs @ guess).sum()

    def misfit(flat: Floats) -> Floats:
        q = flat.reshape(guess.shape)
        return np.asarray(q - admit(q) + (signs @ q).sum() * guess).ravel()

    operator = LinearOperator((guess.size, guess.size), misfit, dtype=float)
    start = guess.ravel()
    found, _ = gmres(operator, start, start, rtol=_TOLERANCE, restart=_RESTART)
    return np.asarray(found).reshape(guess.shape)
