"""The two Ray actors. Ray starts, places and watches them; their traffic goes over plain TCP.

Of our modules this one imports only `workers` until an actor has mended its path and claimed our
packages' names. So plans come pickled, through Ray's own calls.
"""

import pickle
from typing import TYPE_CHECKING, Any

import ray

from testbed.workers import search_last

if TYPE_CHECKING:
    from testbed.emulator.gate import Invitation


class _Actor:
    def __init__(self, folder: str | None) -> None:
        search_last(folder)
        from testbed.names import own_packages

        self._names = own_packages()
        self._names.__enter__()  # for the life of the process

    def versions(self) -> dict[str, str]:
        """What this node has installed. Loading the loops now keeps that out of the run."""
        from testbed.emulator import dispatcher_loop, server_loop  # noqa: F401
        from testbed.folder.facts import installed_versions

        return installed_versions()


class DispatcherActor(_Actor):
    """Applies the policy, and measures every response on its own clock."""

    def invite(self) -> "Invitation":
        """Open a port for the next run, on the node's Ray address only."""
        import secrets

        from testbed.emulator import gate

        host = ray.util.get_node_ip_address()
        self._listener = gate.listen(host)
        self._token = secrets.token_bytes(gate.TOKEN_BYTES)
        return gate.Invitation(host, self._listener.getsockname()[1], self._token)

    def run(
        self, recipe: bytes, shares: list[range], unit: float, delay: float, polling: bool
    ) -> tuple[float, list[dict[str, Any]]]:
        """Run once. Returns the seconds that it took, and what is known of each server actor."""
        from testbed.emulator import gate
        from testbed.emulator.channel import Channel
        from testbed.emulator.dispatcher_loop import DispatcherLoop
        from testbed.emulator.link import Link
        from testbed.emulator.peers import Peer, Peers
        from testbed.scheduling import punctual

        admitted = gate.admit(self._listener, self._token, {gate.COMMAND, *range(len(shares))})
        try:
            dispatcher = pickle.loads(recipe)()
            links = [Peer(Link(admitted[who], delay), share) for who, share in enumerate(shares)]
            peers = Peers(dispatcher, links, unit)
            command = Channel(Link(admitted[gate.COMMAND]))
            with punctual():
                seconds = DispatcherLoop(dispatcher, peers, command, unit, polling).run()
            return seconds, peers.finish()
        finally:
            for connection in admitted.values():
                connection.close()


class ServerActor(_Actor):
    """Hosts some of the servers."""

    def answer(self, question: bytes) -> Any:
        """Call a function here, to learn something about this node before a run."""
        return pickle.loads(question)()

    def run(
        self,
        invitation: "Invitation",
        index: int,
        recipe: bytes,
        unit: float,
        delay: float,
        polling: bool,
    ) -> list[str]:
        """Serve until the dispatcher hangs up. Returns notes on the real work, if there is any."""
        from testbed.emulator.link import Link
        from testbed.emulator.server_loop import ServerLoop
        from testbed.scheduling import punctual

        build_rack, build_labour = pickle.loads(recipe)
        rack = build_rack()
        with invitation.connect(index) as connection, punctual():
            labour = build_labour(rack.servers) if build_labour else None
            try:
                ServerLoop(rack, Link(connection, delay), unit, polling, labour).run()
            finally:
                notes = labour.close() if labour else []
        return notes
