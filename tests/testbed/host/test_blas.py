"""OpenBLAS has one thread inside the API, and the user's own number outside it."""

import pytest
import scipy.linalg  # noqa: F401 (It loads both copies of the library.)
from threadpoolctl import ThreadpoolController

import testbed
from testbed.commands import predict
from testbed.host import blas

OPENBLAS = {"internal_api": "openblas"}


def threads():
    return {each["num_threads"] for each in ThreadpoolController().select(**OPENBLAS).info()}


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    if not threads():
        pytest.skip("numpy has another BLAS")
    monkeypatch.delenv(blas.SETTING, raising=False)
    with ThreadpoolController().select(**OPENBLAS).limit(limits=2):
        yield


def test_a_call_of_the_api_has_one_thread_and_gives_the_others_back(monkeypatch):
    seen = []

    def look(*arguments, **named):
        seen.append(threads())
        raise testbed.InputError("enough")

    monkeypatch.setattr(predict, "load_scenario", look)
    with pytest.raises(testbed.InputError, match="enough"):
        testbed.predict("riq")
    assert (seen, threads()) == ([{1}], {2})


def test_callers_that_overlap_get_the_threads_back_when_the_last_leaves():
    first, second = blas.one_thread(), blas.one_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    between = threads()
    second.__exit__(None, None, None)
    assert (between, threads()) == ({1}, {2})


def test_the_users_own_setting_stands(monkeypatch):
    monkeypatch.setenv(blas.SETTING, "2")
    with blas.one_thread():
        assert threads() == {2}
