"""The figures of the first grid that is fine enough, with their numerical error."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from analysis.models.findings import Survival, require
from analysis.models.formulas.mean_field.parameters import Parameters
from analysis.models.formulas.mean_field.solver import Solution, solutions
from analysis.models.maths.tails import quantiles
from analysis.results.metrics import QUANTILES
from workloads.streams import Floats

WORST = 0.015
"""A figure whose numerical error is larger than this is withheld."""


class Answer:
    """An error is how much a figure changed when the grid's step was last halved."""

    def __init__(self, parameters: Parameters, rate: float, aim: float) -> None:
        """`rate` is jobs per unit and server. Grids get finer until the error is below `aim`."""
        self.setting, self._aim = parameters, aim
        self._finer: Iterator[tuple[Solution, Solution]] = pairwise(solutions(parameters, rate))
        for pair in self._finer:
            self._pair, self.error = pair, _change(pair[0].figures, pair[1].figures)
            if self.error <= aim:
                break
        require(self.error <= WORST, f"its numerical error would be {self.error:.1%}")
        self.solution = self._pair[1]
        self.mean, self.cost, self.utilisation = map(float, self.solution.figures)

    def tail(self) -> tuple[Survival, float]:
        """P(response > t), and the largest error of its percentiles. It may take finer grids."""
        coarse, fine = self._pair
        known = self._percentiles(coarse)
        while True:
            known, before = self._percentiles(fine), known
            error = _change(before, known)
            if error <= 2 * self._aim or (pair := next(self._finer, None)) is None:
                return fine.tail, error
            fine = pair[1]

    def _percentiles(self, solution: Solution) -> Floats:
        found = quantiles(solution.tail, list(QUANTILES.values()), self.mean)
        return np.maximum(found, 1e-9 * self.mean)


def _change(before: Floats, after: Floats) -> float:
    return float(np.max(np.abs(before / after - 1)))
