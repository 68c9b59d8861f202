"""Whether a real program does what its twin does, and if not, in what it differs.

A difference counts only if it is sure, and beyond an allowance, and no slowness of the machine
could have made it. `docs/proxies.md` lists the allowances.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import isfinite, isnan

import numpy as np

from analysis.measure.habits import Habits
from analysis.measure.verdicts import compare, compare_warily
from analysis.measure.window import Window
from analysis.results.summary import Aspect, AspectName, Verdict
from analysis.statistics import Estimate, paired_difference, paired_quantile_ratio, quantile_of
from analysis.statistics.estimate import finite
from workloads.streams import Floats

TICK = 0.002
"""Seconds by which a program's timers may be off, since they count whole milliseconds."""
_OF_THE_QUEUES = ("mean", "p99", "reliability", "copies", "company")
"""The aspects that a collapse changes, whoever is the dispatcher."""
_COMPARISONS = 50
"""As if there were so many, which leaves a false `disagrees` to about one run in a hundred."""
_SURE = 0.999


@dataclass(frozen=True)
class Terms:
    window: Window
    tolerance: float
    tick: float
    """`TICK`, in model units."""
    rotation_is_known: bool
    """False where the twin breaks ties at random, and a program may take turns."""
    may_tip: bool
    """Whether chance alone can send one run into a collapse, and spare the other."""


@dataclass(frozen=True)
class _Finding:
    name: AspectName
    measured: float
    twin: float
    difference: Estimate
    allowed: float
    server: int | None = None
    rivals: int = 1
    """It is the most striking of so many."""

    @property
    def verdict(self) -> Verdict:
        limits = -self.allowed, self.allowed, _COMPARISONS * self.rivals
        verdict = compare_warily(self.difference, *limits)
        # A few stalls make any run look short, which shouldn't hide a plain agreement.
        if verdict == "inconclusive" and compare(self.difference.at(_SURE), *limits) == "agrees":
            return "agrees"
        return verdict


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _of_means(
    name: AspectName, real: Floats, twin: Floats, share: float, amount: float = 0.0
) -> _Finding:
    """The allowance is a `share` of the twin's figure, and an `amount`."""
    ours, theirs = _mean(real), _mean(twin)
    return _Finding(name, ours, theirs, paired_difference(real, twin), share * theirs + amount)


def _of_p99(real: Floats, twin: Floats, share: float) -> _Finding:
    ours, theirs = (quantile_of(side[~np.isnan(side)], 0.99).value for side in (real, twin))
    ratio = paired_quantile_ratio(real, twin, 0.99) if theirs > 0 and ours > 0 else Estimate(np.nan)
    return _Finding("p99", ours, theirs, ratio.scaled(theirs, -theirs), share * theirs)


def _of_shares(real: Habits, twin: Habits, terms: Terms, server: int | None) -> _Finding:
    """That of one server, or of the one that stands out most."""
    span = terms.window.span
    ours, theirs = real.shares(span), twin.shares(span)
    if server is None:
        server = int(np.argmax(np.abs(ours - theirs) / np.sqrt(ours + theirs + 1e-12)))
    sides = [side.copies(server)[span] / (_mean(side.copies()[span]) or 1) for side in (real, twin)]
    found = _of_means("share", sides[0], sides[1], 0.0)
    allowed = 2 * terms.tolerance * max(found.twin, 1 / real.servers)
    return replace(found, allowed=allowed, server=server, rivals=real.servers)


def _findings(
    real: Habits, twin: Habits, terms: Terms, server: int | None = None
) -> Iterator[_Finding]:
    span, tolerance = terms.window.span, terms.tolerance

    def of(name: AspectName, habit: Callable[[Habits], Floats], *allowance: float) -> _Finding:
        return _of_means(name, habit(real)[span], habit(twin)[span], *allowance)

    yield of("mean", lambda side: side.response, tolerance)
    yield _of_p99(real.response[span], twin.response[span], 2 * tolerance)
    yield of("reliability", lambda side: np.isfinite(side.response) * 1.0, 0, 0.4 * tolerance)
    yield of("copies", Habits.copies, 0.4 * tolerance)
    yield of("delay", lambda side: side.waits(False), tolerance, terms.tick)
    yield of("backoff", lambda side: side.waits(True), tolerance, terms.tick)
    yield of("returns", Habits.returns, 0, 2 * tolerance)
    if real.servers > 1:
        yield _of_shares(real, twin, terms, server)
        if terms.rotation_is_known:
            yield of("unevenness", Habits.unevenness, 0, 0.25)
        yield of("company", Habits.company, 2 * tolerance, 0.05)


def aspects_of(
    real: Habits, twin: Habits, slowed: Callable[[], Habits], terms: Terms
) -> list[Aspect]:
    """`slowed` runs the twin with every delay that the machine may be blamed for."""
    found = [each for each in _findings(real, twin, terms) if not isnan(each.measured)]
    doubted = {}
    if any(each.verdict == "disagrees" for each in found):
        server = next((each.server for each in found if each.name == "share"), None)
        doubted = {each.name: each for each in _findings(real, slowed(), terms, server)}
    return [_aspect(each, doubted.get(each.name), terms) for each in found]


def passing_aspect(times: Floats, mean: float, lateness: float, terms: Terms) -> list[Aspect]:
    """The program's own time, at the median. In the twin it takes none."""
    times = times[terms.window.span]
    median = quantile_of(times[~np.isnan(times)], 0.5)
    if not (isfinite(median.value) and isfinite(mean)):
        return []
    allowed = max(terms.tolerance * mean, terms.tick) + 2 * lateness
    return [_aspect(_Finding("passing", median.value, 0.0, median, allowed), None, terms)]


def _aspect(found: _Finding, slowed: _Finding | None, terms: Terms) -> Aspect:
    verdict = found.verdict
    aspect = Aspect(
        name=found.name,
        measured=finite(found.measured),
        twin=finite(found.twin),
        difference=found.difference.as_json(),
        allowed=finite(found.allowed),
        verdict=verdict,
    )
    if found.server is not None:
        aspect["server"] = found.server
    if verdict != "disagrees":
        return aspect
    if terms.may_tip and found.name in _OF_THE_QUEUES:
        aspect["verdict"], aspect["excuse"] = "inconclusive", "tipping"
    elif slowed and isfinite(slowed.twin):
        between = found.difference.value * slowed.difference.value <= 0
        if between or slowed.verdict != "disagrees":
            aspect["verdict"], aspect["excuse"] = "inconclusive", "lateness"
    return aspect


def verdict_on(aspects: list[Aspect]) -> Verdict:
    """It agrees once its mean and its share of successes do, and nothing speaks against it."""
    verdicts = {aspect["name"]: aspect["verdict"] for aspect in aspects}
    if "disagrees" in verdicts.values():
        return "disagrees"
    shown = verdicts.get("reliability") == verdicts.get("mean", "agrees") == "agrees"
    return "agrees" if shown and not any("excuse" in each for each in aspects) else "inconclusive"
