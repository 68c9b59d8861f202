"""Prints whether this build is compiled, and a digest of the twin's trace for many scenarios."""

import hashlib
import json
from itertools import product

import numpy as np

from testbed.engines.control import RunControl
from testbed.engines.twin import Noise, compiled, run_twin
from testbed.scenario import load_scenario
from testbed.scenario.loading import scenarios

BASE = {
    "servers": {"count": 6},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.4},
        "size": {"kind": "exponential", "mean": 1},
        "slowdown": "dolly",
    },
}
POLICIES = [
    {"kind": "random"},
    {"kind": "hedge", "delay": 1, "pick": "least-request"},
    {"kind": "jsq", "d": 3, "view": "probe"},
    {"kind": "redundancy-d", "d": 1.5},
    {"kind": "redundancy-d", "d": 4, "needed": 2},
    {"kind": "redundancy-d", "groups": {"size": 2}},
    {"kind": "riq", "d": 4, "fallback": "shortest"},
    {"kind": "threshold", "d": 3, "n": 1, "view": "probe"},
    {"kind": "primaries-first", "d": 3},
    {"kind": "central-queue", "d": 2},
    {"kind": "hedge", "d": 3, "delay": 2, "budget": 0.5},
    {"kind": "hedge", "d": 3, "delay": 2, "budget": "concurrency", "after_failure": "latest"},
    {"kind": "hedge", "quantile": 0.8, "window": 50},
]
FAULTS = [
    {"kind": "crash", "servers": [1, 4], "at": 50, "duration": 90},
    {"kind": "pause", "servers": [0, 1], "at": 30, "duration": 40},
]
FEATURES = [
    {"cancellation.delay": {"kind": "exponential", "mean": 1}},
    {"network.delay": 0.3, "servers.speeds": [1, 2, 3, 1, 2, 3]},
    {"servers.failure_rate": 0.1, "servers.faults": FAULTS},
    {"dispatchers.count": 3, "servers.faults": FAULTS},
    {"servers.slots": 3, "retry": {"attempts": 3, "timeout": 6, "backoff": 1, "jitter": 0.2}},
    {"servers.count": 12, "policy.groups": None, "policy.d": 4, "fanout.shards": 3},
    {"servers.modulation": {"slowdowns": [1, 3], "durations": [20, 5]}},
    {
        "workload.size": {"kind": "discrete", "values": [0, 2]},
        "workload.runtime": "independent",
        "cancellation.delay": 1,
    },
]


class Late(Noise):
    def outbound(self, server, now):
        return (now + server) % 0.07

    cancel = inbound = timer = outbound

    def dispatch(self, now):
        return now % 0.03


class Digest:
    failure = None

    def __init__(self):
        self.hash = hashlib.sha256()

    def write(self, entries, settled):
        for rows in entries.decisions, entries.copies:
            for name in rows.dtype.names:
                # NaN has many bit patterns, and no time is negative.
                self.hash.update(np.nan_to_num(rows[name].astype(float), nan=-1).tobytes())


def digest(scenario, jobs, noise=None):
    sink = Digest()
    control = RunControl(scenario, jobs, sink)
    run_twin(scenario, control, noise)
    return [control.arrived, sink.hash.hexdigest()]


def digests():
    found = {name: digest(load_scenario(name), 1500) for name in scenarios()}
    for policy, feature, when in product(POLICIES, FEATURES, ["complete", "start", "never"]):
        settings = feature | {"cancellation.when": when}
        found[f"{policy} {settings}"] = digest(
            load_scenario(BASE | {"policy": policy}, settings), 250
        )
    for policy in POLICIES:
        found[f"{policy} late"] = digest(load_scenario(BASE | {"policy": policy}), 250, Late())
        for discipline in ["random", "srpt", "processor-sharing"]:
            if policy["kind"] != "central-queue":
                servers = {"count": 6, "slots": 2, "discipline": discipline, "queue_limit": 2}
                settings = {"servers": servers | {"failure_rate": 0.1}, "cancellation.delay": 0.5}
                found[f"{policy} {discipline}"] = digest(
                    load_scenario(BASE | {"policy": policy}, settings), 250
                )
    return found


if __name__ == "__main__":
    print(json.dumps({"compiled": compiled(), "digests": digests()}))
