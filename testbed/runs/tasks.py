"""What a Ray worker does for a sweep.

Like the actors, it imports only `workers` until it has mended its path and claimed our packages'
names. So the scenario comes pickled, and the answer is plain data.
"""

import pickle
from typing import Any

from testbed.engines.emulator.cluster.workers import search_last


def twin_point(folder: str | None, cargo: bytes, keep_tables: bool = False) -> tuple[Any, ...]:
    """Run a scenario, with the user's own metrics.

    Returns this node's version, the run, and then each table that is kept, as a name and bytes.
    """
    search_last(folder)
    from testbed.host.names import own_packages

    with own_packages():
        from testbed.folder.facts import DISTRIBUTION, installed_versions
        from testbed.runs.replication import simulated

        tables: dict[str, bytes] = {}
        scenario, functions, limits = pickle.loads(cargo)
        run = simulated(scenario, functions, limits, tables if keep_tables else None)
        return installed_versions()[DISTRIBUTION], run, *tables.items()
