"""Spending some of a hyper-Erlang's branches on a tail that the likelihood passed over.

The likelihood counts every value alike, so it prefers a finer body to a few huge values. A queue
is ruled by those few. So the slowest jobs are set apart in bands, each band gets the branch with
its mean and variance, and the other branches are fitted to the jobs that remain.

On 20,000 values of `1 + default_rng(1).pareto(1.5)`, the M/G/1 p99 is then 480 with the data and
with the fit. The likeliest fit would give 162.
"""

from collections.abc import Iterator

import numpy as np

from workloads.distributions import Branches
from workloads.fitting.hyper_erlang import fit_branches
from workloads.fitting.measurements import Measurements
from workloads.streams import Ints

_PLANS = ((1, 2.0), (2, 2.0), (3, 2.0), (3, 3.0), (4, 2.0), (4, 3.0), (5, 3.0))
"""How many bands, and the ratio of each one's top to its bottom."""
_MOST_PHASES = 200
_MOST_SHARE = 0.2


def with_tails(data: Measurements, max_phases: int, max_branches: int) -> Iterator[Branches]:
    """Fits to finished copies, with ever more of the branches in the tail. All have their mean."""
    for count, ratio in _PLANS:
        if count >= min(max_branches, max_phases):
            return
        band = _bands(data, count, ratio)
        rest = band == count
        if rest.mean() < 1 - _MOST_SHARE:
            continue
        held = [data.runtime[band == each] for each in range(count)]
        weights = np.array([len(values) for values in held]) / len(band)
        means = np.array([values.mean() for values in held])
        scvs = np.array([values.var() for values in held]) / means**2
        most = min(_MOST_PHASES, max(max_phases // (2 * count), 1))
        phases = np.rint(1 / np.clip(scvs, 1 / most, 1)).astype(np.int64)
        others = Measurements.of(data.runtime[rest], data.job[rest])
        body = fit_branches(others, max_phases - int(phases.sum()), max_branches - count).branches
        yield Branches(
            np.append(body.weights * rest.mean(), weights[::-1]),
            np.append(body.phases, phases[::-1]),
            np.append(body.rates, (phases / means)[::-1]),
        )


def _bands(data: Measurements, count: int, ratio: float) -> Ints:
    """Each copy's band, by its job's slowest copy: 0 at the top, and `count` below them all."""
    slowest = np.maximum.reduceat(data.runtime, np.flatnonzero(np.diff(data.job, prepend=-1)))
    band = np.zeros(data.jobs, np.int64)
    for each in range(count):
        band += slowest <= slowest[band == each].max(initial=0) / ratio
    return band[data.job]
