import shutil

import pytest


@pytest.fixture(scope="module")
def ray_running():
    """One private Ray for a file's runs."""
    from testbed.engines.emulator.cluster.instance import ray_instance

    with ray_instance():
        yield


@pytest.fixture(scope="session")
def needs():
    def check(program):
        if not shutil.which(program):
            pytest.skip(f"{program} is not on the PATH")

    return check


@pytest.fixture
def service():
    return {
        "servers": {"count": 3, "slots": 16},
        "workload": {
            "arrivals": {"kind": "poisson", "rate": "200/s"},
            "size": {"kind": "exponential", "mean": "80ms"},
            "runtime": "independent",
        },
        "policy": {"kind": "random", "pick": "round-robin"},
        "run": {"jobs": 500},
    }
