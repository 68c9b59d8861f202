"""`serve`, as clients meet it. Only accounting, order and lower bounds are asserted."""

import select
import socket
import subprocess
import time
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from pytest import approx

import testbed

pytestmark = [pytest.mark.ray, pytest.mark.usefixtures("ray_running")]

QUICK, SLOW, DOWN = range(3)
SERVERS = {
    "servers": {
        "count": 3,
        "queue_limit": 1,
        "speeds": [1, 0.001, 1],
        "faults": [{"kind": "crash", "servers": [DOWN], "at": "0s"}],
    },
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.5},
        "size": {"kind": "uniform", "low": "50ms", "high": "60ms"},
    },
    "policy": {"kind": "random"},
}


def connect(servers, number):
    return socket.create_connection(("127.0.0.1", urlsplit(servers.urls[number]).port), timeout=30)


def send(servers, number, job=None, path="/"):
    line = connect(servers, number)
    named = f"X-Testbed-Job: {job}\r\n" if job else ""
    line.sendall(f"GET {path} HTTP/1.1\r\nHost: x\r\n{named}\r\n".encode())
    return line


def status(line):
    with line:
        return int(line.recv(4096).split()[1])


def caught_up(servers):
    """An answer shows that the loop has had a turn since whatever came before."""
    for _ in range(2):
        assert status(send(servers, SLOW, path="/healthz")) == 200


@pytest.fixture(scope="module")
def shared_servers(ray_running, tmp_path_factory):
    with testbed.serve(SERVERS, out=tmp_path_factory.mktemp("served")) as servers:
        yield servers


def test_requests_are_copies_and_the_folder_has_each(tmp_path):
    keys = {"cancellation.delay": "30ms"}
    with testbed.serve(SERVERS, keys, out=tmp_path) as servers:
        held = []
        for name in "ab":
            held.append(send(servers, SLOW, name))
            caught_up(servers)
        assert status(send(servers, SLOW, "c")) == 503
        began = time.monotonic()
        assert status(send(servers, QUICK, "a")) == 200
        assert time.monotonic() - began >= 0.05
        held[0].close()
        caught_up(servers)
        assert status(send(servers, QUICK)) == 200
        with pytest.raises(ConnectionError):
            status(send(servers, DOWN))
    held[1].close()
    jobs, copies = servers.result.jobs, servers.result.copies.set_index(["job", "copy"])
    assert jobs["outcome"].tolist() == ["completed", "unfinished", "failed", "completed"]
    assert copies["outcome"].to_dict() == {
        (0, 0): "cancelled",
        (0, 1): "completed",
        (1, 0): "unfinished",
        (2, 0): "rejected",
        (3, 0): "completed",
    }
    assert copies.loc[0, "runtime"].tolist() == approx([1000 * jobs["size"][0], jobs["size"][0]])
    cancelled = copies.loc[0, 0]
    assert copies.loc[1, 0]["start"] >= cancelled["released"] >= cancelled["end"] + 0.03 - 1e-9
    summary = testbed.report(tmp_path).summaries[0]
    assert (summary["status"], summary["through"]["kind"]) == ("complete", "client")
    assert summary["phases"][0]["reliability"]["value"] is None
    assert any("only the client knows" in warning for warning in summary["warnings"])
    assert summary["predictions"] == [] and summary["verdict"] == "inconclusive"


def test_servers_that_dont_stop_run_on_and_a_failure_is_a_500(tmp_path):
    keys = {"cancellation.when": "never", "servers.speeds": [0.2, 1e-6, 1]}
    keys |= {"servers.failure_rate": "0.0001/s", "network.delay": "20ms"}
    with testbed.serve(SERVERS, keys, out=tmp_path / "runs on") as servers:
        send(servers, QUICK).close()
        caught_up(servers)
        assert status(send(servers, QUICK)) == 200
    copies = servers.result.copies
    assert copies["outcome"].tolist() == ["completed"] * 2
    assert servers.result.jobs["outcome"].tolist() == ["failed", "completed"]
    assert copies["start"][1] >= copies["end"][0] >= 0.25
    assert servers.result.jobs["response"][1] >= 0.25 + 2 * 0.02
    with testbed.serve(
        SERVERS, {"servers.failure_rate": "1e6/s"}, out=tmp_path / "fails"
    ) as servers:
        assert status(send(servers, QUICK)) == 500


def test_a_silent_server_says_nothing_and_a_drained_one_fails_only_its_check(tmp_path):
    faults = [
        {"kind": "crash", "servers": [DOWN], "at": "0s", "seen": "silent"},
        {"kind": "drain", "servers": [QUICK], "at": "0s"},
    ]
    with testbed.serve(SERVERS, {"servers.faults": faults}, out=tmp_path) as servers:
        caught_up(servers)
        unanswered = [send(servers, DOWN, path=path) for path in ("/healthz", "/", "/")]
        assert status(send(servers, QUICK, path="/healthz")) == 503
        assert status(send(servers, QUICK)) == 200
        assert select.select(unanswered, [], [], 0)[0] == []
        unanswered.pop().close()
        caught_up(servers)
    assert servers.result.copies["outcome"].tolist() == ["lost", "lost", "completed"]
    assert servers.result.jobs["outcome"].tolist() == ["lost", "lost", "completed"]


def test_a_connection_is_kept_alive_and_pipelined_requests_are_answered_in_order(shared_servers):
    with closing(HTTPConnection(urlsplit(shared_servers.urls[QUICK]).netloc, timeout=30)) as client:
        sockets = set()
        for method, body in (
            ("GET", None),
            ("POST", bytes(200_000)),
            ("HEAD", None),
            ("PUT", [b"x"]),
        ):
            client.request(method, "/any?thing", body)
            assert client.getresponse().read() == (b"" if method == "HEAD" else b"OK\n")
            sockets.add(client.sock)
        assert len(sockets) == 1
    with connect(shared_servers, QUICK) as line:
        line.sendall(b"GET / HTTP/1.1\r\n\r\n" * 3 + b"GET /healthz HTTP/1.0\r\n\r\n")
        assert line.makefile("rb").read().count(b" 200 OK") == 4


@pytest.mark.parametrize(
    ("data", "refusal"),
    [
        (b"\x16\x03\x01 no HTTP", 400),
        (b"GET / HTTP/1.1\r\nContent-Length: -1\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nX: " + b"x" * 200_000, 431),
        (b"POST / HTTP/1.1\r\nContent-Length: 99999999999\r\n\r\n", 413),
        (b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n900000\r\n" + bytes(5 << 20), 413),
        (b"GET / HTTP/1.1\r\n\r\n" * 1000, 429),
        (b"GET / HTTP/1.1\r\nX: never finished", 408),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_a_bad_request_is_refused_and_the_server_lives_on(shared_servers, data, refusal):
    line = connect(shared_servers, QUICK)
    line.sendall(data)
    assert status(line) == refusal
    assert status(send(shared_servers, QUICK)) == 200


def test_curl(shared_servers, needs):
    needs("curl")
    for protocol in "--http1.1", "--http2", "--http2-prior-knowledge":
        line = ["curl", "-sS", "--noproxy", "*", "-w", "%{http_code}", protocol]
        done = subprocess.run([*line, shared_servers.urls[QUICK]], capture_output=True, timeout=30)
        assert done.stdout.endswith(b"200"), done.stderr


def test_grpc_calls_have_real_cancels_and_deadlines(tmp_path):
    grpc = pytest.importorskip("grpc")
    pytest.importorskip("h2")
    with testbed.serve(SERVERS, out=tmp_path) as servers:
        direct = [("grpc.enable_http_proxy", 0)]
        quick, slow = (grpc.insecure_channel(urlsplit(u).netloc, direct) for u in servers.urls[:2])
        health = slow.unary_unary("/grpc.health.v1.Health/Check")
        assert quick.unary_unary("/any.Service/Method")(bytes(300_000), timeout=30) == b""
        assert health(b"", timeout=30) == b"\x08\x01"
        call, waiting = slow.unary_unary("/any.Service/Method"), []
        for timeout in 60, 2:
            waiting.append(call.future(b"", timeout=timeout, metadata=[("x-testbed-job", "j")]))
            health(b"", timeout=30)
        assert call.future(b"", timeout=30).code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        assert waiting[1].code() == grpc.StatusCode.DEADLINE_EXCEEDED
        waiting[0].cancel()
        health(b"", timeout=30)
        caught_up(servers)
        quick.close(), slow.close()
    copies = servers.result.copies
    assert copies["job"].tolist() == [0, 1, 1, 2]
    assert copies["outcome"].tolist() == ["completed", "cancelled", "cancelled", "rejected"]
    assert copies["end"][2] < copies["end"][1]
