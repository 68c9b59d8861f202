import fcntl
import os
import resource
import socket
from time import monotonic

import pytest

from testbed.engines.emulator.wire import waiting
from testbed.engines.emulator.wire.waiting import Poller, readable, wait


@pytest.fixture(params=[3, 1024], ids=["low", "past select"])
def ends(request):
    """A descriptor of at least this number, and the socket that writes to it."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
    near, far = socket.socketpair()
    with near, far:
        fd = fcntl.fcntl(near, fcntl.F_DUPFD, request.param)
        yield fd, far
        os.close(fd)
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize("waits", [wait, Poller(True).wait], ids=["sleeping", "polling"])
def test_a_wait_ends_with_data_or_a_hang_up_and_otherwise_never_early(ends, waits):
    fd, far = ends
    for seconds in (-1, 0, 0.0003, 0.0025):
        until = monotonic() + seconds
        assert waits([fd], until) == readable([fd]) == []
        assert monotonic() >= until
    far.send(b"x")
    assert waits([fd], float(2**31)) == waits([fd], 0.0) == readable([fd]) == [fd]
    os.read(fd, 1)
    far.close()
    assert waits([fd], float(2**31)) == [fd]


@pytest.mark.parametrize("polls", [False, True])
def test_many_sockets_are_watched_until_the_list_changes(ends, polls):
    fd, far = ends
    pairs = [socket.socketpair() for _ in range(waiting.FEW_SOCKETS + 1)]
    quiet = [near.fileno() for near, _ in pairs]
    poller, every = Poller(polls), [*quiet, fd]
    until = monotonic() + 0.0003
    assert poller.wait(every, until) == [] and monotonic() >= until
    far.send(b"x")
    assert poller.wait(every, float(2**31)) == poller.wait(every, 0.0) == [fd]
    assert poller.wait(quiet, 0.0) == []
    pairs[3][1].close()
    assert poller.wait(quiet, float(2**31)) == [quiet[3]]
    for end in (end for pair in pairs for end in pair):
        end.close()


@pytest.mark.skipif(not waiting.__file__.endswith(".py"), reason="compiled code can't be patched")
def test_a_wait_past_select_is_not_rounded_up_to_a_millisecond(monkeypatch):
    naps = []

    class Silent:
        def register(self, *_):
            pass

        def poll(self, milliseconds):
            naps.append(milliseconds / 1000)
            return []

    monkeypatch.setattr(waiting, "poll", Silent)
    monkeypatch.setattr(waiting, "sleep", naps.append)
    monkeypatch.setattr(waiting, "monotonic", lambda: sum(naps))
    assert wait([5000], 0.00233) == []
    assert sum(naps) == pytest.approx(0.00233)
    assert naps[0] == 0.002 and max(naps[1:]) <= waiting.NAP
