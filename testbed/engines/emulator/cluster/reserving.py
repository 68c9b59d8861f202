"""Asking a full cluster for CPUs, and waiting for them.

Each CPU is asked for as a placement group. An autoscaler sees those as demand and grants as many as
its limits allow, no queued work can take one that has come, and Ray drops them with the command.
`request_resources` would replace the user's own request, and outlive a command that is killed.

A run starts when all have come, or 30 s after there are enough to share. A sweep in the twin queues
like any Ray task, so the time limit applies to it only while the cluster has no CPU at all.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from math import inf
from time import monotonic, sleep
from typing import Any

import ray
from ray.exceptions import RayError

from testbed.engines.emulator.cluster.internals import optional
from testbed.engines.emulator.cluster.nodes import own_first
from testbed.engines.emulator.cluster.placement import LEAST_CPU, Node, NoRoomError
from testbed.errors import RunError
from workloads.errors import InputError

WAIT_VARIABLE = "TESTBED_CLUSTER_WAIT"
WAIT_SECONDS = 300.0
"""A cloud takes minutes to start a node."""
STRAGGLER_SECONDS = 30.0
"""Once the actors would fit by sharing CPUs, how much longer the rest are waited for."""
NAP = 0.2


class Patience:
    """A wait for CPUs, which is announced when it begins."""

    def __init__(self, lack: str) -> None:
        self._lack, self._seconds = lack, _seconds_to_wait()
        if self._seconds == 0:
            raise RunError(lack)
        logging.getLogger("testbed").warning(
            "%s. Waiting up to %g s for the autoscaler or for other work to end; %s sets that time",
            *(lack, self._seconds, WAIT_VARIABLE),
        )
        self.deadline = monotonic() + self._seconds

    def check(self) -> None:
        """Raise if the time is up."""
        if monotonic() >= self.deadline:
            raise RunError(f"after a wait of {self._seconds:g} s, {self._lack}")


def _seconds_to_wait() -> float:
    text = os.environ.get(WAIT_VARIABLE) or WAIT_SECONDS
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise InputError(f"{WAIT_VARIABLE}: got '{text}'; give a number of seconds, 0 or more")


@contextmanager
def reserved(lack: NoRoomError) -> Iterator[list[Node]]:
    """A CPU for each actor, or failing that enough to share. Each comes as a node of its own."""
    least = lack.actors * LEAST_CPU
    worker = optional("_private.worker", "global_worker.node.is_head")
    started_here = worker and worker.global_worker.node.is_head()  # so it has no autoscaler
    if started_here and ray.cluster_resources().get("CPU", 0) < least:
        raise lack
    patience = Patience(str(lack))
    with ExitStack() as stack:
        groups = []
        for _ in range(lack.actors):
            groups.append(ray.util.placement_group([{"CPU": 1}]))
            stack.callback(_give_back, groups[-1])
        held = _wait(groups, least, patience)
        for group in set(groups) - {node.group for node in held}:
            _give_back(group)
        yield own_first(held)


def _wait(groups: list[Any], least: float, patience: Patience) -> list[Node]:
    settle = inf
    while len(held := _granted(groups)) < len(groups):
        if len(held) >= least:
            settle = min(settle, patience.deadline, monotonic() + STRAGGLER_SECONDS)
            if monotonic() >= settle:
                break
        else:
            patience.check()
        sleep(NAP)
    return held


def _granted(groups: list[Any]) -> list[Node]:
    tables = [ray.util.placement_group_table(group) for group in groups]
    addresses = {node["NodeID"]: node["NodeManagerAddress"] for node in ray.nodes()}
    return [
        Node(host, addresses[host], 1.0, group)
        for group, table in zip(groups, tables, strict=True)
        if table["state"] == "CREATED" and (host := table["bundles_to_node_id"][0]) in addresses
    ]


def _give_back(group: Any) -> None:
    with suppress(RayError):
        ray.util.remove_placement_group(group)
