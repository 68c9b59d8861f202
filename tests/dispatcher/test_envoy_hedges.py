"""Envoy's rules for hedges, each against a case worked out on paper.

A job is (arrival, candidates, runtimes and then lifetimes). No copy waits for a slot.
"""

from math import isnan

import pytest

from analysis.models.framework.features import Feature, features
from dispatcher.variants import fewer_servers
from workloads.errors import InputError


def hedge(d=2, share=None, minimum=0, **keys):
    if share is not None:
        keys["budget"] = {"kind": "concurrency", "share": share, "minimum": minimum}
    return {"servers.slots": 20, "policy": {"kind": "hedge", "d": d, "delay": 2, **keys}}


def failing(d=3, **keys):
    return hedge(d, **keys) | {"servers.failure_rate": 1}


def hedged(copies):
    return sorted({job for job, copy in copies.index if copy})


def test_a_hedge_gives_its_place_back_after_one_delay_though_it_is_still_out(play):
    # Job 0 has the place from 2 to 4. The others ask at 3, 3.9, 4.1 and 5.
    jobs = [(arrival, [0, 1], [50, 50]) for arrival in (0, 1, 1.9, 2.1, 3)]
    assert hedged(play(hedge(share=0, minimum=1), jobs)[1]) == [0, 3]


@pytest.mark.parametrize("runtimes", [[2.5, 50], [50, 0.5]])
@pytest.mark.parametrize("when", ["complete", "never"])
def test_an_answer_gives_the_place_back(play, runtimes, when):
    jobs = [(0, [0, 1], runtimes), (0.4, [0, 1], [50, 50]), (0.6, [0, 1], [50, 50])]
    settings = hedge(share=0, minimum=1) | {"cancellation.when": when}
    assert hedged(play(settings, jobs)[1]) == [0, 2]


def test_a_job_needs_one_place_for_all_its_hedges(play):
    _, copies = play(hedge(3, share=0, minimum=1), [(0, [0, 1, 2], [50, 50, 50])])
    assert copies["sent"].tolist() == [0, 2, 4]


def test_a_job_that_is_refused_waits_for_its_copy_and_does_not_ask_again(play):
    jobs = [(0, [0, 1, 2], [2.5, 50, 50]), (0.1, [0, 1, 2], [30, 1, 1])]
    responses, copies = play(hedge(3, share=0, minimum=1), jobs)
    assert (responses, hedged(copies)) == ([2.5, 30], [0])


@pytest.mark.parametrize(("d", "sent"), [(2, [0.5]), (3, [0.5, 10.5])])
def test_a_refusal_uses_up_a_copy_and_a_failure_may_take_the_next(play, d, sent):
    first = (0, [0, 1, 2][:d], [3] * d + [99] * d)
    second = (0.5, [0, 1, 2][:d], [30] * d + [10] + [99] * (d - 1))
    responses, copies = play(failing(d, share=0, minimum=1), [first, second])
    assert copies.loc[1, "sent"].tolist() == sent
    assert isnan(responses[1]) == (d == 2)


def test_a_failed_job_that_is_refused_fails_at_once(play):
    responses, copies = play(failing(share=0), [(0, [0, 1, 2], [9, 9, 9, 1, 99, 99])])
    assert isnan(responses[0]) and len(copies) == 1


def test_the_base_counts_hedges_too(play):
    # Eight copies give four places. With those hedges there are six, and with six, seven.
    jobs = [(job / 100, [0, 1], [50, 50]) for job in range(8)]
    assert hedged(play(hedge(share=0.5), jobs)[1]) == list(range(7))


def test_the_base_leaves_out_copies_that_run_on_for_a_job_that_is_over(play):
    # The first two jobs end at 3, and leave two copies running. Alone, the third has no place.
    jobs = [(0, [0, 1], [50, 1]), (0, [0, 1], [50, 1]), (10, [0, 1], [50, 1])]
    settings = hedge(share=0.9) | {"cancellation.when": "never"}
    assert hedged(play(settings, jobs)[1]) == [0, 1]


@pytest.mark.parametrize("share", [None, 1])
@pytest.mark.parametrize(
    ("after_failure", "lifetimes", "sent"),
    [
        ("any", [2.5, 99, 99], [0, 2, 2.5]),
        ("latest", [2.5, 99, 99], [0, 2, 4]),
        ("latest", [99, 0.5, 99], [0, 2, 2.5]),
        ("latest", [0.5, 0.5, 99], [0, 0.5, 1]),
    ],
)
def test_a_failed_copy_that_was_hedged_starts_no_other(play, share, after_failure, lifetimes, sent):
    settings = failing(share=share, after_failure=after_failure)
    _, copies = play(settings, [(0, [0, 1, 2], [9, 9, 9, *lifetimes])])
    assert copies["sent"].tolist() == sent


def test_no_model_takes_these_rules_for_the_plain_ones(scenario):
    assert Feature.CONCURRENT_HEDGES in features(scenario(hedge(share=0.2)))
    assert Feature.LATEST_FAILURE in features(scenario(failing(after_failure="latest")))
    for same in (hedge(3), failing(2)):
        latest = scenario(same | {"policy.after_failure": "latest"})
        assert features(latest) == features(scenario(same))


def test_fewer_servers_do_not_stand_in_for_those_that_share_the_places(scenario):
    system = scenario(hedge(share=0, minimum=3) | {"servers.count": 500})
    assert fewer_servers(system, 50) is system


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"quantile": 0.9, "budget": "concurrency"}, "needs a fixed 'delay'"),
        ({"quantile": 0.9, "after_failure": "latest"}, "needs a 'delay'"),
        ({"delay": 1, "budget": {"kind": "throttle"}}, "as in 0.05"),
        ({"delay": 1, "budget": {"kind": "concurrency", "share": -1}}, "policy.budget.share: "),
        ({"delay": 1, "budget": -1}, "policy.budget: should be greater"),
    ],
)
def test_mistakes_say_what_would_be_right(scenario, keys, message):
    with pytest.raises(InputError, match=message):
        scenario({"policy": {"kind": "hedge", **keys}})


@pytest.mark.parametrize(
    ("timeout", "hangs_up", "share"), [(10_000, True, 1 / 4), (1, False, 1 / 4), (1, True, 1 / 2)]
)
def test_least_request_does_not_see_a_copy_that_it_has_hung_up_on(play, timeout, hangs_up, share):
    # One copy stays on its server for good. While it is seen, that server must be drawn twice.
    settings = {"servers": {"count": 2, "slots": 2}, "policy.pick": "two-choices"}
    settings |= {"retry.timeout": timeout, "cancellation": {"when": "never", "hangs_up": hangs_up}}
    jobs = [(0, [0, 1], [5000]), *((2 * job, [0, 1], [0.5]) for job in range(1, 1001))]
    stuck, *servers = play(settings, jobs)[1]["server"]
    assert servers.count(stuck) / 1000 == pytest.approx(share, abs=3 * (0.25 / 1000) ** 0.5)
