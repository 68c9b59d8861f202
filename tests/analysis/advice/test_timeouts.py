"""Time-outs and retries as advice, and the configs for the proxies that can only do those."""

import re
import shutil
from math import inf

import numpy as np
import pytest
import yaml

from analysis.advice import Evaluator, Goal, judge, options_for, retry_search, target_for
from analysis.advice.options import retrying
from analysis.advice.timeouts import _restarted
from analysis.programs import PROGRAMS
from analysis.programs.placeholders import filled
from testbed import advise
from testbed.engines.proxied.installed import Installed
from testbed.engines.twin import twin_jobs
from testbed.engines.twin.trials import PlayedTwin
from testbed.scenario import load_scenario

STALLS = {
    "servers": {"count": 4, "slots": 4},
    "workload": {
        "arrivals": {"kind": "poisson", "rate": "32.5/s"},
        "size": {
            "kind": "hyper-erlang",
            "weights": [0.97, 0.03],
            "phases": [20, 120],
            "means": ["250ms", "2.6s"],
        },
        "runtime": "independent",
    },
    "policy": {"kind": "random", "pick": "round-robin"},
}
OWN_RETRIES = {"retry": {"attempts": 3, "timeout": "800ms", "elsewhere": True}}
IDLE = {"workload.arrivals.rate": "1/s"}
LEVEL = {"workload.arrivals.profile": [["0s", 1], ["1s", 1]], "run.jobs": 5000}
"""A profile spares the searches over other loads."""
QUICK = {"goal": "p99", "effort": 0.1}


def evaluator_for(scenario, effort=0.1):
    def twin(system, jobs, to_the_end):
        return twin_jobs(scenario.model_copy(update=dict(system)), jobs, to_the_end=to_the_end)

    return Evaluator(Goal("p99"), twin, PlayedTwin, effort)


def grid(changes):
    scenario = load_scenario(STALLS, changes)
    evaluator = evaluator_for(scenario)
    return retry_search(options_for(scenario), [], 10, evaluator.goal).grid(evaluator)


def success_long_after_a_pause(data, when):
    scenario = load_scenario(data, {"cancellation.when": when, "seed": 99})
    fault = {"kind": "pause", "servers": [0, 1, 2, 3], "at": "1s", "duration": "20s"}
    run = twin_jobs(scenario.changed({"servers.faults": [fault]}), 8000, to_the_end=True)
    return np.isfinite(run.jobs.response[-2000:]).mean()


@pytest.mark.parametrize("timeout", [0.5, 1.0])
def test_the_screen_foretells_the_twin_on_idle_servers(timeout):
    runtimes = np.sort(twin_jobs(load_scenario(STALLS, IDLE), 10_000).jobs.response)
    retry = {"retry": {"attempts": 10, "timeout": f"{timeout}s"}, "seed": 5}
    responses = twin_jobs(load_scenario(STALLS, IDLE | retry), 10_000).jobs.response
    assert _restarted(runtimes, timeout, None) == pytest.approx(responses.mean(), rel=0.03)
    assert _restarted(runtimes, timeout, 0.01) == pytest.approx(
        np.quantile(responses, 0.99), rel=0.03
    )
    assert _restarted(runtimes, inf, None) == pytest.approx(runtimes.mean())


@pytest.mark.parametrize(
    "size", [{"kind": "exponential", "mean": "300ms"}, {"kind": "constant", "value": "300ms"}]
)
def test_no_time_out_is_run_where_starting_afresh_gains_nothing(size):
    assert grid({"workload.size": size, "workload.arrivals.rate": "10/s"}) == []


def test_no_option_waits_longer_than_the_scenario_does():
    own = {"attempts": 2, "timeout": "1.2s", "deadline": "2s"}
    retries = [option.system.retry for option in grid({"retry": own})]
    assert retries and max(retry.timeout for retry in retries) <= 0.8
    assert all(retry.deadline == 2 and retry.attempts * retry.timeout <= 2.4 for retry in retries)
    assert max(option.timeout for option in grid({})) > 1.2


def test_a_time_out_cannot_win_by_failing_the_slowest_jobs():
    """A slow job is slow everywhere, so every try of 3% of the jobs times out."""
    scenario = load_scenario(STALLS, IDLE | {"workload.runtime": "multiplicative"})
    evaluator, options = evaluator_for(scenario), options_for(scenario, ["retry"])
    advice = judge(evaluator, options, None, retry_search(options, ["retry"], 10, evaluator.goal))
    timed = [entry for entry in advice.entries if entry.option.timeout]
    assert min(entry.ratio.value for entry in timed) < 0.3
    assert {entry.excluded.code for entry in timed} == {"drops-more"}
    assert advice.winner is advice.plain


@pytest.mark.slow
def test_nginx_retries_after_a_time_out_only_on_servers_that_stop():
    safe = advise(STALLS, LEVEL, target="nginx", **QUICK)
    bold = advise(STALLS, LEVEL, target="nginx", servers_stop=True, **QUICK)
    assert "timeout" not in safe["config"] and "timeout=" in safe["if_servers_stop"]
    retry = load_scenario(bold["scenario"]).retry
    assert retry.attempts == 3 and 0.4 < retry.timeout < 1
    assert f"proxy_read_timeout {1000 * retry.timeout:.0f}ms;" in bold["config"]
    assert success_long_after_a_pause(safe["scenario"], "never") == 1
    assert success_long_after_a_pause(bold["scenario"], "complete") > 0.998
    assert success_long_after_a_pause(bold["scenario"], "never") == 0
    (danger,) = (line["text"] for line in bold["brief"] if line["label"] == "Danger")
    assert "COLLAPSES on servers that don't stop" in danger and "FAILS" in danger
    shared = next(row for row in bold["survives"] if row["condition"] == "other-runtime")
    assert shared["gives_up"] and shared["goal"]["value"] is None


@pytest.mark.slow
def test_a_proxys_own_storm_is_cured_without_a_budget_and_not_in_silence():
    answer = advise(STALLS, LEVEL | OWN_RETRIES, target="haproxy", max_copies=1, **QUICK)
    assert "DROPS the scenario's time-out of 800 ms" in answer["brief"][0]["text"]
    assert answer["retry_budget"] is None
    assert success_long_after_a_pause(answer["scenario"], "never") == 1
    assert success_long_after_a_pause(STALLS | OWN_RETRIES, "never") == 0


def pasted(program, changes):
    """The config of each option without a search, and the whole one that `run --through` gives."""
    target = target_for(program, load_scenario(STALLS, changes))
    for option in target.options(10):
        hosts = [(f"10.0.0.{number + 1}", 8080) for number in range(4)]
        whole = PROGRAMS[program](option.system).template()
        yield target.config(option), filled(whole, "", ("127.0.0.1", 8000), hosts, "access.log")


WEIGHTS = {"policy": {"kind": "random", "weights": [1, 2, 2, 4]}}
CASES = [{}, OWN_RETRIES, WEIGHTS, {"servers.queue_limit": 5}, {"retry.timeout": "2s"}]


@pytest.mark.parametrize("changes", CASES)
@pytest.mark.parametrize("program", ["nginx", "haproxy"])
def test_every_printed_line_is_in_the_config_that_is_run(program, changes):
    for printed, whole in pasted(program, changes):
        lines = {line for line in printed.splitlines() if line and not line.startswith("#")}
        assert len(lines) > 4 and lines <= {line.strip() for line in whole.splitlines()}
        assert "24h" not in printed


@pytest.mark.parametrize("program", ["nginx", "haproxy"])
def test_the_program_accepts_what_is_printed(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    scratch = "".join(
        f"{name}_temp_path {name};" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    for printed, _ in (each for changes in CASES for each in pasted(program, changes)):
        first, _, second = printed.replace("10.0.0.", "127.0.0.").partition("\n\n")
        frames = {
            "nginx": f"error_log stderr; events {{}} http {{ access_log off; {scratch} upstream u "
            f"{{\n{first}\n}} server {{ listen unix:s; location / {{ proxy_pass http://u;\n"
            f"{second}\n}} }} }}",
            "haproxy": "defaults\nmode http\nfrontend f\nbind 127.0.0.1:8000\ndefault_backend b\n"
            f"backend b\n{first}\n",
        }
        Installed(PROGRAMS[program]).check(frames[program], "the advice")


@pytest.mark.parametrize(
    ("program", "words"),
    [("nginx", ["POST", "max_fails=0", "between two reads"]), ("haproxy", ["POST", "two reads"])],
)
def test_the_traps_of_a_time_out_are_in_the_short_answer(program, words):
    target = target_for(program, load_scenario(STALLS, OWN_RETRIES))
    told = target.as_json(target.options(10)[0])
    assert all(word in " ".join(told["dangers"]) for word in words)
    assert set(told["dangers"]) < set(told["traps"])


@pytest.mark.parametrize("program", ["nginx", "haproxy"])
def test_advice_without_a_time_out_gets_past_a_dead_replica_and_retries_no_time_out(program):
    target = target_for(program, load_scenario(STALLS))
    plain = target.options(10)[0]
    dead = {"kind": "crash", "servers": [0], "at": "0s", "seen": "refused"}
    scenario = load_scenario(STALLS, {"servers.faults": [dead]})
    assert np.isfinite(twin_jobs(plain.within(scenario), 500).jobs.response).all()
    assert not re.search("timeout|all-retryable", target.config(plain))


def test_envoy_gets_the_time_out_and_the_budget_of_an_option():
    target = target_for("envoy", load_scenario(STALLS))
    budget = {"kind": "concurrency", "share": 0, "minimum": 2}
    (option,) = retrying(target.system, [{"attempts": 3, "timeout": 0.8, "budget": budget}])
    assert option.name == "round-robin timeout=800ms attempts=3 budget=2-at-once"
    config = yaml.safe_load(target.config(option))
    retries, (limits,) = config["retry_policy"], config["circuit_breakers"]["thresholds"]
    assert (retries["per_try_timeout"], retries["num_retries"]) == ("0.8s", 2)
    assert limits["retry_budget"]["min_retry_concurrency"] == 2 and "hedge_policy" not in config
