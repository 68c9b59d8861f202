"""Short twin runs that test a system: whether it is stable, and whether it repeats itself."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from time import monotonic

import numpy as np

from analysis.models import Forecast, predict
from analysis.stability import Look, Stability, assess, find_tipping
from dispatcher.block import ARRIVAL, NUMBER
from dispatcher.feed import DRAWN_AT_ONCE, Feed
from dispatcher.system import System
from servers.messages import DOWN
from testbed.engines.twin.assembly import assemble, play_block, queue_lengths
from testbed.host.garbage import uncollected

_SEED = 2_000_003
"""Stability belongs to the system, so every seed of a scenario gets the same trials."""
_ENDLESS = 1 << 62
_QUIET_SECONDS = 2
_REHEARSAL = 211
"""Jobs. A prime, so that a rotation which runs on from the last pass doesn't fall into step."""

_log = logging.getLogger(__name__)


@uncollected()
def stability_of(system: System, jobs: int = 0, forecast: Forecast | None = None) -> Stability:
    """What the formulas and the twin say. `jobs` is the length of the run in question."""
    play = partial(PlayedTwin, on_step=_Notice())
    found = assess(system, forecast or predict(system, percentiles=False), play, jobs)
    if found.finding == "metastable":
        return found.tipped_by(find_tipping(system, play), system.unit)
    return found


class _Notice:
    """Says once that a trial is running, if it keeps the user waiting."""

    def __init__(self) -> None:
        self._due = monotonic() + _QUIET_SECONDS

    def __call__(self) -> None:
        if monotonic() > self._due:
            self._due = inf
            _log.info("Trying in the twin whether the system recovers from a burst...")


class PlayedTwin:
    """A `TrialTwin`. Each call's arrivals take exactly their mean time, which sharpens a trial."""

    def __init__(
        self, system: System, number: int, on_step: Callable[[], None] = lambda: None
    ) -> None:
        self._system, self._seed, self._on_step = system, _SEED + 2 * number, on_step
        self._stepper = assemble(system, self._seed)
        self._feeds: dict[int, tuple[Feed, float]] = {}  # each with its last job's own time

    def play(self, count: int) -> Look:
        return self._take(self._seed, count, count / self._system.rate)

    def add(self, count: int, within: float) -> Look:
        return self._take(self._seed + 1, count, within)

    def wait(self, until: float) -> None:
        self._stepper.now = until

    def _take(self, seed: int, count: int, within: float) -> Look:
        self._on_step()
        stepper, pace = self._stepper, within / max(count, 1)
        feed, previous = self._feeds.get(seed) or (Feed(self._system, seed, _ENDLESS), 0.0)
        while count and (block := feed.take(min(count, DRAWN_AT_ONCE))):
            draws, labels, times = block.draws.copy(), block.labels.copy(), block.draws[:, ARRIVAL]
            progress = (times - previous) / (times[-1] - previous)
            draws[:, ARRIVAL] = stepper.now + progress * len(block) * pace
            labels[:, NUMBER] = stepper.dispatcher.jobs.added + np.arange(len(block))
            play_block(stepper, replace(block, draws=draws, labels=labels))
            previous, count = times[-1], count - len(block)
        self._feeds[seed] = feed, previous
        return stepper.dispatcher.batch(stepper.now), np.array(queue_lengths(stepper)) % DOWN


@uncollected()
def repeats_itself(system: System, seed: int, jobs: int) -> bool:
    """Whether two passes over a run's first jobs go alike. A policy's mistake in them is raised."""
    if system.policy.built_in():
        return True

    def copies() -> tuple[bytes, list[int]]:
        stepper, block = assemble(system, seed), Feed(system, seed, jobs).take(_REHEARSAL)
        if block:
            play_block(stepper, block)
        return stepper.dispatcher.batch(stepper.now).copy_bytes, list(queue_lengths(stepper))

    return copies() == copies()
