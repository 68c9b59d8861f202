"""The registered models: against the twin, against reference values, and when they refuse."""

import re
import subprocess
import sys

import pytest

from analysis.models import predict
from analysis.models.formulas.matrix.models import FAILING_COPIES, NO_CANCELLING
from analysis.statistics import mean_of, quantile_of
from analysis.traces.tables import Outcome
from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario

BASE = {
    "servers": {"count": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "load": 0.3},
        "size": {"kind": "exponential", "mean": 1},
        "runtime": "independent",
    },
    "policy": {"kind": "central-queue", "d": 2},
}
BURSTY = {"workload.arrivals": {"kind": "map", "load": 0.25, "scv": 3, "decay": 0.5}}
FAILING = {"servers.failure_rate": 0.7}
NEVER = {"cancellation.when": "never"}
BRANCHES = {
    "workload.size": {
        "kind": "hyper-erlang",
        "weights": [0.7, 0.3],
        "phases": [2, 1],
        "means": [0.3, 2],
    }
}
TEN_PHASES = {
    "servers.count": 6,
    "workload.size": BRANCHES["workload.size"]
    | {"weights": [0.9, 0.1], "phases": [8, 2], "means": [0.7, 3.7]},
    "workload.correlation": "branch",
    "workload.arrivals.load": 0.24,
}
UNRELIABLE = {
    "servers": {"count": 3, "failure_rate": 9},
    "policy": {"kind": "redundancy-d", "d": 3},
    "workload.arrivals": {"kind": "map", "load": 0.1, "scv": 10, "decay": 0.9},
}


def own(size, assign):
    return {"policy": {"kind": "redundancy-d", "groups": {"size": size, "assign": assign}}}


def figures(changes, model, base=BASE):
    forecast = predict(load_scenario(base, changes))
    assert model not in forecast.skipped, forecast.skipped[model]
    return {p.metric: p for p in forecast.predictions if p.model == model}


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (FAILING_COPIES, FAILING | BURSTY | own(2, "round-robin")),
        (FAILING_COPIES, FAILING | own(3, "random") | {"servers.count": 6}),
        (FAILING_COPIES, FAILING | BURSTY | {"policy.d": 3, "servers.speeds": [2] * 4}),
        (FAILING_COPIES, FAILING | BURSTY | {"policy": {"kind": "random"}}),
        (FAILING_COPIES, UNRELIABLE),
        (NO_CANCELLING, NEVER | TEN_PHASES),
        (FAILING_COPIES, {"policy.d": 3, "workload.arrivals.load": 0.6}),
        (NO_CANCELLING, NEVER | BRANCHES | BURSTY),
        (NO_CANCELLING, NEVER | BRANCHES | {"workload.correlation": "branch"}),
        (NO_CANCELLING, NEVER | BRANCHES | {"policy.groups": {"size": 2}}),
        (NO_CANCELLING, BRANCHES | own(4, "random") | {"cancellation.when": "start"} | BURSTY),
    ],
)
def test_the_twin_agrees(model, changes):
    jobs = twin_jobs(load_scenario(BASE, changes), 30_000).jobs
    completed = jobs.outcome == Outcome.COMPLETED
    responses = jobs.response[completed][500:]
    measured = {
        "mean": mean_of(responses),
        "p50": quantile_of(responses, 0.5),
        "p95": quantile_of(responses, 0.95),
        "cost": mean_of(jobs.cost),
    }
    if not completed.all():
        measured["reliability"] = mean_of(completed)
    predicted = figures(changes, model)
    for metric, estimate in measured.items():
        wide = estimate.at(0.999)
        assert wide.half_width < 0.5 * wide.value, metric
        assert wide.low <= predicted[metric].value <= wide.high, metric


@pytest.mark.parametrize(
    ("name", "model", "kind"),
    [
        ("failures-own-queues", FAILING_COPIES, "approximation"),
        ("failures-central-queue", FAILING_COPIES, "exact"),
        ("no-cancel-central-h2", NO_CANCELLING, "exact"),
    ],
)
def test_a_separate_simulator_agrees(separate_results, name, model, kind):
    entry = separate_results("reference")[name]
    predicted = figures({}, model, entry["scenario"])
    for metric, tolerance in (("mean", 0.01), ("p95", 0.03), ("cost", 0.01)):
        assert predicted[metric].value == pytest.approx(
            entry["simulated"][metric][0], rel=tolerance
        )
    assert predicted["p95"].kind == kind


@pytest.mark.parametrize(("d", "printed"), [(1, 0.35), (2, 0.67), (3, 0.95)])
def test_2016_utilisation_at_low_reliability(d, printed):
    changes = {"servers": {"count": d, "failure_rate": 9}, "workload.arrivals.load": 0.35}
    found = figures(changes | {"policy.d": d}, FAILING_COPIES)
    assert found["utilisation"].value == pytest.approx(printed, abs=0.0051)


@pytest.mark.parametrize(
    ("model", "changes", "reason"),
    [
        (NO_CANCELLING, NEVER | BRANCHES | {"servers.count": 1000}, "too large .*use the twin"),
        (NO_CANCELLING, NEVER | TEN_PHASES | {"workload.arrivals.load": 0.49}, "so high a load"),
        (NO_CANCELLING, NEVER | {"workload.size": 1}, "phase-type"),
        (NO_CANCELLING, NEVER | {"workload.runtime": "multiplicative"}, "share their job's size"),
        (NO_CANCELLING, NEVER | {"policy.kind": "redundancy-d"}, "central queue"),
        (NO_CANCELLING, NEVER | {"network.delay": 0.1}, "network delay"),
        (NO_CANCELLING, NEVER | FAILING, "failing copies"),
        (NO_CANCELLING, BRANCHES, "when: never"),
        (FAILING_COPIES, FAILING | {"servers.count": 5000}, "too large .*use the twin"),
        (FAILING_COPIES, FAILING | own(40, "random") | {"servers.count": 40}, "use the twin"),
        (FAILING_COPIES, FAILING | {"policy.kind": "redundancy-d"}, "every server"),
        (FAILING_COPIES, FAILING | {"cancellation.delay": 0.1}, "cancellation delay"),
        (FAILING_COPIES, FAILING | BRANCHES, "exponential"),
    ],
)
def test_a_model_says_why_it_does_not_apply(model, changes, reason):
    assert re.search(reason, predict(load_scenario(BASE, changes)).skipped[model])


@pytest.mark.parametrize(("changes", "limit"), [(NEVER, 0.5), ({"servers.failure_rate": 1}, 2 / 3)])
def test_the_limit_is_where_the_work_fills_the_servers(changes, limit):
    below, at = (
        predict(load_scenario(BASE, changes | {"workload.arrivals.load": share * limit}))
        for share in (0.999, 1)
    )
    assert below.best("mean").value > 100
    assert at.unstable and not at.predictions


def test_registering_the_models_does_not_import_scipy():
    code = "import sys, analysis.models.formulas.matrix.models; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
