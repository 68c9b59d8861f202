"""The arrival rate from which a system with long queues no longer recovers.

For Redundancy-d and a hedge after a fixed delay, it is the rate at which some kind of server is
never idle. If the rate dips on the way there, it is the bottom of the dip. Where every copy runs
whole, the slowest kind sets it. Where long queues leave one copy of each job to run, it is load 1
on equal servers, and on unequal ones there may be only a safe rate.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

from analysis.models.findings import NotApplicable
from analysis.models.formulas.mean_field.parameters import Parameters
from analysis.models.formulas.mean_field.solver import Solution, saturated

_IDLE = (0.32, 0.08, 0.02, 0.005, 0.00125)
_SLOWEST_APPROACH = 0.85


@dataclass(frozen=True)
class Capacity:
    """Jobs per unit and server."""

    safe: float
    """Below this rate a full system recovers, so the solution is the only state that lasts."""
    limit: float | None = None
    """The stability limit, if it is known."""
    error: float = 0.0
    """The limit's numerical error, as a share of it."""


@lru_cache(32)
def capacity(parameters: Parameters) -> Capacity:
    """What the parameters can take."""
    slowest, alike = parameters.slowest_rate, len(parameters.shares) == 1
    if parameters.when == "never" or (
        parameters.needed == parameters.d and not parameters.everyone_pays
    ):
        if parameters.hedge_quantile is not None:
            most = slowest / (1 + (parameters.d - 1) * (1 - parameters.hedge_quantile))
            return Capacity(most, most if parameters.d == 2 and alike else None)
        return Capacity(1 / _all_copies(parameters), 1 / _all_copies(parameters))
    # When the queues are long, these run one copy of each job.
    if parameters.policy == "primaries-first":
        return Capacity(slowest, slowest) if alike else Capacity(_relieved(parameters))
    if parameters.hedge_quantile is not None or (parameters.when == "start" and alike):
        return Capacity(slowest, slowest if alike else None)
    if parameters.hedge_delay and alike and (cautious := _cautious(parameters)) > 0.99 * slowest:
        return Capacity(cautious, slowest, 1 - cautious / slowest)
    return _saturating(parameters)


def _relieved(parameters: Parameters) -> float:
    """A rate that Primaries First can take, although the slowest kinds can't take their primaries.

    Those need only serve the jobs that have no copy elsewhere, if the other servers have room for
    every secondary of a primary at a slow one.
    """
    means = (runtime.mean for runtime in parameters.runtimes)
    kinds = sorted(zip(means, parameters.shares, strict=True), reverse=True)
    others, z, most = parameters.d - 1, parameters.z.moment(1), parameters.slowest_rate
    for count in range(1, len(kinds)):
        slow, mean = sum(share for _, share in kinds[:count]), kinds[count][0]
        most = max(most, 1 / max(slow**others * kinds[0][0], mean + others * slow * (mean + z)))
    return most


def _all_copies(parameters: Parameters, z: float = 0.0) -> float:
    """A job's work at the slowest kind of server, if every copy runs whole and then pays `z`."""
    small = parameters.runtimes[0].shared
    if parameters.max_size < small.knots[-1]:
        small = small.split(parameters.max_size)[0]
    extra = parameters.d - 1
    work = max(r.mean + extra * replace(r, shared=small).mean for r in parameters.runtimes)
    return work + z * small.total * min(2 * extra, parameters.d)


def _cautious(parameters: Parameters) -> float:
    """A rate that is safe without solving anything."""
    z = parameters.z.moment(1)
    most = 1 / _all_copies(parameters, z)
    if parameters.hedge_delay:
        # Waits spread over a delay or more, and work is wasted only if two copies run together.
        spell = max(r.moments[2] / r.mean for r in parameters.runtimes) + z + parameters.round_trip
        waste = 2 * (parameters.d - 1) * float(spell) / parameters.hedge_delay
        most = max(most, parameters.slowest_rate / (1 + waste))
    return most


def _saturating(parameters: Parameters) -> Capacity:
    """Follow the rate at which servers are idle ever less, and extrapolate to never."""
    rates: list[float] = []
    start: Solution | None = None
    for idle in _IDLE:
        try:
            start, fine = saturated(parameters, idle, start)
        except NotApplicable:  # The waits are spread too widely, as when hardly a job is copied.
            if len(rates) < 3:
                return Capacity(_cautious(parameters))
            break
        rough, better = ((1 - idle) / s.round.state[0, :, 0].max() for s in (start, fine))
        grid_error = (better - rough) / 3  # The error falls as the square of the step.
        rates.append(float(better + grid_error))
        # A cost that no longer moves is the last one. A hedge's may yet, once waits pass its delay.
        whole = [rate / (1 - idle) for rate, idle in zip(rates, _IDLE, strict=False)][-3:]
        steady = len(whole) == 3 and max(whole) < 1.005 * min(whole)
        if steady and parameters.policy != "hedge":
            return Capacity(whole[-1], whole[-1], max(whole) / min(whole) - 1)
    before, last = rates[-2] - rates[-3], rates[-1] - rates[-2]
    # With equal servers the rest of the way is proportional to the idle time. Otherwise it may be
    # a lower power of it, which the last three rates show.
    least = _IDLE[-1] / _IDLE[-2]
    ratio = min(max(last / before if before else 0, least), _SLOWEST_APPROACH)
    rest, least_rest = (last * r / (1 - r) for r in (ratio, least))
    rates.append(rates[-1] + rest)
    # Where the rate falls as servers get busier, a calm state outlasts the way back to it.
    falls = [rate for i, rate in enumerate(rates) if rate < max(rates[: i + 1])]
    limit = min([rates[-1], *falls])
    error = (abs(grid_error) + abs(rest - least_rest) + abs(least_rest) / 2) / limit
    return Capacity(limit, limit, error) if error < 0.02 else Capacity(min(limit, rates[-2]))
