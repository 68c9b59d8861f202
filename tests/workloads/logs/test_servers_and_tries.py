"""What a proxy's log says about the server that answered, and about each try."""

import json
from pathlib import Path

import pytest

from workloads.tables import TableFile
from workloads.tables.log import open_log

NGINX = '192.0.2.5 - - [25/Dec/2026:02:55:43 +0000] "GET / HTTP/1.1" 200 2 "-" "load" '
SERVERS, TRIES, STATUSES = "10.0.0.1:80, 10.0.0.2:80", "0.800, 0.153", "504, 200"
RETRIED = {"server": SERVERS, "tries": TRIES, "try_statuses": STATUSES}
ENVOY = {"start_time": "2026-12-25T03:32:13.110Z", "duration": 9, "response_code": 200}

LINES = {
    "nginx, with keys": (
        f'{NGINX}rt=0.954 uct="0.000, 0.001" uht="0.800, 0.150" urt="{TRIES}" ua="{SERVERS}" '
        f'us="{STATUSES}"',
        RETRIED,
    ),
    "nginx, as the testbed sets it up": (
        f'{NGINX}rt=0.954 urt="{TRIES}" upstream="{SERVERS}" msec=1798167343.250',
        {"server": SERVERS, "tries": TRIES, "time": "1798167343.250"},
    ),
    "ingress-nginx": (
        f"{NGINX}412 0.954 [shop-cart-80] [] {SERVERS} 0, 2 {TRIES} {STATUSES} 9f2c",
        RETRIED,
    ),
    "nginx, with quotes": (
        f'{NGINX}"198.51.100.7" 0.954 "0.000, 0.001" "{TRIES}" "0.800, 0.150" "{SERVERS}"',
        {"server": SERVERS, "tries": TRIES},
    ),
    "nginx, with only the time to connect": (f"{NGINX}0.954 0.001", {}),
    "nginx's JSON": (
        json.dumps(
            {"request_time": 0.954, "upstream_response_time": TRIES}
            | {"upstream_addr": SERVERS, "upstream_status": STATUSES}
        ),
        RETRIED,
    ),
    "Envoy": (
        '[2026-12-25T03:32:13.110Z] "GET / HTTP/1.1" 200 - 0 2 9 8 "-" "load" "-" "svc" "a:1"',
        {"server": "a:1"},
    ),
    "Envoy's JSON": (
        json.dumps(ENVOY | {"response_flags": "-", "upstream_request_attempt_count": 2}),
        {"attempts": "2"},
    ),
    "HAProxy": (
        "192.0.2.5:510 [12/Nov/2024:08:26:40.993] jobs testbed/s1 1/2/3/173/179 200 900 - - ---- "
        '2/2/1/1/+1 0/0 "GET / HTTP/1.1"',
        {"server": "s1", "retries": "+1"},
    ),
}


@pytest.mark.parametrize("name", LINES)
def test_the_format_names_the_columns_that_the_log_has(tmp_path: Path, name: str) -> None:
    line, expected = LINES[name]
    (tmp_path / "log").write_text(f"{line}\n" * 3)
    log = open_log(TableFile(file=tmp_path / "log"), [None])
    roles = {"server", "tries", "try_statuses", "retries", "attempts", *expected}
    columns = {role: getattr(log.format, role) for role in roles}
    cells = {role: log.table.find(c).text()[0].as_py() for role, c in columns.items() if c}
    assert cells == expected


@pytest.mark.parametrize(
    ("name", "column"), [("nginx, with keys", "urt"), ("nginx's JSON", "upstream_response_time")]
)
def test_the_upstream_time_adds_up_the_tries(tmp_path: Path, name: str, column: str) -> None:
    (tmp_path / "log").write_text(f"{LINES[name][0]}\n" * 3)
    log = open_log(TableFile(file=tmp_path / "log"), [None])
    assert float(log.table.find(column).text()[0].as_py()) == 0.953
