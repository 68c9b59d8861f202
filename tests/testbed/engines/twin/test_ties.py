"""Rounding decides no tie, so the unit of time changes no outcome.

Whole numbers add up exactly. So a scenario that has only those is the reference for its copies in
other units.
"""

import random
from itertools import product
from math import pi

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from dispatcher.ties import may_tie
from servers.instants import Instants
from testbed.engines.control import RunControl
from testbed.engines.twin import run_twin, twin_jobs
from testbed.scenario import load_scenario
from workloads.distributions.discrete import Dolly

FACTORS = (0.1, 0.007, 1 / 3, pi * 1e4)


def drawn(seed, unit):
    """A scenario whose times are small multiples of `unit`."""
    pick = random.Random(seed).choice

    def time(*multiples):
        return pick(multiples) * unit

    sizes = {
        "kind": "discrete",
        "values": [unit * n for n in pick([(1, 2, 3, 7), (3,), (0, 2, 5)])],
    }
    arrivals = pick(
        [
            {"kind": "renewal", "gap": time(1, 2)},
            {"kind": "renewal", "gap": {"kind": "discrete", "values": [0, unit, 3 * unit]}},
            {"kind": "poisson", "rate": 0.7 / unit},
        ]
    )
    hedge = {"kind": "hedge", "d": pick([2, 3]), "pick": pick(["random", "round-robin"])}
    policy = pick(
        [
            {"kind": "random", "pick": "least-request"},
            {"kind": "jsq", "d": 2, "view": pick(["local", "probe"])},
            {"kind": "redundancy-d", "d": 3, "needed": pick([1, 2])},
            {"kind": "primaries-first", "d": 2},
            {"kind": "riq", "d": 2},
            hedge | {"delay": time(1, 2, 3)},
            hedge | {"delay": time(1, 2), "budget": {"kind": "concurrency", "minimum": 1}},
            hedge | {"quantile": 0.6, "window": 20},
        ]
    )
    retry = {"attempts": 3, "timeout": time(2, 3, 5), "backoff": time(0, 1, 2)}
    fault = {"kind": pick(["crash", "pause"]), "servers": [0, 1], "at": time(21, 30)}
    discipline = pick(["fcfs", "fcfs", "random", "srpt", "processor-sharing"])
    when = pick(["complete", "never"] + ["start"] * (discipline != "processor-sharing"))
    return {
        "seed": seed,
        "servers": {
            "count": 6,
            "slots": pick([1, 2]),
            "discipline": discipline,
            "queue_limit": pick([None, 0, 2]),
            "faults": pick([[], [fault | {"duration": time(7, 13)}]]),
        },
        "workload": {"arrivals": arrivals, "size": sizes, "runtime": "independent"},
        "policy": policy,
        "retry": pick([None, {"deadline": time(3, 5)}, retry, retry | {"deadline": time(7, 9)}]),
        "fanout": pick([None, None, {"shards": 2}]),
        "dispatchers": {"count": pick([1, 1, 2])},
        "cancellation": {"when": when, "delay": time(0, 1)},
        "network": {"delay": time(0, 0, 0.5, 1)},
    }


class Copies:
    failure = None

    def __init__(self):
        self.blocks = []

    def write(self, entries, settled):
        self.blocks.append(pd.DataFrame(entries.copies))


def copies_of(data):
    scenario, sink = load_scenario(data), Copies()
    run_twin(scenario, RunControl(scenario, 200, sink))
    return pd.concat(sink.blocks).set_index(["job", "copy"]).sort_index()


@pytest.mark.parametrize("seed", range(60))
def test_every_copy_fares_alike_in_any_unit(seed):
    whole = copies_of(drawn(seed, 1))
    for factor in FACTORS:
        scaled = copies_of(drawn(seed, factor))
        pd.testing.assert_frame_equal(scaled[["server", "outcome"]], whole[["server", "outcome"]])
        for stamp in ("sent", "end", "released"):
            np.testing.assert_allclose(scaled[stamp] / factor, whole[stamp], rtol=1e-9)


def test_an_answer_at_the_deadline_counts_with_units_as_without():
    def responses(size, rate, delay, deadline):
        arrivals = {"kind": "poisson", "rate": rate}
        data = {
            "servers": {"count": 4, "slots": 16},
            "workload": {"arrivals": arrivals, "size": size, "slowdown": "dolly"},
            "policy": {"kind": "hedge", "delay": delay},
            "retry": {"deadline": deadline},
        }
        return twin_jobs(load_scenario(data), 20_000, to_the_end=True).jobs.response

    with_units = responses("100ms", "20/s", "200ms", "300ms")
    np.testing.assert_allclose(10 * with_units, responses(1, 2, 2, 3), rtol=1e-9)
    # No copy waits. A job succeeds if its first slowdown is at most 3, or its second is 1.
    slowdowns, chances = Dolly().atoms()
    exact = 1 - chances[slowdowns > 3].sum() * chances[slowdowns > 1].sum()
    assert exact == approx(0.584, abs=0.0005)
    assert np.isfinite(with_units).mean() == approx(exact, abs=3 * (0.25 / 20_000) ** 0.5)


def test_sums_that_are_equal_on_paper_are_one_instant_and_near_misses_are_not():
    instants = Instants()
    for origin, (one, other) in product(np.geomspace(1e-3, 1e7, 500), [(0.1, 0.2), (0.7, 1.1)]):
        first = instants.of(origin + one + other)
        assert instants.of(origin + round(one + other, 1)) == first
        assert instants.of(first * (1 + 1e-12)) != first
        instants.now = origin


@pytest.mark.parametrize("time", [1.0, 3.0, 4096.0, 2.0**-20, 1 + 2.0**-36])
@pytest.mark.parametrize("order", [1, -1])
def test_an_instant_outlasts_many_others_wherever_its_floats_fall(time, order):
    first, *others = [np.nextafter(time, 0), time, np.nextafter(time, np.inf)][::order]
    instants = Instants()
    instants.of(first)
    for other in np.linspace(0.001, 5000, 5000):
        instants.of(other * pi)
    assert [instants.of(other) for other in others] == [first] * 2
    instants.move(first, others[-1])
    assert instants.of(first) == others[-1]


def test_times_with_a_density_are_left_as_they_are(scenario):
    hedged = {"policy": {"kind": "hedge", "delay": 1}, "retry.timeout": 3}
    assert not may_tie(scenario(hedged)) and not may_tie(scenario({"workload.size": 1}))
    assert may_tie(scenario(hedged | {"workload.size": 1}))


@pytest.mark.parametrize("unit", FACTORS)
@pytest.mark.parametrize(("arrival", "runtime", "response"), [(1, 2, 2), (3, 0, 5)])
def test_a_pause_spares_a_copy_that_ends_as_it_begins_but_not_one_that_comes_then(
    play, unit, arrival, runtime, response
):
    pause = {"kind": "pause", "servers": [0], "at": 3 * unit, "duration": 5 * unit}
    for nudge in (1 - 4e-16, 1, 1 + 4e-16):
        job = (arrival * unit * nudge, [0], [runtime * unit])
        assert play({"servers.faults": [pause]}, [job])[0] == approx([response * unit])
