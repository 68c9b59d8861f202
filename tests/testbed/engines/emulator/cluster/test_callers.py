"""The testbed inside a program that has threads, files, or a Ray of its own."""

import pytest

from testbed.engines.emulator.cluster.instance import _join
from workloads.errors import InputError


@pytest.mark.ray
@pytest.mark.slow
def test_threads_take_turns_at_private_rays_and_leave_the_program_as_it_was(caller):
    seen = caller("threads.py")
    assert set(seen["statuses"]) == {"complete"}
    assert len({start["folder"] for start in seen["starts"]} - {None}) == len(seen["starts"]) == 2
    assert {start["home"] for start in seen["starts"]} == {seen["home"]}
    assert seen["settings"][0] == seen["settings"][1]


@pytest.mark.ray
@pytest.mark.slow
def test_a_callers_own_ray_is_used_and_no_other_starts_once_it_has_gone(caller):
    seen = caller("own_ray.py")
    assert (seen["status"], seen["object"]) == ("complete", "kept")
    assert seen["crowd"].startswith("20 server actors and 1 dispatcher need")
    assert seen["cut"] == "Ray was shut down while the testbed was using it"
    assert seen["starts"] == []


@pytest.mark.parametrize("named", ["local", "ray://127.0.0.1:9", "http://127.0.0.1:9"])
def test_auto_checks_what_ray_address_names(named, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", named)
    monkeypatch.setattr("ray.init", lambda **_: pytest.fail("Ray was started"))
    with pytest.raises(InputError, match=f"RAY_ADDRESS={named}: give the head's HOST:PORT"):
        _join("auto")
