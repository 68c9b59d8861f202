"""What a Ray worker does for a sweep.

Like the actors, it imports only `workers` until it has mended its path and claimed our packages'
names. So the scenario comes pickled, and the answer is plain data.
"""

import pickle
from typing import Any

from testbed.engines.emulator.cluster.workers import search_last


def twin_point(folder: str | None, cargo: bytes) -> tuple[str, Any]:
    """Run a scenario, with the user's own metrics. Returns this node's version, and the run."""
    search_last(folder)
    from testbed.host.names import own_packages

    with own_packages():
        from testbed.folder.facts import DISTRIBUTION, installed_versions
        from testbed.runs.replication import simulated

        return installed_versions()[DISTRIBUTION], simulated(*pickle.loads(cargo))
