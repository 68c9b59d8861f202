"""How many server actors a run gets, and on which nodes.

The first dispatcher goes on the command's node, or on the first with a free CPU. Further ones, and
then the server actors, go round the nodes. A server actor has a run of consecutive servers, and a
feeder reserves no CPU.
"""

from dataclasses import dataclass
from itertools import chain, cycle, islice, pairwise
from math import floor
from typing import Any

from testbed.errors import RunError
from testbed.scenario import Scenario
from workloads.phrases import counted

MOST_PER_NODE = 4
"""With `actors: auto`. More would only give the dispatcher more sockets to watch."""
LEAST_CPU = 0.125
"""The least that an actor reserves on a shared cluster."""


class NoRoomError(RunError):
    """The cluster has too few free CPUs for this many actors, the dispatcher included."""

    def __init__(self, message: str, actors: int = 2) -> None:
        super().__init__(message)
        self.actors = actors


@dataclass(frozen=True)
class Node:
    """A Ray node, and the CPUs that it has free."""

    id: str
    address: str
    cpus: float
    group: Any = None
    """The placement group that holds those CPUs for us, if one does."""


@dataclass(frozen=True)
class Seat:
    """Where an actor runs, and the CPUs that it may reserve there."""

    node: Node
    cpus: float


@dataclass(frozen=True)
class Placement:
    """The dispatchers' seats first, then the server actors', each with its share of the servers."""

    seats: list[Seat]
    shares: list[range]
    feeders: bool = False
    """Whether each dispatcher has a feeder beside it."""

    @property
    def dispatchers(self) -> int:
        """How many there are."""
        return len(self.seats) - len(self.shares)

    @property
    def server_seats(self) -> list[Seat]:
        """One for each share."""
        return self.seats[self.dispatchers :]

    def fits(self, other: "Placement") -> bool:
        """Whether the actors of this one can serve the other."""
        same = self.dispatchers == other.dispatchers and self.feeders == other.feeders
        return same and self.seats == other.seats

    @property
    def own_cores(self) -> bool:
        """Whether every actor has a core to itself."""
        return all(seat.cpus >= 1 for seat in self.seats)


def place(scenario: Scenario, nodes: list[Node], private: bool, alone: bool = False) -> Placement:
    """Seat a dispatcher on the first node, and spread the other actors over all of them.

    With `alone`, every server gets an actor of its own.
    """
    usable = [node for node in nodes if node.cpus >= LEAST_CPU]
    free = [floor(node.cpus) - (node is usable[0]) for node in usable]
    count, wanted = scenario.servers.count, scenario.run.actors
    further = scenario.dispatcher_count - 1
    if alone:
        wanted = count
    elif wanted == "auto":
        room = [max(cores, 0) for cores in free]
        wanted = min(count, sum(room) - further, sum(min(each, MOST_PER_NODE) for each in room))
        wanted = max(wanted, 1)
    actors = count if wanted == "per-server" else wanted
    others = further + actors
    if not usable:
        raise NoRoomError("the Ray cluster has no free CPU; free some, or add a node", others + 1)
    # Whole cores go first, a round of the nodes at a time. Then actors double up.
    turns = [*range(1, len(usable)), 0]
    whole = [usable[n] for turn in range(max(free)) for n in turns if turn < free[n]]
    # A server that computes takes the dispatcher's core before it takes another server's.
    shared = chain(usable[:1] if alone else [], cycle([usable[n] for n in turns]))
    hosts = [usable[0], *whole[:others], *islice(shared, max(others - len(whole), 0))]
    seats = [Seat(node, min(1.0, floor(node.cpus / hosts.count(node) * 64) / 64)) for node in hosts]
    if not private and min(seat.cpus for seat in seats) < LEAST_CPU:
        raise NoRoomError(
            f"{actors} server actors and {counted(further + 1, 'dispatcher')} need at least "
            f"{LEAST_CPU} CPU each, but the cluster has {sum(node.cpus for node in usable):g} "
            "free; lower run.actors or add nodes",
            others + 1,
        )
    edges = [count * actor // actors for actor in range(actors + 1)]
    return Placement(seats, [range(first, stop) for first, stop in pairwise(edges)])
