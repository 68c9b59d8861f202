"""The data sockets, with both timing loops in threads of the test's own process."""

import socket
from concurrent.futures import ThreadPoolExecutor
from time import monotonic

import numpy as np
import pytest

from dispatcher.feed import Feed
from dispatcher.rows import Batch
from dispatcher.setup import recipe
from servers.messages import COMPLETED, DOWN, LOST
from testbed.engines.emulator.loops import peers
from testbed.engines.emulator.loops.dispatcher_loop import DispatcherLoop
from testbed.engines.emulator.loops.server_loop import ServerLoop
from testbed.engines.emulator.wire import handshake
from testbed.engines.emulator.wire.channel import Channel, Kind, batch_in
from testbed.engines.emulator.wire.frames import REPORT
from testbed.engines.emulator.wire.link import Link
from testbed.engines.emulator.wire.waiting import wait
from tests.dispatcher.test_own_policies import own, own_registry  # noqa: F401

TOKEN = bytes(range(32))
UNIT = 0.004


def was_dropped(connection):
    try:
        return connection.recv(1) == b""
    except ConnectionResetError:
        return True


def run(scenario, before_start=lambda address: None, midway=lambda ends: None, policy=None):
    """Run 200 jobs on two actors' worth of servers. Gives outcomes, and the actors' failures."""
    loaded = scenario(policy or {"policy": {"kind": "redundancy-d", "d": 2}})
    shares, listener = [range(2), range(2, 4)], handshake.listen("127.0.0.1")
    invitation = handshake.Invitation(*listener.getsockname(), TOKEN)

    def dispatch():
        admitted = handshake.admit(listener, TOKEN, {handshake.COMMAND, 0, 1})
        dispatcher = recipe(loaded, loaded.seed)()
        links = [peers.Peer(Link(admitted[who]), share) for who, share in enumerate(shares)]
        both = peers.Peers(dispatcher, links, UNIT)
        DispatcherLoop(
            dispatcher, both, Channel(Link(admitted[handshake.COMMAND])), UNIT, False
        ).run()
        return [peer["failure"] for peer in both.finish()]

    with ThreadPoolExecutor(3) as threads:
        dispatching = threads.submit(dispatch)
        before_start((invitation.host, invitation.port))
        ends = [invitation.connect(who) for who in (0, 1)]
        for end, share in zip(ends, shares, strict=True):
            rack = loaded.servers.rack(share, 1, False)
            threads.submit(ServerLoop(rack, [Link(end)], UNIT, False).run)
        channel = Channel(Link(invitation.connect(handshake.COMMAND)))
        channel.send_block(Feed(loaded, 1, 200).take(200))
        channel.send(Kind.NO_MORE_JOBS)
        channel.send(Kind.GO)
        parcels = []
        while not parcels or parcels[-1][0] != Kind.LAST_BATCH:
            wait([channel.link.fd], float(2**31))
            if (new := channel.receive(1 << 20)) and not parcels:
                midway(ends)
            parcels += new
        rows = [each for each in parcels if each[0] in (Kind.ROWS, Kind.BATCH, Kind.LAST_BATCH)]
        return batch_in(rows)[0].decisions["outcome"].tolist(), dispatching.result()


def test_strangers_are_dropped_and_the_run_goes_on(scenario):
    strangers = []

    def knock(address):
        hellos = [b"", b"GET / HTTP/1.1\r\n", handshake.HELLO.pack(bytes(32), 0), b"\xff" * 500]
        for hello in [*hellos, handshake.HELLO.pack(TOKEN, 77)]:
            strangers.append(socket.create_connection(address, timeout=30))
            strangers[-1].sendall(hello)

    def knock_again(_):
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(address)

    def knock_and_remember(where):
        nonlocal address
        address = where
        knock(where)

    address = None
    assert run(scenario, knock_and_remember, knock_again) == ([COMPLETED] * 200, ["", ""])
    assert [was_dropped(stranger) for stranger in strangers] == [True] * 5


def test_a_broken_frame_drops_its_link_and_the_run_goes_on(scenario):
    outcomes, failures = run(scenario, midway=lambda ends: ends[1].sendall(b"\xee" * REPORT.size))
    assert (len(outcomes), set(outcomes)) == (200, {COMPLETED, LOST})
    assert failures[0] == "" and "broken frame" in failures[1]


@pytest.mark.usefixtures("own_registry")
def test_a_policy_s_probes_to_a_dropped_link_are_answered(scenario):
    def place(self, job, lengths):
        def send(server, length):
            self.context.send(job, 0 if length >= DOWN else server)
            answers.append(length)

        self.context.probe(3, send)
        return []

    answers = []
    outcomes, _ = run(
        scenario,
        midway=lambda ends: ends[1].sendall(b"\xee" * REPORT.size),
        policy=own(place=place),
    )
    assert len(outcomes) == len(answers) == 200 and answers[-1] == DOWN


def test_rows_that_go_ahead_join_their_batch():
    ahead = (Kind.ROWS, 1.0, (5, 2, 3), [b"a", b"c", b""])
    last = (Kind.BATCH, 2.0, (9, 7, 2), [b"b", b"d", np.array([1, 0], np.int32).tobytes()])
    batch, lengths = batch_in([ahead, last])
    assert (batch, lengths.tolist()) == (Batch(2.0, 9, 7, 2, b"ab", b"cd"), [1, 0])


def test_frames_that_arrive_in_pieces_are_put_together():
    with handshake.listen("127.0.0.1") as listener:
        sender = socket.create_connection(listener.getsockname())
        link = Link(listener.accept()[0])
    received = []
    for piece in (b"abc", b"defghij", b"kl"):
        sender.sendall(piece)
        wait([link.fd], float(2**31))
        received.append(link.read_frames(4))
    assert received == [b"", b"abcdefgh", b"ijkl"]


@pytest.mark.parametrize("most", [1, 7, 64, 65, 300, 1 << 16])
def test_parcels_come_whole_however_the_reads_cut_them(most):
    with handshake.listen("127.0.0.1") as listener:
        sender = Channel(Link(socket.create_connection(listener.getsockname())))
        channel = Channel(Link(listener.accept()[0]))
    sent = [
        (Kind.PART, 1.5, (1, 2, 3), [bytes(range(200)), b"", b"xyz"]),
        (Kind.GO, 0.0, (0, 0, 0), [b"", b"", b""]),
        (Kind.ROWS, 2.0, (4, 5, 6), [b"a", b"bc", b""]),
    ]
    for kind, time, numbers, strings in sent:
        sender.send(kind, time, numbers, strings)
    received = []
    while len(received) < len(sent):
        assert wait([channel.link.fd], monotonic() + 30)
        received += channel.receive(most)
    assert received == sent
