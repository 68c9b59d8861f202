"""Taking the queueing out where a log can't show each wait."""

from dataclasses import replace

import numpy as np

from analysis.fit.service.balancer import Choice, by_picks, by_waits, shows_picks
from analysis.fit.service.findings import Findings
from analysis.fit.service.inferred import Estimate, first_guess, improved
from analysis.fit.service.replay import Replay
from analysis.fit.service.replicas import speeds_of
from analysis.fit.service.setup import Setup
from analysis.fit.service.signs import echo, rise
from workloads.fitting.measurements import Measurements
from workloads.fitting.options import Balancer
from workloads.fitting.tries import Ending, Tries
from workloads.fitting.units import time_text

SCOUTING_JOBS = 20_000
_JOBS = 60_000
_MOST_JOBS = 200_000
_SCOUTING_ROUNDS = 4
_ROUNDS = 4
_FEWEST = 100
_SIGMAS = 3.0
_SURELY = 6.0
_MOST_UNSEEN = 0.05
_BUSIEST = 0.92
_MOST_ERROR = 0.025
_TICKS = 20
_CANDIDATES = (Balancer.RANDOM, Balancer.ROUND_ROBIN, Balancer.LEAST_REQUEST, Balancer.JSQ)


def infer(
    log: Tries, setup: Setup, replay: Replay, seek_balancer: bool, unit: str | None
) -> tuple[Findings, Choice | None]:
    """The findings, and the balancer if the log was asked for it and could tell anything."""
    if len(log.names) == setup.count:
        logs = np.log(np.maximum(log.latency, log.latency[log.latency > 0].min()))[log.served]
        speeds = speeds_of(log.server[log.served], logs, np.ones(len(logs)), setup.count)
    else:
        speeds = None
    plain = first_guess(log, replace(setup, speeds=speeds), replay.rate)
    choice = None
    if _shows_no_queueing(log, plain, replay):
        if seek_balancer and shows_picks(log, setup):
            choice = _picked(log, plain, replay)
        return Findings(log, choice.setup if choice else plain.setup), choice

    estimate = first_guess(log, setup, replay.rate)
    if seek_balancer and setup.count > 1 and log.timed and not shows_picks(log, setup):
        estimate, choice = _raced(log, estimate, replay)
    else:
        estimate = improved(estimate, log, replay, SCOUTING_JOBS, _SCOUTING_ROUNDS)
        if seek_balancer and shows_picks(log, setup):
            choice = _picked(log, estimate, replay)
            estimate = replace(estimate, setup=choice.setup)
            estimate = improved(estimate, log, replay, SCOUTING_JOBS, _SCOUTING_ROUNDS // 2)
    estimate = improved(estimate, log, replay, _JOBS, _ROUNDS)

    setup, tries = estimate.setup, log.only(log.ending != Ending.ERROR)
    values = np.maximum(estimate.values, log.latency[log.latency > 0].min() / 2)
    waiting = max(1 - values.mean() * np.mean(1 / setup.speed_at(tries)) / tries.latency.mean(), 0)
    runtimes = Measurements.of(values, None, estimate.censored)
    warnings = _doubts(log, estimate, replay, waiting, unit)
    return Findings(log, setup, "inferred", runtimes, float(waiting), warnings=warnings), choice


def _raced(log: Tries, start: Estimate, replay: Replay) -> tuple[Estimate, Choice]:
    """Each balancer gets runtimes of its own. Those that stay close get a longer twin."""
    rivals = {
        each: replace(start, setup=replace(start.setup, balancer=each)) for each in _CANDIDATES
    }
    longer = int(np.clip(3 * len(log), _JOBS, _MOST_JOBS))
    for jobs, rounds in ((SCOUTING_JOBS, _SCOUTING_ROUNDS), (longer, 1)):
        rivals = {name: improved(each, log, replay, jobs, rounds) for name, each in rivals.items()}
        choice = by_waits(log, [(each.setup, each.twin) for each in rivals.values() if each.twin])
        rivals = {name: rivals[name] for name in (choice.setup.balancer, *choice.rivals)}
        if not choice.rivals:
            break
    return rivals[choice.setup.balancer], choice


def _picked(log: Tries, estimate: Estimate, replay: Replay) -> Choice:
    return by_picks(
        log, estimate.setup, lambda each: replay.log(each, estimate.values, SCOUTING_JOBS)
    )


def _shows_no_queueing(log: Tries, plain: Estimate, replay: Replay) -> bool:
    """Whether it has no sign of any, where there would be one or where it would hardly matter."""
    if len(log) < _FEWEST:
        return True
    chance = 1 / np.sqrt(len(log))
    if log.timed and max(rise(log), echo(log)) > _SIGMAS * chance:
        return False
    twin = replay.log(plain.setup, plain.values, SCOUTING_JOBS)
    assert twin.wait is not None
    unseen = 2 * chance * log.latency.std() / log.latency.mean()
    slight = twin.wait.sum() / twin.latency.sum() < min(unseen, _MOST_UNSEEN)
    return bool(slight or (log.timed and max(rise(twin), echo(twin)) > _SURELY * chance))


def _doubts(
    log: Tries, estimate: Estimate, replay: Replay, waiting: float, unit: str | None
) -> list[str]:
    load = replay.rate * estimate.values.mean() / estimate.setup.capacity
    finer = "A log with each request's server and times in ms would settle it"
    if load > _BUSIEST:
        return [
            "the log can't decide the runtimes: with these slots the servers were overloaded or "
            f"nearly so, and latencies are mostly waiting. {finer}, and so would a quieter one"
        ]
    if waiting < _MOST_UNSEEN:
        return []
    if not log.timed:
        return [
            "a histogram doesn't show when requests came, so the waits are those of steady "
            "Poisson arrivals. If the load changed or came in bursts, the runtimes are too long"
        ]
    found = []
    if estimate.error > _MOST_ERROR:
        found.append(
            f"the log leaves the mean runtime open by about {min(2 * estimate.error, 1):.0%}, and "
            f"predictions at a high load by more. {finer}, and so would a longer or a quieter one"
        )
    if log.clock.tick > _TICKS * log.latency.mean():
        found.append(
            f"times are cut to {time_text(log.clock.tick, unit)}, which hides any shorter bursts. "
            f"If there were some, the runtimes are too long. {finer}"
        )
    return found
