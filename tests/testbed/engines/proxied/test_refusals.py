"""What is refused before anything starts, and leaves no folder."""

import socket

import pytest

import testbed


@pytest.fixture
def refused(service, tmp_path):
    def check(message, keys=None, scenario=None, **arguments):
        with pytest.raises(testbed.InputError, match=message):
            testbed.run(scenario or service, keys, out=tmp_path / "run", **arguments)
        assert not (tmp_path / "run").exists()

    return check


def test_a_scenario_without_units_needs_a_time_unit_that_is_long_enough(refused):
    refused("no units; .* run.time_unit=", scenario="random", through="nginx")
    refused("too short: .* whole milliseconds", {"run.time_unit": "1ms"}, "random", through="nginx")
    many = {"run.time_unit": "50ms", "servers.count": 10_000}
    refused("requests/s on time", many, "random", through="nginx")


def test_riq_through_nginx(refused):
    refused("nginx can't do that", {"policy": {"kind": "riq", "d": 2}}, through="nginx")


def test_a_missing_program_says_how_to_install_it(refused, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    refused("haproxy is not on the PATH; .*apt install haproxy", through="haproxy")
    refused("did you mean 'nginx'", through="ngnix")


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ("nginx", "unknown directive"),
        ("haproxy", "unknown keyword"),
        ("envoy", "Unable to convert"),
    ],
)
def test_a_program_that_rejects_a_config_is_quoted(refused, needs, tmp_path, program, words):
    needs(program)
    (config := tmp_path / "mine").write_text("nonsense {{listen}} {{server.0}};\n")
    refused(f"(?s)rejects .*mine:.*{words}", through=program, config=config)


def test_a_config_that_would_leave_nginx_running_is_refused(refused, needs, tmp_path):
    needs("nginx")
    (config := tmp_path / "mine").write_text("daemon on; events {} # {{listen}} {{server.0}}\n")
    refused("duplicate", through="nginx", config=config)


def test_options_that_dont_go_together(refused, tmp_path):
    refused("name one with --through", config="nginx.conf")
    refused("run on this machine", through="nginx", address="auto")
    refused("where the program at that URL looks", through="http://127.0.0.1:1/")
    refused("can't read .*absent", through="nginx", config=tmp_path / "absent")
    refused("outside the run folder", through="nginx", config=tmp_path / "run" / "nginx.conf")
    refused("wait on timers", {"servers.slots": 1, "servers.work": "cpu"}, through="nginx")


def test_a_url_must_be_plain_and_answer_and_the_ports_must_be_free(refused):
    with socket.socket() as closed, socket.create_server(("127.0.0.1", 0)) as taken:
        closed.bind(("127.0.0.1", 0))
        dead, port = closed.getsockname()[1], taken.getsockname()[1]
        refused("nothing answers", through=f"http://127.0.0.1:{dead}", port=port)
        refused("^through: give a plain", through=f"http://me:secret@127.0.0.1:{port}", port=port)
        refused("server 0 can't listen", through=f"http://127.0.0.1:{port}", port=port)
        refused("need 3 ports", through=f"http://127.0.0.1:{port}", port=65535)
