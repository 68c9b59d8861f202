"""What a user wrote may be a secret or steer a terminal, so it isn't simply printed."""

import json
import subprocess
import sys

import pytest
from rich.table import Table
from rich.text import Text

import testbed
from testbed.cli.options import overrides
from testbed.cli.sweep import _varied
from testbed.host.console import console

ESCAPES = "\x1b[2J\x9b1m"
HEADERS = "servers.work.headers"
HTTP = {"servers": {"count": 2, "work": {"kind": "http", "urls": "http://127.0.0.1:9/"}}}


def printed(folder, *arguments):
    line = [sys.executable, "-m", "testbed", *arguments]
    done = subprocess.run(line, cwd=folder, capture_output=True, encoding="utf-8")
    return done.stdout + done.stderr


@pytest.mark.parametrize("more", [[], ["--set", f"policy.kind=x{ESCAPES}"], [f"x{ESCAPES}"]])
def test_names_and_errors_have_their_escapes_spelt_out(tmp_path, more):
    data = testbed.show("w-model", {"name": ESCAPES, "workload.classes.0.name": f"x{ESCAPES}"})
    (tmp_path / "s.json").write_text(json.dumps(data))
    text = printed(tmp_path, "predict", "s.json", *more)
    assert r"x\x1b[2J\x9b1m" in text
    assert not {"\x1b", "\x9b"} & set(text)


@pytest.mark.parametrize("shown", [ESCAPES, Text(ESCAPES), Table(ESCAPES, width=40)])
def test_nothing_that_the_console_draws_holds_a_users_escape(shown):
    with console.capture() as captured:
        console.print(shown)
    assert r"\x1b[2J\x9b1m" in captured.get()


@pytest.mark.parametrize(
    "assignment",
    [
        f"{HEADERS}.Authorization: Bearer s3cr3t",
        f"{HEADERS}.Authorization:Bearer s3cr3t==",
        f"{HEADERS}.X-Id s3cr3t",
        f"{HEADERS}.X-Id: s3cr3t..s3cr3t=",
        f"{HEADERS}.X-Id='s3cr3t",
        f"{HEADERS}.X-Id=s3cr3t,",
        f"{HEADERS}={{X-Id: s3cr3t",
        f"{HEADERS}={{X-Id:s3cr3t}}",
        "servers.work={kind: http, headers: {X-Id: *s3cr3t}}",
        "servers.work={kind: http, headers: {X-Id: s3cr3t}",
        "servers.work=headers: s3cr3t",
        "servers.work.headrs={Authorization: s3cr3t",
        "servers=[{work: {headers: {X-Id: s3cr3t}}}]",
        "servers.work.body={a: s3cr3t}",
        "servers.work.urls=[http://me:s3cr3t@127.0.0.1/",
    ],
)
def test_a_bad_setting_repeats_no_secret(tmp_path, assignment):
    with pytest.raises(testbed.InputError, match="servers") as setting:
        testbed.show("random", HTTP | overrides([assignment]))
    with pytest.raises(testbed.InputError, match="servers") as varying:
        testbed.sweep("random", _varied([assignment]), HTTP, engine="emulator", out=tmp_path)
    assert "cr3t" not in f"{setting.value} {varying.value}"


def test_the_rest_of_an_unquoted_secret_is_not_repeated(tmp_path):
    text = printed(tmp_path, "show", "random", "--set", f"{HEADERS}.Authorization=Bearer", "s3cr3t")
    assert "put quotes round" in text
    assert "s3cr3t" not in text


@pytest.mark.parametrize(
    "lines",
    [
        "headers:\n  X-Id: 's3cr3t",
        "headers:\n  X-Id: a\n  X-B: s3cr3t: b",
        "headers:\nX-Id: @s3cr3t",
        "headers: {X-Id:s3cr3t}",
        "body: @s3cr3t",
    ],
)
def test_a_bad_file_repeats_no_secret(tmp_path, lines):
    (tmp_path / "s.yaml").write_text(lines)
    with pytest.raises(testbed.InputError, match=r"line \d") as refusal:
        testbed.show(tmp_path / "s.yaml")
    assert "cr3t" not in str(refusal.value)


@pytest.mark.parametrize("key", ["description", "servers.work.body", f"{HEADERS}.Accept"])
def test_an_argument_that_is_not_utf_8_is_refused(key):
    with pytest.raises(testbed.InputError, match="aren't UTF-8"):
        testbed.show("random", HTTP | {key: "caf\udce9"})
