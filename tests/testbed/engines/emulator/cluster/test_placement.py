import pytest

from testbed.engines.emulator.cluster.placement import Node, place
from testbed.errors import RunError


def nodes(*cpus):
    return [Node(str(number), f"10.0.0.{number}", count) for number, count in enumerate(cpus)]


@pytest.mark.parametrize(
    ("cpus", "actors", "hosts", "own_cores"),
    [
        ([2], "auto", "00", True),
        ([1], "auto", "00", False),
        ([64], "auto", "00000", True),
        ([2], 3, "0000", False),
        ([1, 1, 1], "auto", "012", True),
        ([4, 4, 4], 4, "01201", True),
        ([0, 2, 2], 2, "121", True),
    ],
)
def test_actors_spread_over_the_nodes(scenario, cpus, actors, hosts, own_cores):
    placement = place(scenario({"servers.count": 10, "run.actors": actors}), nodes(*cpus), False)
    assert "".join(seat.node.id for seat in placement.seats) == hosts
    assert placement.own_cores == own_cores
    assert [server for share in placement.shares for server in share] == list(range(10))


@pytest.mark.parametrize("cpus", [[0], [1]])
def test_too_few_cpus_are_refused(scenario, cpus):
    with pytest.raises(RunError, match="CPU"):
        place(scenario({"servers.count": 10, "run.actors": "per-server"}), nodes(*cpus), False)
