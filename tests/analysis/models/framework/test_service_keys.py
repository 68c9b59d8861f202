"""Slots, disciplines, queue limits, picks, retries and fan-out reach only models that know them."""

import pytest

from analysis.models import predict
from analysis.models.findings import NotApplicable
from analysis.models.framework.case import Case
from analysis.models.framework.model import MODELS
from testbed.engines.twin import twin_jobs

KEYS = [
    ({"servers.slots": 2}, "slots"),
    ({"servers.discipline": "random"}, "random order"),
    ({"servers.discipline": "srpt"}, "SRPT"),
    ({"servers.discipline": "processor-sharing"}, "processor sharing"),
    ({"servers.queue_limit": 0}, "queue limit"),
    ({"policy.pick": "round-robin"}, "round-robin"),
    ({"policy.pick": "least-request"}, "least-request"),
    ({"policy.pick": "same-server"}, "same-server"),
    ({"retry.attempts": 2}, "retries"),
    ({"retry.timeout": 3}, "time-out"),
    ({"retry.deadline": 3}, "deadline"),
    ({"fanout.shards": 2}, "fan-out"),
]
POLICIES = {
    "hedge": {"delay": 1, "d": 2},
    "threshold": {"n": 1, "d": 2},
    "least-redundant-first": {},
}
DISCIPLINES = {"random order", "SRPT", "processor sharing"}
PICKS = {"round-robin", "least-request", "same-server"}
KNOWING = {
    "Work balance": {"slots", "fan-out", *DISCIPLINES, *PICKS},
    "No queueing": {"slots", "fan-out", "retries", "time-out", "deadline", *DISCIPLINES, *PICKS},
    "M/M/c for each server": {"slots"},
    "M/G/c for each server": {"slots"},
    "Central queue with slots": {"slots"},
    "M/M/c/K": {"slots", "queue limit"},
    "Random order": {"slots", "queue limit", "random order"},
    "Processor sharing": {"slots", "queue limit", "processor sharing"},
    "SRPT": {"slots", "SRPT"},
    "Redundancy-d out of order": {"random order", "processor sharing"},
    "Redundancy-d under sharing": {"slots", "processor sharing"},
}
"""The keys that each model may see. It has none unless it is listed."""


@pytest.mark.parametrize("name", MODELS)
def test_a_model_refuses_each_key_that_it_doesnt_know_by_name(plain, name):
    model, refused = MODELS[name], 0
    for kind in model.policies or ["redundancy-d", "hedge"]:
        base = {"policy": {"kind": kind, **POLICIES.get(kind, {"d": 2})}}
        if kind == "least-redundant-first":
            base["workload.classes"] = [{"name": "A", "share": 1, "servers": [0, 1]}]
        for changes, words in KEYS:
            try:
                case = Case(plain(base | changes))
            except ValueError:
                continue  # The key makes no sense with this policy.
            if words not in KNOWING.get(name, ()) and case.policy in (model.policies or [kind]):
                with pytest.raises(NotApplicable, match=words):
                    model.findings(case)
                refused += 1
    assert refused >= 3


def test_keys_that_change_nothing_keep_the_models(plain):
    idle = {"retry": {"attempts": 1}, "fanout.shards": 1, "servers.slots": 1}
    assert predict(plain(idle)).predictions == predict(plain()).predictions != []


@pytest.mark.parametrize(
    ("slots", "n", "policy"), [(1, 0, "riq"), (4, 0, "threshold"), (4, 3, "riq")]
)
def test_a_threshold_is_riq_when_it_asks_for_a_free_slot(plain, slots, n, policy):
    changes = {"servers.slots": slots, "policy": {"kind": "threshold", "d": 2, "n": n}}
    assert Case(plain(changes)).policy == policy


@pytest.mark.parametrize("pick", ["random", "round-robin", "least-request", "same-server"])
def test_a_hedge_has_its_d_copies_under_any_pick(plain, pick):
    case = Case(plain({"policy": {"kind": "hedge", "d": 3, "delay": 1, "pick": pick}}))
    assert (case.policy, case.d, case.copies) == ("hedge", 3, 3)


@pytest.mark.parametrize(
    ("changes", "rate"),
    [
        ({"servers.slots": 8}, 80),
        ({"servers.discipline": "processor-sharing", "cancellation.when": "never"}, 5),
        ({"servers.discipline": "srpt"}, 20),
        ({"fanout.shards": 5}, 2),
        ({"fanout": {"shards": 5, "needed": 2}}, 5),
    ],
)
def test_work_balance_counts_slots_and_the_shards_that_must_answer(plain, changes, rate):
    limits = dict(predict(plain(changes)).limits)
    assert limits["Work balance"].rate == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"retry.timeout": 0.5},
        {"retry.deadline": 0.5},
        {"servers.queue_limit": 2},
        {"fanout": {"shards": 5, "needed": 1}, "policy.d": 1},
        {"servers.discipline": "srpt", "cancellation.when": "start", "policy.d": 4},
    ],
)
def test_a_system_that_copes_above_load_1_is_not_called_unstable(plain, changes):
    scenario = plain({"workload.arrivals": {"kind": "poisson", "load": 1.1}} | changes)
    assert predict(scenario).unstable is None
    assert twin_jobs(scenario, 5000).status == "complete"
