from math import inf

import pytest

from servers.messages import CANCELLED, COMPLETED, FAILED, LOST, Cancel, Copy
from servers.schema import Servers
from workloads.errors import InputError

URL = "http://127.0.0.1:8081/page"
SECURE = "https://127.0.0.1/"
TWO_COPIES = {"policy": {"kind": "redundancy-d", "d": 2}}


def http(**keys):
    return {"servers.work": {"kind": "http", "urls": URL, **keys}}


def real_rack(**keys):
    return Servers(count=1, work="cpu", **keys).rack(range(1), 1, False, real=True)


def test_real_work_ends_only_when_the_driver_says_so():
    rack, first, second = real_rack(), Copy(0, 0, 0, 0, 1.0), Copy(0, 1, 0, 0, 1.0)
    rack.receive(first, 0.0)
    rack.receive(second, 0.5)
    assert rack.servers[0].alarm == inf
    rack.finish(first, False, 3.0)
    rack.finish(second, True, 3.5)
    assert [(c.outcome, c.start, c.served) for c in rack.outbox] == [
        (COMPLETED, 0.0, 3.0),
        (FAILED, 3.0, 0.5),
    ]


def test_work_that_ends_while_its_server_pays_for_the_cancel_counts_for_nothing():
    rack, copy = real_rack(), Copy(0, 0, 0, 0, 1.0, cancel_delay=2.0)
    rack.receive(copy, 0.0)
    rack.receive(Cancel(copy), 1.0)
    rack.finish(copy, False, 1.5)
    assert rack.outbox == []
    rack.wake(3.0)
    assert (copy.outcome, copy.served, copy.released) == (CANCELLED, 1.0, 3.0)


def test_a_crash_that_was_due_first_loses_the_copy():
    rack = real_rack(faults=[{"kind": "crash", "servers": [0], "at": 2}])
    copy = Copy(0, 0, 0, 0, 1.0)
    rack.receive(copy, 0.0)
    rack.finish(copy, False, 2.5)
    assert copy.outcome == LOST
    assert rack.outbox.count(copy) == 1


def test_the_next_copys_failure_is_timed_from_a_real_end():
    rack, first, second = real_rack(), Copy(0, 0, 0, 0, 1.0), Copy(0, 1, 0, 0, 1.0, lifetime=4.0)
    rack.receive(first, 0.0)
    rack.receive(second, 0.0)
    rack.finish(first, False, 3.0)
    assert rack.servers[0].alarm == 7.0


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"servers.work": "gpu"}, "unknown work kind 'gpu'"),
        ({"servers.work": "http"}, "servers.work.urls: is missing"),
        (http(urls=[URL, URL]), "lists 2 URLs, but 'count' is 4"),
        (http(urls="127.0.0.1:8081"), "should look like http://"),
        (http(urls="file:///page"), "should look like http://"),
        (http(urls="http://127.0.0.1:99999/"), "should look like http://"),
        (http(urls="http://${HOST}/"), "host spelt out"),
        (http(tls={"ca_file": "ca.pem"}), "start with https://"),
        (http(urls=SECURE, tls={"key": "key.pem"}), "needs its certificate"),
        (http(urls=SECURE, tls={"server_name": "a.test:443"}), "with no port"),
        (http(urls=SECURE, tls={"server_name": ["a", "b"]}), "lists 2 names, but 'count' is 4"),
        (http(method="GET /"), "no method"),
        (http(method="post") | TWO_COPIES, "idempotent: true"),
        (http(method="PUT") | {"policy": {"kind": "hedge", "delay": 1}}, "idempotent: true"),
        (http() | {"policy": {"kind": "primaries-first", "d": 2}}, "can't be paused"),
        (http() | {"servers.speeds": [1, 1, 1, 2]}, "as fast as its URL"),
        (
            {
                "servers.work": "cpu",
                "servers.faults": [{"kind": "pause", "servers": [0], "at": 1, "duration": 1}],
            },
            "own pace",
        ),
    ],
)
def test_what_real_work_cant_do_is_refused(scenario, overrides, message):
    with pytest.raises(InputError, match=message):
        scenario(overrides)


@pytest.mark.parametrize(
    "overrides",
    [
        {"servers.work": "CPU", "policy": {"kind": "primaries-first", "d": 2}},
        http(method="head") | TWO_COPIES,
        http(method="POST", body="a=1"),
        http(urls=SECURE, requests="gone.txt", tls={"ca_file": "gone.pem", "server_name": "a"}),
        http(method="POST", idempotent=True) | TWO_COPIES,
        http(urls=f"{URL}?author=me&keyword=a"),
        http(headers={"Accept": "text/html", "X-Tenant": 7}, public_headers=["x-tenant"]),
    ],
)
def test_a_scenario_with_real_work_loads_again_from_its_own_data(scenario, overrides):
    loaded = scenario(overrides)
    assert loaded.servers.work.real
    assert loaded.changed({}).servers.work.model_dump() == loaded.servers.work.model_dump()


@pytest.mark.parametrize(
    "keys",
    [
        {"headers": {"Authorization": "Bearer hunter2"}},
        {"headers": {"X-Anything": "hunter2"}},
        {"headers": {"X-Api-Key": "hunter2"}, "public_headers": ["X-Api-Key"]},
        {"headers": ["Cookie: hunter2"]},
        {"headers": {"Cookie: hunter2": None}},
        {"headers": {"Cookie": ["hunter2"]}},
        {"urls": "http://me:hunter2@127.0.0.1/"},
        {"urls": SECURE, "tls": {"certificate": "me.pem", "key_password": "hunter2"}},
        {"urls": SECURE, "tls": {"certificate": "me.pem", "key": "-----BEGIN hunter2"}},
        {"urls": "http://hunter2@127.0.0.1/"},
        {"urls": f"{URL}?access_token=hunter2"},
        {"urls": {"first": "http://me:hunter2@127.0.0.1/"}},
    ],
)
def test_a_secret_that_is_written_out_is_refused_and_not_repeated(scenario, keys):
    with pytest.raises(InputError, match=r"servers\.work") as refusal:
        scenario(http(**keys))
    assert "hunter2" not in str(refusal.value)


def test_variables_are_filled_in_for_the_request_alone(scenario):
    keys = {"urls": "http://me:${S}@127.0.0.1/?key=${S}", "headers": {"Cookie": "id=${S}"}}
    work = scenario(http(**keys, body="${S}")).servers.work
    request, backend = work.request({"S": "a/b"}), work.backend(3, {"S": "a/b"})
    assert (backend.origin, backend.target) == ("http://127.0.0.1", "/?key=a%2Fb")
    assert backend.login == {"Authorization": "Basic bWU6YS9i"}
    assert (request.headers, request.body) == ({"Cookie": "id=a/b"}, b"a/b")
    assert "a/b" not in repr(request)
    assert repr(backend) == "Backend(origin='http://127.0.0.1', server_name=None)"
    with pytest.raises(InputError, match="variable S is not set"):
        work.request({})
    with pytest.raises(InputError, match="line break"):
        work.request({"S": "a\n"})


@pytest.mark.parametrize(
    "keys", [{"body": "${S}"}, {"headers": {"X-Id": "${S}"}}, {"urls": URL + "?a=${S}"}]
)
def test_a_variable_that_is_not_utf_8_is_named(scenario, keys):
    work, environment = scenario(http(**keys)).servers.work, {"S": "caf\udce9"}
    with pytest.raises(InputError, match=f"work.{next(iter(keys))}: .* variable S isn't UTF-8"):
        work.backend(0, environment), work.request(environment)
