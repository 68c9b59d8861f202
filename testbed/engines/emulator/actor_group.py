"""The actors of an emulator: starting them, checking them, and keeping them for the next run."""

from contextlib import suppress
from typing import Any

import psutil
import ray
from ray.exceptions import GetTimeoutError, RayError
from ray.util.scheduling_strategies import (
    NodeAffinitySchedulingStrategy,
    PlacementGroupSchedulingStrategy,
)

from testbed.engines.emulator.actors import DispatcherActor, FeederActor, ServerActor
from testbed.engines.emulator.cluster import workers
from testbed.engines.emulator.cluster.placement import Node, Placement, Seat
from testbed.engines.engine import Chore
from testbed.errors import RunError
from testbed.folder.facts import DISTRIBUTION, installed_versions

ACTOR_BYTES = 100_000_000
START_SECONDS = 30.0
"""And two more for each actor."""


def last_line(error: BaseException) -> str:
    """The gist of an error that Ray has wrapped in tracebacks."""
    return (str(error).strip().splitlines() or [type(error).__name__])[-1]


def _pin(node: Node) -> Any:
    """Actors that ask for little land on a random node unless they are pinned."""
    if node.group is not None:
        return PlacementGroupSchedulingStrategy(node.group)
    return NodeAffinitySchedulingStrategy(node.id, soft=False)


class ActorGroup:
    """The dispatchers, any feeders and the server actors, in their seats."""

    def __init__(
        self, placement: Placement, private: bool, search_last: str | None, meanwhile: Chore | None
    ) -> None:
        self.placement = placement
        count = placement.dispatchers
        # A feeder's work fits into the gaps of the others', so it reserves no CPU.
        beside = [Seat(seat.node, 0) for seat in placement.seats[:count] if placement.feeders]
        self._seats = [*placement.seats, *beside]
        needed, free = ACTOR_BYTES * len(self._seats), psutil.virtual_memory().available
        if private and needed > free:
            raise RunError(
                f"{len(self._seats)} actors need about {needed / 1e9:.1f} GB of memory, and "
                f"{free / 1e9:.1f} GB is free; lower run.actors"
            )
        classes = [
            *[DispatcherActor] * count,
            *[ServerActor] * len(placement.shares),
            *[FeederActor] * len(beside),
        ]
        self._handles: list[Any] = [
            workers.remote(cls)
            .options(num_cpus=0 if private else seat.cpus, scheduling_strategy=_pin(seat.node))
            .remote(search_last)
            for cls, seat in zip(classes, self._seats, strict=True)
        ]
        self.dispatchers = self._handles[:count]
        self.servers = self._handles[count : len(placement.seats)]
        self.feeders = self._handles[len(placement.seats) :]
        try:
            self._check_versions(meanwhile)
        except BaseException:
            self.dismiss()
            raise

    def _check_versions(self, meanwhile: Chore | None) -> None:
        ours = installed_versions()[DISTRIBUTION]
        answers = [actor.versions.remote() for actor in self._handles]
        if meanwhile:
            meanwhile()
        for answer, seat in zip(answers, self._seats, strict=True):
            node = f"node {seat.node.address}"
            try:
                theirs = ray.get(answer, timeout=START_SECONDS + 2 * len(answers))[DISTRIBUTION]
            except GetTimeoutError:
                raise RunError(
                    f"no actor started on {node}; is its CPU taken? On a busy node, start Ray "
                    "with RAY_worker_niceness=0"
                ) from None
            except RayError as error:
                raise RunError(
                    f"an actor failed to start on {node} ({last_line(error)}); every node needs "
                    f"{DISTRIBUTION} {ours}"
                ) from None
            if theirs != ours:
                raise RunError(
                    f"{node} has {DISTRIBUTION} {theirs}, and this command has {ours}; install the "
                    "same version on every node"
                )

    def dismiss(self) -> None:
        """End the actors."""
        with suppress(RayError):  # They have gone already if the caller has shut Ray down.
            for actor in self._handles:
                ray.kill(actor)
