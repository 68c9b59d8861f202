"""How large a burst, and how long a pause, tips a metastable system over.

Each is found by bisection: a calm twin gets the shock, and has to get back to its usual backlog.
A slow recovery looks like none in a short run, so what the short runs find must hold in a long one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import sqrt

from analysis.stability.filling import BURSTS_PER_TRIAL, DEPTH, MOST_JOBS, miniature, plan_for
from analysis.stability.twin import Player
from dispatcher.system import System
from dispatcher.variants import at_peak, with_servers
from servers.faults import Fault
from workloads.phrases import shown

_CLOSE = 1.35
"""The search ends once a shock that tips is within this factor of one that doesn't."""
_PATIENCE = 12
"""The jobs that it has to recover in, for each job of the shock."""
_LOOKS = 16


@dataclass(frozen=True)
class Tipping:
    """The least shocks that were seen to tip it over. None where no shock that was tried did."""

    burst: int | None
    """Jobs on top of the usual ones."""
    pause: float | None
    """Of all servers."""
    largest: int
    """The largest burst that a trial has room for."""

    def told(self, unit: str | None) -> str:
        shocks = [f"a burst of about {self.burst:,} jobs"] if self.burst else []
        if self.pause:
            time = shown(self.pause, unit, digits=2) + " time units" * (unit is None)
            shocks.append(f"a pause of about {time}")
        if not shocks:
            return f"it takes a burst of over {self.largest:,} jobs to tip it over"
        return f"{', or '.join(shocks)}{',' * (len(shocks) - 1)} tips it over"


def find_tipping(system: System, play: Player) -> Tipping:
    system = at_peak(system)
    small = miniature(system)
    plan, scale = plan_for(small), system.rate / small.rate
    most = plan.burst if plan else MOST_JOBS // BURSTS_PER_TRIAL // 2
    long = min(2 * plan.lasting, plan.jobs) if plan else MOST_JOBS

    def least(pause: bool) -> int | None:
        soon, for_good = (partial(_tips, small, play, pause, watched) for watched in (0, long))
        found = _least(soon, min(small.concurrency, most) / 4, most)
        return found if not found or for_good(found) else _least(for_good, found, most)

    jobs, piled_up = least(False), least(True)
    return Tipping(
        int(_rounded(jobs * scale)) if jobs else None,
        _rounded(piled_up / small.rate) if piled_up else None,
        int(_rounded(most * scale)),
    )


def _least(tips: Callable[[int], bool], low: float, most: int) -> int | None:
    high, found = most * _CLOSE, None
    while high > _CLOSE * low:
        jobs = max(round(sqrt(low * high)), 1)
        if tips(jobs):
            high = found = jobs
        else:
            low = max(jobs, low * 1.1)
    return found


def _tips(system: System, play: Player, pause: bool, watched: int, jobs: int) -> bool:
    """A pause lasts while so many `jobs` arrive. At least `watched` more jobs follow the shock."""
    warm = max(round(DEPTH * system.concurrency / _LOOKS), 32)
    if pause:
        everyone = tuple(range(system.servers.count))
        at, duration = _LOOKS * warm / system.rate, jobs / system.rate
        fault = Fault(kind="pause", servers=everyone, at=at, duration=duration)
        system = with_servers(system, faults=(*system.servers.faults, fault))
    twin = play(system, 0)
    usual = max([twin.play(warm)[0].backlog for _ in range(_LOOKS)][_LOOKS // 2 :])
    twin.play(jobs) if pause else twin.add(jobs, 0)
    step, calm = max(_PATIENCE * jobs // _LOOKS, 2 * warm), 0
    for _ in range(max(_LOOKS, watched // step)):
        backlog = twin.play(step)[0].backlog
        calm += backlog <= 1.2 * usual + 2 * sqrt(usual)
        if calm == 2 or backlog > 8 * (usual + jobs):
            break
    return not calm


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
