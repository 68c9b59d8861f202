"""The service behind a log, as a scenario's sections."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from workloads.fitting.options import Balancer
from workloads.fitting.tries import Tries
from workloads.streams import Floats


class Twin(Protocol):
    """Runs a scenario, perhaps on given arrival times and sorted runtimes, and gives its log."""

    def __call__(
        self,
        sections: Mapping[str, Any],
        jobs: int,
        arrivals: Floats | None = None,
        runtimes: Floats | None = None,
    ) -> Tries: ...


@dataclass(frozen=True)
class Setup:
    count: int
    slots: int = 1
    sharing: bool = False
    speeds: tuple[float, ...] | None = None
    balancer: Balancer = Balancer.RANDOM
    weights: tuple[float, ...] | None = None
    dispatchers: int = 1
    attempts: int = 1
    timeout: float | None = None
    errors: Mapping[float, list[int]] = field(default_factory=dict)
    """For a share of tries that fail, the servers that have it."""

    @property
    def capacity(self) -> float:
        """The work that all slots do in a unit of time."""
        return self.slots * (sum(self.speeds) if self.speeds else self.count)

    def speed_at(self, tries: Tries) -> Floats:
        """The speed of each try's server."""
        return np.array(self.speeds)[tries.server] if self.speeds else np.ones(len(tries))

    def sections(
        self, workload: Mapping[str, Any], time: Callable[[float], Any] = float
    ) -> dict[str, Any]:
        """A whole scenario, with `time` to write its times."""
        servers: dict[str, Any] = {"count": self.count, "slots": self.slots}
        if self.sharing:
            servers["discipline"] = "processor-sharing"
        if self.speeds:
            servers["speeds"] = list(self.speeds)
        if self.errors:
            servers["faults"] = [
                {"kind": "errors", "servers": numbers, "at": time(0), "share": share}
                for share, numbers in self.errors.items()
            ]
        found = {"servers": servers, "workload": workload, "policy": self._policy()}
        retry: dict[str, Any] = {}
        if self.attempts > 1:
            retry |= {"attempts": self.attempts, "elsewhere": True}
        if self.timeout:
            retry["timeout"] = time(self.timeout)
        if retry:
            found["retry"] = retry
        if self.dispatchers > 1:
            found["dispatchers"] = {"count": self.dispatchers}
        return found

    def _policy(self) -> dict[str, Any]:
        if self.balancer is Balancer.JSQ:
            return {"kind": "jsq"}
        if self.balancer is not Balancer.RANDOM:
            return {"kind": "random", "pick": self.balancer.value}
        return {"kind": "random"} | ({"weights": list(self.weights)} if self.weights else {})


@dataclass(frozen=True)
class Given:
    """What the user said of the service. None leaves it to the log."""

    count: int
    slots: int | None = None
    balancer: Balancer | None = None

    @property
    def setup(self) -> Setup:
        return Setup(self.count, self.slots or 1, balancer=self.balancer or Balancer.RANDOM)
