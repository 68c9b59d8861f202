"""`advise`: gives the judgement a twin and a clock, and turns its winner into a scenario."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from math import inf
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import Any

from analysis.advice import (
    MORE_TRAFFIC,
    Evaluator,
    Goal,
    Simulated,
    as_json,
    can_storm,
    delay_search,
    judge_safely,
    needs,
    options_for,
    retry_search,
    safer_retries,
    second_opinion,
    survival,
    target_for,
    with_loads,
)
from analysis.advice.options import MAX_COPIES, Option
from analysis.results.advice import Advised
from analysis.results.metrics import USUAL
from analysis.stability import TrialTwin
from dispatcher.system import System
from dispatcher.variants import is_extendable
from testbed.engines.twin import twin_jobs
from testbed.engines.twin.engine import require_runtimes
from testbed.engines.twin.trials import PlayedTwin
from testbed.host.forking import side_by_side
from testbed.runs.measuring import recipe_of
from testbed.scenario import Scenario, Source, load_scenario
from testbed.scenario.text import write_yaml
from workloads.errors import InputError
from workloads.paths import user_path, writable

_SECONDS = 45
"""After this long at effort 1, extras are left out. The ranking never depends on the clock."""


def advise(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    goal: str | None = None,
    max_cost: float | str | None = None,
    min_reliability: float | str | None = None,
    max_extra: float | str | None = None,
    policies: Collection[str] = (),
    target: str | None = None,
    servers_stop: bool = False,
    max_copies: int = MAX_COPIES,
    effort: float = 1.0,
    out: str | PathLike[str] | None = None,
    page: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Advised:
    """What `testbed advise --json` prints. Its `scenario` is the winner, ready for `run`.

    `target` is the command's `--for`: grpc, envoy, nginx, haproxy or cassandra. Its config must be
    safe on servers that run on after a cancel, unless `servers_stop`. The winner is written only if
    `out` names a file, and the report only if `page` does.
    `progress` hears of the twin's runs in this process.
    """
    loaded = load_scenario(scenario, overrides)
    wanted = Goal.parse(goal, max_cost, min_reliability, max_extra, loaded.unit, loaded.objectives)
    if not 0.01 <= effort <= 1000:
        raise InputError(f"effort: got {effort:g}; give a number from 0.01 to 1000")
    if max_copies < 1:
        raise InputError(f"max-copies: got {max_copies}; give a whole number from 1 up")
    if target is not None and policies:
        raise InputError("policy: --for already says which policies to try; drop one of the two")
    if servers_stop and target is None:
        raise InputError("servers-stop: it only matters to a config; add --for, or drop it")
    require_runtimes(loaded)
    real = None if target is None else target_for(target, loaded, servers_stop)
    if real:
        options, search = real.options(max_copies), real.search(max_copies)
        timeouts = real.retry_search(max_copies, wanted.counts_failures)
        any_servers = real.cancels and not servers_stop
        wanted = replace(wanted, headroom=MORE_TRAFFIC, any_servers=any_servers)
    else:
        kinds = [policies] if isinstance(policies, str) else list(policies)
        options = options_for(loaded, kinds, max_copies)
        search = delay_search(loaded, kinds, max_copies)
        timeouts = retry_search(options, kinds, max_copies, wanted)
    path = None if out is None else writable(user_path(out), overwrite, "advised.yaml")
    report = None if page is None else writable(user_path(page), overwrite, "advised.html")
    if path and report and path.resolve() == report.resolve():
        raise InputError(f"page: the winner goes to {path}; name another file")

    caller = os.getpid()

    def say(variant: System, news: str) -> None:
        if progress and os.getpid() == caller:
            progress(f"{Option(variant).name}: {news}")

    def twin(variant: System, jobs: int, to_the_end: bool) -> Simulated:
        say(variant, f"{jobs:,} jobs")
        wide = loaded.model_copy(update=dict(variant)).with_metrics([wanted.metric])
        return twin_jobs(wide, jobs, to_the_end=to_the_end)

    def play(variant: System, number: int) -> TrialTwin:
        say(variant, "does it recover from a burst?")
        return PlayedTwin(variant, number)

    deadline = monotonic() + _SECONDS * max(effort, 1)
    evaluator = Evaluator(
        wanted,
        twin,
        play,
        effort,
        inf if is_extendable(loaded) else loaded.jobs,
        lambda: monotonic() > deadline,
        side_by_side,
        recipe_of(loaded),
    )
    retries = None
    if real and not real.owns_retries:
        retries = safer_retries(evaluator, options[0].system)
    elif real and can_storm(evaluator, options[0]):
        options += real.without_storms()
    if real and retries:
        real = target_for(real.key, loaded.model_copy(update={"retry": retries}), servers_stop)
        options, search = real.options(max_copies), real.search(max_copies)
    advice = judge_safely(evaluator, options, search, timeouts)
    last: list[Callable[[], Any]] = [
        partial(with_loads, evaluator, advice),
        partial(survival, evaluator, advice, real.dying if real else "refused"),
        partial(second_opinion, evaluator, advice),
        partial(needs, evaluator, advice),
    ]
    advice, survived, second, servers = evaluator.each(last)
    found = as_json(advice, evaluator, second, real, survived, retries, servers)
    answer: Advised = {"name": loaded.name, **found, "scenario": None, "file": None, "page": None}
    if advice.winner:
        answer["scenario"] = data = _with_policy(loaded, advice.winner.option, wanted).as_data()
        if path:
            _write(path, write_yaml(data))
            answer["file"] = str(path)
    if report:
        from analysis.report.advice_page import advice_page  # which takes matplotlib

        _write(report, advice_page(answer).html())
        answer["page"] = str(report)
    return answer


def _with_policy(scenario: Scenario, winner: Option, goal: Goal) -> Scenario:
    sections = "policy", "cancellation", "retry", "health", "servers"
    chosen = {key: getattr(winner.system, key) for key in sections}
    shown = scenario.with_metrics([goal.metric] * (goal.metric not in USUAL))
    return shown.model_copy(update=chosen).changed(
        {
            "name": f"{scenario.name[:190].removesuffix('-advised')}-advised",
            "description": f"The advice for the {goal.metric} of {scenario.name}: {winner.name}.",
        }
    )


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}") from None
