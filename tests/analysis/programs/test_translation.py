"""What each program is told, what it can't do, and what its twin is given then."""

import pytest
import yaml
from pytest import approx

from analysis.programs import PROGRAMS
from analysis.programs.placeholders import filled, require_addresses
from testbed.scenario import load_scenario
from workloads.errors import InputError

SERVICE = {
    "servers": {"count": 4, "slots": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "rate": "30/s"},
        "size": {"kind": "exponential", "mean": "200ms"},
    },
    "policy": {"kind": "random"},
}
RETRIES = {"retry": {"attempts": 3, "timeout": "800ms"}}
HEDGE = {"policy": {"kind": "hedge", "d": 3, "delay": "390ms"}}
SERVERS = [("127.0.0.1", 9000 + n) for n in range(4)]


def behind(name, keys=None, unit=1.0):
    return PROGRAMS[name](load_scenario(SERVICE, keys), unit)


def config(name, keys=None, unit=1.0):
    template = behind(name, keys, unit).template()
    return filled(template, "ours", ("127.0.0.1", 8080), SERVERS, "access.log")


@pytest.mark.parametrize(
    ("name", "policy", "word", "changed"),
    [
        ("nginx", {"kind": "random"}, "random;", False),
        ("nginx", {"kind": "jsq", "d": 2}, "random two least_conn;", False),
        ("nginx", {"kind": "random", "pick": "two-choices"}, "random two least_conn;", True),
        ("nginx", {"kind": "jsq"}, " least_conn;", False),
        ("haproxy", {"kind": "random"}, "balance random(1)", False),
        ("haproxy", {"kind": "random", "pick": "least-request"}, "balance random(2)", True),
        ("haproxy", {"kind": "jsq", "d": 3}, "balance leastconn", True),
        ("envoy", {"kind": "random", "pick": "two-choices"}, "LEAST_REQUEST", False),
        ("envoy", {"kind": "redundancy-d", "d": 1}, "RANDOM", False),
        ("envoy", {"kind": "jsq"}, "FULL_SCAN", False),
    ],
)
def test_each_balancer_has_its_word_or_the_nearest(name, policy, word, changed):
    assert word in config(name, {"policy": policy})
    assert bool(behind(name, {"policy": policy}).changes) == changed


def test_the_twin_gets_what_nginx_does_in_place_of_what_it_lacks():
    keys = {"retry.attempts": 6, "retry.backoff": "50ms", "retry.budget": 0.1}
    keys |= {"retry.timeout": "800.4ms", "cancellation.when": "start"}
    nginx = behind("nginx", RETRIES | keys)
    retry = nginx.system.retry
    assert (retry.attempts, retry.timeout, retry.backoff, retry.budget) == (4, 0.8, 0, None)
    assert retry.elsewhere is True and nginx.system.cancellation.when == "complete"
    assert len(nginx.changes) == 6
    assert "proxy_next_upstream_tries 4;" in nginx.template()


def test_haproxy_counts_retries_and_avoids_only_the_last_server():
    assert behind("haproxy", RETRIES).system.retry.elsewhere == "last"
    assert {"retries 2", "timeout server 800ms"} <= {
        line.strip() for line in config("haproxy", RETRIES).splitlines()
    }


def test_times_are_written_as_they_are_on_the_clock():
    assert "proxy_read_timeout 200ms;" in config("nginx", RETRIES, unit=0.25)
    assert "per_try_timeout: 0.78s" in config("envoy", HEDGE, unit=2)


def test_envoys_backoff_keeps_the_mean_of_a_fixed_one():
    envoy = behind("envoy", RETRIES | {"retry.backoff": "50ms"})
    assert envoy.route()["retry_policy"]["retry_back_off"] == {
        "base_interval": "0.1s",
        "max_interval": "0.1s",
    }
    assert envoy.system.retry.waits() == [(0, approx(0.1))] * 2 and len(envoy.changes) == 1
    own = {"retry.backoff": "25ms", "retry.multiplier": 2, "retry.jitter": "full"}
    assert behind("envoy", RETRIES | own).changes == []


def test_redundancy_through_envoy_is_a_hedge_after_one_tick():
    policy = behind("envoy", {"policy": {"kind": "redundancy-d", "d": 2}}).system.policy
    assert (policy.kind, policy.d, policy.delay) == ("hedge", 2, 0.001)


def test_ejection_in_nginx_and_envoy():
    eject = {"health.eject": {"after": 4, "duration": "10s", "max_share": 0.3}}
    nginx = behind("nginx", eject)
    assert nginx.system.health.eject.model_dump() == {"after": 1, "duration": 10.5, "max_share": 1}
    assert "max_fails=1 fail_timeout=10s" in nginx.template() and len(nginx.changes) == 1
    outliers = behind("envoy", eject).cluster()["outlier_detection"]
    assert (outliers["consecutive_5xx"], outliers["max_ejection_percent"]) == (4, 30)
    assert outliers["base_ejection_time"] == outliers["max_ejection_time"] == "10s"


def test_weights_become_whole_numbers():
    weighted = {"policy.weights": [1, 2, 0, 4]}
    assert behind("nginx", weighted).system.policy.weights == (64, 128, 0, 256)
    assert "9001 max_fails=0 weight=128" in config("nginx", weighted)
    assert "9002" not in config("nginx", weighted)


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_translated_scenario_loads_again_and_needs_no_further_change(name):
    keys = RETRIES | {"retry.backoff": "33.3ms", "retry.budget": 0.1, "policy.pick": "two-choices"}
    stored = load_scenario(behind(name, keys).system.as_data())
    assert PROGRAMS[name](stored).changes == []
    assert PROGRAMS[name](stored).template() == behind(name, keys).template()


@pytest.mark.parametrize(
    ("name", "keys", "why"),
    [
        ("nginx", {"policy": {"kind": "riq", "d": 2}}, "as riq needs"),
        ("envoy", {"policy": {"kind": "primaries-first", "d": 2}}, "no priority"),
        ("haproxy", HEDGE, "one copy of a request out at a time"),
        ("envoy", HEDGE | RETRIES, "can't both hedge and give up"),
        ("envoy", {"policy": {"kind": "hedge", "quantile": 0.9}}, "give a 'delay'"),
        ("envoy", {"policy": {"kind": "redundancy-d", "d": 3, "needed": 2}}, "first answer wins"),
        ("envoy", {"policy.weights": [1, 1, 1, 2]}, "ignores weights"),
        ("nginx", {"fanout.shards": 2}, "one set of servers"),
        ("nginx", {"health.check.every": "1s"}, "commercial edition"),
        ("haproxy", {"health.eject.duration": "9s"}, "only a health check brings"),
        ("envoy", HEDGE | {"health.eject.duration": "9s"}, "every request that it hedges"),
    ],
)
def test_what_a_program_cant_come_near_is_refused_with_the_reason(name, keys, why):
    with pytest.raises(InputError, match=why):
        behind(name, keys)


@pytest.mark.parametrize("name", PROGRAMS)
def test_no_text_of_a_scenario_reaches_a_config(name):
    text = 'x"; }\nload_module /tmp/evil.so; # {{server}}'
    assert config(name, {"name": text, "description": text}) == config(name)


def test_envoys_config_is_yaml_with_every_server_and_no_admin_port():
    data = yaml.safe_load(config("envoy", HEDGE))
    assert list(data) == ["static_resources"]
    endpoints = data["static_resources"]["clusters"][0]["load_assignment"]["endpoints"][0]
    addresses = [e["endpoint"]["address"]["socket_address"] for e in endpoints["lb_endpoints"]]
    assert [(each["address"], each["port_value"]) for each in addresses] == SERVERS


def test_a_line_with_a_server_is_repeated_and_a_numbered_one_is_not():
    template = "bind {{ listen }}\nserver s{{index}} {{server}}\nspare {{server_port.3}}"
    assert filled(template, "", ("127.0.0.1", 80), SERVERS, "").splitlines() == [
        "bind 127.0.0.1:80",
        *(f"server s{n} 127.0.0.1:900{n}" for n in range(4)),
        "spare 9003",
    ]


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("{{listen}}\n{{servers}}", "my.conf, line 2: .* did you mean 'server'"),
        ("{{listen}} {{server.4}}", "numbered 0 to 3"),
        ("{{server}}", "where to listen"),
        ("{{listen}}", "where the servers are"),
    ],
)
def test_a_mistake_in_a_template_is_named(template, message):
    with pytest.raises(InputError, match=message):
        filled(template, "my.conf", ("127.0.0.1", 80), SERVERS, "")
        require_addresses(template, "my.conf")
