"""Redundancy as the thesis's chapters 3 and 4 see it: each job goes to a fixed set of servers."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import combinations

from analysis.models.findings import require
from analysis.models.framework.case import Case
from analysis.models.framework.features import Feature

Route = frozenset[int]

_MOST_ROUTES = 200


@dataclass(frozen=True)
class Routes:
    """The sets of servers that jobs go to. Classes that share a set share a route."""

    arrivals: dict[Route, float]
    """Each route's arrival rate."""
    classes: dict[str | None, dict[Route, float]]
    """Each class's chances of taking each route. None stands for all jobs."""
    services: list[float]
    """Each server's service rate."""

    @staticmethod
    def of(case: Case) -> "Routes":
        """A class with more than d servers takes each set of d as a route of its own."""
        system, mu = case.system, case.work_rate()
        case.group_size()
        whole, extra = divmod(case.d, 1)
        taken = []
        for pool in system.pools:
            chances: Counter[Route] = Counter()
            for copies, chance in ((int(whole), 1 - extra), (int(whole) + 1, extra)):
                size = min(copies, len(pool))
                ways = math.comb(len(pool), size) if chance else 0
                require(ways <= _MOST_ROUTES, "jobs go to too many different sets of servers")
                if ways:
                    chances.update({Route(s): chance / ways for s in combinations(pool, size)})
            taken.append(chances)
        everyone: Counter[Route] = Counter()
        for share, chances in zip(system.pool_shares, taken, strict=True):
            everyone.update({route: share * chance for route, chance in chances.items()})
        require(len(everyone) <= _MOST_ROUTES, "jobs go to too many different sets of servers")
        classes: dict[str | None, dict[Route, float]] = {None: dict(everyone)}
        if case.has(Feature.CLASSES):
            classes |= zip(system.workload.class_names, map(dict, taken), strict=True)
        arrivals = {route: case.rate * share for route, share in everyone.items()}
        return Routes(arrivals, classes, [mu * speed for speed in system.servers.speed_list])

    @property
    def nested(self) -> bool:
        """Definition 4.1: two routes share no server, or one holds the other."""
        return all(a <= b or b <= a or not a & b for a, b in combinations(self.arrivals, 2))

    def service(self, route: Route) -> float:
        """The rate of these servers together."""
        return sum(self.services[server] for server in route)

    def confined(self, route: Route) -> float:
        """The arrival rate of the jobs that have no server outside this set."""
        return sum(rate for other, rate in self.arrivals.items() if other <= route)

    def slack(self, route: Route) -> float:
        """μ − λ of the subsystem that a route spans."""
        return self.service(route) - self.confined(route)

    def headroom(self) -> float:
        """The factor by which arrivals may grow before some route's subsystem is overloaded."""
        return min(self.service(route) / self.confined(route) for route in self.arrivals)

    def averaged(self, means: dict[Route, float]) -> dict[str | None, float]:
        """The mean of each class whose routes all have one."""
        return {
            name: sum(chance * means[route] for route, chance in chances.items())
            for name, chances in self.classes.items()
            if chances.keys() <= means.keys()
        }
