"""The distribution of a successful job's response: a wait, then a service that depends on it.

Qiu 2017's equation 10 takes the two as independent. They aren't: a long wait makes it likelier that
the other servers hold slow copies, which delays the job's later copies. The mean is the same either
way, and the percentiles are not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from analysis.models.formulas.matrix import limits
from analysis.models.formulas.matrix.chain import Sparse
from analysis.models.formulas.matrix.factors import resolvent
from analysis.models.formulas.matrix.laguerre import Survival, expand
from workloads.streams import Floats


@dataclass(frozen=True)
class Response:
    """A matrix-exponential distribution. Its density is proportional to

        [waiting, at_once] exp(M t) [0, success]ᵀ,   M = [[T, X tagging], [0, service]],

    with T = ageing + X refilling. M is sparse but for X, and is never formed.
    """

    waiting: Floats
    """π(0)."""
    at_once: Floats
    """The rate of jobs that start on arrival, by their first state, on the scale of π(0)."""
    ageing: Sparse
    x: Floats
    refilling: Sparse
    tagging: Sparse
    service: Sparse
    success: Floats

    @cached_property
    def mean(self) -> float:
        return float(self._start @ self._inverse(self._succeeding))

    @cached_property
    def reliability(self) -> float:
        """The share of jobs that succeed."""
        return self._rate_of(self.success) / self._rate_of(-self.service.sum(axis=1))

    def quantile(self, level: float) -> float:
        return self.survival.inverse(1 - level)

    def as_if_independent(self) -> "Response":
        """Qiu 2017's equation 10: the same waits and services, joined as if independent."""
        admissions = self.x @ self.tagging.sum(axis=1)
        ages = linalg.solve(-(self.ageing + self.x @ self.refilling).T, self.waiting)
        first_states = ages @ self.x @ self.tagging / (ages @ admissions)
        return replace(self, tagging=np.outer(self.tagging.sum(axis=1), first_states))

    @property
    def _start(self) -> Floats:
        return np.concatenate([self.waiting, self.at_once])

    def _until(self, exits: Floats) -> Floats:
        return self._inverse(np.concatenate([np.zeros(len(self.waiting)), exits]))

    def _rate_of(self, exits: Floats) -> float:
        return float(self._start @ self._until(exits))

    @cached_property
    def _succeeding(self) -> Floats:
        """The vector v for which the survival is start · exp(M t) · v."""
        return self._until(self.success) / self._rate_of(self.success)

    @cached_property
    def _inverse(self) -> Callable[[Floats], Floats]:
        return self._resolvent(0)

    def _resolvent(self, shift: float) -> Callable[[Floats], Floats]:
        """v ↦ (shift·I − M)⁻¹ v, by Woodbury's identity."""
        ageing, service = resolvent(self.ageing, shift), resolvent(self.service, shift)
        spread = ageing(self.x)
        core = np.eye(spread.shape[1]) - self.refilling @ spread
        correction = linalg.lu_solve(linalg.lu_factor(core), spread.T, trans=1).T

        def apply(vector: Floats) -> Floats:
            wait, serve = ageing(vector[: len(spread)]), service(vector[len(spread) :])
            wait += correction @ (self.refilling @ wait + self.tagging @ serve)
            return np.concatenate([wait, serve])

        return apply

    @cached_property
    def survival(self) -> Survival:
        """P(response > t), as a function of t."""
        # The ratio of successive moments tends to the time scale of the slowest decay.
        moments = [self._succeeding]
        for _ in range(6):
            moments.append(self._inverse(moments[-1]))
        slowest = float(self._start @ moments[-2] / (self._start @ moments[-1]))
        if not slowest > 0:
            raise limits.OutOfReach("the tail is lost in the error of the solution")
        fastest = -min(self.ageing.diagonal().min(), self.service.diagonal().min())
        terms = min(limits.TERMS, int(limits.SERIES / self.x.size))
        return expand(self._start, self._resolvent, self._succeeding, (slowest, fastest), terms)
