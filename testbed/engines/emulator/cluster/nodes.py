"""Which of a cluster's CPUs are free."""

from time import sleep

import ray

from testbed.engines.emulator.cluster.internals import optional
from testbed.engines.emulator.cluster.placement import Node

NAP = 0.05
LOOKS = 40
"""Counted, not timed, so that a pause of the whole machine doesn't use them up."""


def free_nodes() -> list[Node]:
    """The cluster's live nodes, the command's own first.

    Ray's report of free CPUs trails by about 0.1 s, so work that has just ended still seems to
    hold them. A CPU counts as taken only if the cluster doesn't fall idle within two seconds.
    """
    nodes, idle = _look()
    for _ in range(LOOKS):
        if idle:
            break
        sleep(NAP)
        nodes, idle = _look()
    return own_first(nodes)


def own_first(nodes: list[Node]) -> list[Node]:
    """The nodes in a fixed order, which begins with the command's own."""
    here = ray.get_runtime_context().get_node_id()
    return sorted(nodes, key=lambda node: (node.id != here, node.address, node.id))


def _look() -> tuple[list[Node], bool]:
    """The live nodes as Ray reports them now, and whether all their CPUs are free."""
    live = [node for node in ray.nodes() if node["Alive"]]
    if state := optional("_private.state", "available_resources_per_node"):
        free = state.available_resources_per_node()
    else:  # Only the sum is public, so each node is taken to have its share.
        share = ray.available_resources().get("CPU", 0) / ray.cluster_resources().get("CPU", 1)
        free = {node["NodeID"]: {"CPU": share * node["Resources"].get("CPU", 0)} for node in live}
    nodes = [
        Node(node["NodeID"], node["NodeManagerAddress"], free.get(node["NodeID"], {}).get("CPU", 0))
        for node in live
    ]
    total = sum(node["Resources"].get("CPU", 0) for node in live)
    return nodes, sum(node.cpus for node in nodes) >= total
