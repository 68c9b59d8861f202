"""Advice with objectives. Formulas on paper, and long runs on another seed, are the judges."""

from math import comb

import numpy as np
import pytest

from testbed import advise
from testbed.engines.twin import twin_jobs
from testbed.scenario import load_scenario

SERVICE = {
    "servers": {"count": 20},
    "workload": {
        "arrivals": {"kind": "poisson", "rate": 10},
        "size": {"kind": "exponential", "mean": 1},
        "runtime": "independent",
    },
    "policy": {"kind": "random"},
}
COPIES = {"policies": ["redundancy-d"], "max_copies": 4, "effort": 0.1}


def mean_with(d, servers):
    """Gardner and others, "Redundancy-d", Theorem 1, for 10 jobs in each mean runtime."""
    shares = (comb(servers - 1, d - 1) / comb(i - 1, d - 1) for i in range(d, servers + 1))
    return sum(1 / (servers * share - 10) for share in shares)


def told(answer):
    return {line["label"]: line["text"] for line in answer["brief"]}


def counts(answer):
    return {row["option"]: row["count"] for row in answer["servers"]}


def test_the_cheapest_option_that_meets_them_wins_and_saves_servers():
    answer = advise(SERVICE, {"objectives": {"mean": 0.9}}, **COPIES)
    assert mean_with(4, 20) < mean_with(2, 20) < 0.9
    assert answer["winner"] == "redundancy-d d=2"
    assert answer["scenario"]["objectives"] == {"mean": 0.9}
    fewest = next(count for count in range(11, 99) if mean_with(2, count) <= 0.9)
    assert counts(answer) == {"random": None, "redundancy-d d=2": fewest}
    assert "Without it, no number of servers meets them" in told(answer)["Servers"]
    plain = next(option for option in answer["options"] if option["name"] == "random")
    assert plain["excluded_code"] == "misses-objectives"


def test_one_copy_is_kept_if_it_meets_them_and_the_saving_is_still_told():
    """One copy's mean is 1 / (1 − 10 / n), which is 2.4 at n = 17.1."""
    answer = advise(SERVICE, {"objectives": {"mean": 2.4}}, **COPIES)
    assert told(answer)["Advice"].startswith("Keep random")
    assert counts(answer)["random"] == 18
    fewest = min(counts(answer).values())
    assert fewest < 18 and f"or 18 without it, so it saves {18 - fewest}" in told(answer)["Servers"]


def test_it_says_so_when_none_meets_them(tmp_path):
    answer = advise(SERVICE, {"objectives": {"mean": 0.3}}, out=tmp_path / "none.yaml", **COPIES)
    assert (answer["winner"], answer["file"]) == (None, None)
    assert told(answer)["Advice"] == "No option meets the objectives on 20 servers."
    assert told(answer)["Objective"].startswith("The nearest is redundancy-d d=4.")
    fewest = next(count for count in range(21, 999) if mean_with(4, count) <= 0.3)
    assert counts(answer)["redundancy-d d=4"] == fewest


@pytest.mark.slow
def test_failed_jobs_count_against_a_percentile_and_a_retry_saves_them():
    errors = {"kind": "errors", "servers": [0, 1], "at": 0, "share": 0.03}
    changes = {"servers.faults": [errors], "objectives": {"p99": 15}, "run.jobs": 3000}
    changes |= {"servers.count": 2, "workload.arrivals.rate": 0.5}
    answer = advise(SERVICE, changes, policies=["retry"], effort=0.1)
    assert answer["goal"] == "p99" and answer["winner"].startswith("random attempts=")
    responses = twin_jobs(load_scenario(answer["scenario"], {"seed": 9}), 30_000).jobs.response
    assert np.quantile(np.nan_to_num(responses, nan=1e9), 0.99) < 15
