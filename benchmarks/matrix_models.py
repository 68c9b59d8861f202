"""How long the matrix-analytic models take, and how far Qiu 2017's equation 10 is off.

Run it as `python benchmarks/matrix_models.py`. It fails if 50 servers with 2 phases take 2 s.
"""

import sys
from itertools import product
from time import perf_counter

from analysis.models import predict
from analysis.models.formulas.matrix.arrivals import Map
from analysis.models.formulas.matrix.models import FAILING_COPIES, NO_CANCELLING
from analysis.models.formulas.matrix.no_cancelling import no_cancelling
from analysis.models.formulas.matrix.runtimes import Runtimes
from testbed.scenario import load_scenario
from workloads.distributions.erlang import Hyperexponential

TARGET, TARGET_SECONDS = "50 servers, 2 phases", 2
BASE = {
    "servers": {"count": 50},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.35},
        "size": {"kind": "hyperexponential", "mean": 1, "scv": 10},
        "runtime": "independent",
    },
    "policy": {"kind": "central-queue", "d": 2},
    "cancellation": {"when": "never"},
}
BURSTY = {"workload.arrivals": {"kind": "map", "load": 0.2, "scv": 10, "decay": 0.9}}
FITTED = {
    "servers.count": 2,
    "workload.size": {
        "kind": "hyper-erlang",
        "weights": [0.5, 0.3, 0.15, 0.05],
        "phases": [25, 20, 10, 5],
        "means": [0.3, 0.8, 2, 10],
    },
}
PAPER = {
    "servers.count": 6,
    "workload.arrivals.load": 0.24,
    "workload.correlation": "branch",
    "workload.size": {
        "kind": "hyper-erlang",
        "weights": [0.9, 0.1],
        "phases": [8, 2],
        "means": [0.7, 3.7],
    },
}
OWN = {"policy.kind": "redundancy-d"}
FAILING = {
    "servers": {"count": 3, "failure_rate": 9},
    "workload.size": {"kind": "exponential", "mean": 1},
    "policy.d": 3,
    "cancellation.when": "complete",
}
CASES = [
    (NO_CANCELLING, TARGET, {}),
    (NO_CANCELLING, "the same, MAP arrivals, d = 4", BURSTY | {"policy.d": 4}),
    (NO_CANCELLING, "200 servers, 2 phases", {"servers.count": 200}),
    (NO_CANCELLING, "2 servers, 60 phases", FITTED),
    (NO_CANCELLING, "the same, correlated", FITTED | {"workload.correlation": "branch"}),
    (NO_CANCELLING, "the same, MAP arrivals", FITTED | BURSTY),
    (NO_CANCELLING, "6 servers, 10 phases", PAPER),
    (NO_CANCELLING, "the same, load 0.42", PAPER | {"workload.arrivals.load": 0.42}),
    (NO_CANCELLING, "the same, d = 3, load 0.24", PAPER | {"policy.d": 3}),
    (NO_CANCELLING, "6 servers, 60 phases", FITTED | {"servers.count": 6}),
    (FAILING_COPIES, "3 own queues, 10% reliability", FAILING | OWN),
    (FAILING_COPIES, "the same, MAP arrivals", FAILING | OWN | BURSTY),
    (FAILING_COPIES, "30 servers, central queue", FAILING | {"servers.count": 30}),
    (FAILING_COPIES, "1,000 servers, central queue", FAILING | {"servers.count": 1000}),
]


def timings() -> dict[str, float]:
    """Seconds for `predict`, percentiles included. The first case also pays for importing scipy."""
    seconds = {}
    for model, name, changes in CASES:
        scenario = load_scenario(BASE, changes)
        start = perf_counter()
        forecast = predict(scenario)
        seconds[name] = perf_counter() - start
        found = [
            p for p in forecast.predictions if p.model == model and p.metric in ("mean", "p95")
        ]
        answer = forecast.skipped.get(model) or ", ".join(
            f"{p.metric} {p.value:.4g}" for p in found
        )
        print(f"{model:26} {name:31} {seconds[name]:5.2f} s  {answer}")
        if name == TARGET and not found:
            sys.exit("the model refused the case that it must solve")
    return seconds


def equation_10() -> None:
    """The worst error of equation 10 in each percentile, over d = 2, 3 and five utilisations."""
    levels = (0.5, 0.95, 0.99, 0.999)
    print("\nEquation 10 against the joint distribution, at", *levels)
    for scv, servers in product((2, 10), (2, 5, 20)):
        runtimes = Runtimes.independent(*Hyperexponential(mean=1, scv=scv).phase_type())
        errors = []
        for d, busy in product(range(2, min(servers, 3) + 1), (0.2, 0.4, 0.6, 0.8, 0.9)):
            joint = no_cancelling(servers, d, runtimes, Map.poisson(busy * servers / d))
            apart = joint.as_if_independent()
            errors.append([apart.quantile(q) / joint.quantile(q) - 1 for q in levels])
        worst = (max(column, key=abs) for column in zip(*errors, strict=True))
        print(f"scv {scv:2}, {servers:2} servers", *(f"{error:+8.2%}" for error in worst))


if __name__ == "__main__":
    taken = timings()[TARGET]
    equation_10()
    sys.exit(taken >= TARGET_SECONDS)
