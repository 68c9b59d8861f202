"""The fitted scenario's twin beside the log."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from analysis.fit.service.replay import Replay
from analysis.fit.service.setup import Twin
from analysis.fit.service.signs import ECHO, RISE, beside, gaps
from analysis.text.figures import amount, change
from analysis.text.scale import Scale
from workloads.fitting.tries import Tries
from workloads.phrases import share_text
from workloads.streams import Floats
from workloads.units import SECONDS

_REPEATS = 8
_JOBS = 16_000, 160_000
_LEVELS = {"p50": 0.5, "p95": 0.95, "p99": 0.99}
_FEWEST_BEYOND = 5
_TOLERANCES = {"mean": 0.05, "succeed": 0.005}
_TOLERANCE = 0.1
_SIGMAS = 3.5
"""Student's t at 99%, since chance is judged from eight pieces of the twin's log."""
_FAR_SIGNS = 4.5


@dataclass(frozen=True)
class Check:
    logged: Floats
    simulated: Floats
    """Both are the responses of the requests that succeeded, sorted."""
    figures: dict[str, tuple[float, float, float]]
    """For each name, the log's value, the twin's, and the standard deviation of their gap."""
    queueing: float
    """How much more plainly the log's latencies show a queue than the twin's, against chance."""
    unit: str | None

    @property
    def scale(self) -> Scale:
        return Scale.fitting(self.unit, [float(self.logged.mean()) * SECONDS[self.unit or "s"]])

    @property
    def differing(self) -> list[str]:
        """The figures whose gap is large, and more than chance or the log's rounding gives."""
        steps = np.diff(np.unique(self.logged.round(12)))
        rounding = dict.fromkeys(_LEVELS, steps.min() if len(steps) else 0)
        return [
            name
            for name, (log, twin, chance) in self.figures.items()
            if abs(twin - log) - rounding.get(name, 0)
            > max(_TOLERANCES.get(name, _TOLERANCE) * log, _SIGMAS * chance)
        ]

    def texts(self, name: str) -> tuple[str, str, str]:
        """The log's figure, the twin's, and the gap beside what chance gives 19 times in 20."""
        log, twin, chance = self.figures[name]
        gap = f"{change(twin / log - 1)} ±{2 * chance / log:.{1 if chance < log / 20 else 0}%}"
        if name == "succeed":
            return share_text(log), share_text(twin), gap
        seconds = SECONDS[self.unit or "s"]
        return amount(log * seconds, self.scale), amount(twin * seconds, self.scale), gap

    def as_json(self) -> dict[str, Any]:
        figures = {
            name: dict(zip(("log", "twin", "chance"), values, strict=True))
            for name, values in self.figures.items()
        }
        return {"figures": figures, "differing": self.differing}

    def warnings(self) -> list[str]:
        fewer = (
            "The servers may have fewer slots, differ in speed, share a processor or slow down in "
            "spells, or the log may be a sample of their requests"
        )
        more = (
            "The servers may have more slots or a better balancer, or share a processor, or the "
            "clients may wait for each answer before they send again"
        )
        found = []
        if self.differing:
            name = self.differing[0]
            log, twin, _ = self.texts(name)
            figure = "share that succeeds" if name == "succeed" else name
            told = f"the scenario's twin doesn't match the log: its {figure} is {twin}, not {log}"
            longer = self.figures[name][1] > self.figures[name][0]
            found.append(told if name == "succeed" else f"{told}. {more if longer else fewer}")
        elif self.queueing > _FAR_SIGNS:
            found.append(
                "the log can't decide the runtimes: its slow requests come together more than the "
                f"twin's do. {fewer}. The runtimes may then be too long"
            )
        elif self.queueing < -_FAR_SIGNS and abs(self._gap("mean")) > _TOLERANCES["mean"] / 2:
            found.append(f"the log shows less queueing than the scenario's twin. {more}")
        return found

    def _gap(self, name: str) -> float:
        return self.figures[name][1] / self.figures[name][0] - 1


def check(
    log: Tries, sections: Mapping[str, Any], twin: Twin, own_arrivals: bool, unit: str | None
) -> Check:
    """Without `own_arrivals`, the scenario's aren't those of the log, which are then replayed."""
    requests = len(log.firsts)
    jobs = int(np.clip(_REPEATS * requests, *_JOBS))
    # A twin that is shorter than the log would meet only the start of its profile.
    partial_profile = "profile" in sections["workload"]["arrivals"] and _REPEATS * requests > jobs
    replay = Replay(log, twin)
    jobs = replay.enough(jobs)
    arrivals = replay.arrivals(jobs) if partial_profile or not own_arrivals else None
    written = twin(sections, jobs, arrivals).logged_like(log)

    readers: dict[str, Callable[[Tries], float]] = {"mean": partial(_response, level=None)}
    for name, level in _LEVELS.items():
        if len(log.responses) * (1 - level) >= _FEWEST_BEYOND:
            readers[name] = partial(_response, level=level)
    if len(log.responses) < requests or len(written.responses) < jobs:
        readers["succeed"] = lambda tries: len(tries.responses) / len(tries.firsts)
    figures = {name: beside(log, written, read) for name, read in readers.items()}
    signs = gaps(log, written, (RISE, ECHO), 0) if log.timed else np.zeros(1)
    queueing = float(signs[np.abs(signs).argmax()])
    return Check(np.sort(log.responses), np.sort(written.responses), figures, queueing, unit)


def _response(tries: Tries, level: float | None) -> float:
    responses = tries.responses
    if not len(responses):
        return 0.0
    return float(responses.mean() if level is None else np.quantile(responses, level))
