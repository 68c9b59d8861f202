"""A run before, during and after each fault or peak. `docs/failures.md` has the methods.

A job belongs to the phase in which it arrived. The figures of the first leave out its last jobs.
"""

from collections.abc import Iterable, Iterator
from itertools import islice, pairwise, takewhile
from math import inf
from typing import Literal

import numpy as np

from analysis.results.summary import Incident, Phase
from analysis.statistics import UNKNOWN, Estimate, mean_of, quantile_of
from analysis.statistics.estimate import finite
from analysis.traces.series import Series, blocks, each, equal, greatest, known, places, whole
from analysis.traces.tables import AnyJobs, Outcome
from dispatcher.system import System
from workloads.streams import Floats, Ints

MOST_PEAKS = 100
_FEWEST_CALM = 100
"""Jobs that it takes to know what is normal."""
_MOST_READ = 2_000_000
_TROUBLE = 0.05
"""The share of bad jobs, beyond three times the normal one, that is trouble."""
_MARGIN = 1.05
"""Where all jobs take as long, rounding or noise alone would put half beyond the p99."""
_SURE_EXCESS = 4.0
_STEPS = 4000
_TELLING_GAP = 15
"""Copies that a server's usual share would have brought. Chance withholds so many once in 3
million."""


def incidents_of(system: System, duration: float) -> list[Incident]:
    """Those that begin before the last arrival, in order."""
    found = [
        Incident(
            kind=fault.kind,
            seen=fault.way if fault.kind == "crash" else None,
            servers=sorted(set(fault.servers)),
            size=fault.factor or fault.share,
            start=fault.at,
            end=finite(fault.end),
        )
        for fault in system.servers.faults
        if fault.at < duration
    ]
    if profile := system.workload.arrivals.changes:
        spans = islice(takewhile(lambda span: span[0] < duration, profile.peaks()), MOST_PEAKS)
        found += [
            Incident(kind="peak", seen=None, servers=[], size=top, start=a, end=finite(b))
            for a, b, top in spans
        ]
    return sorted(found, key=lambda incident: incident["start"])


def _end(incident: Incident) -> float:
    return inf if incident["end"] is None else incident["end"]


def phases_of(
    incidents: list[Incident], jobs: AnyJobs, duration: float, blind: bool
) -> list[Phase]:
    """One from each edge of an incident to the next. They stop with the last listed peak.

    A `blind` run has no rows for the jobs whose connections were refused.
    """
    peaks = [each for each in incidents if each["kind"] == "peak"]
    last = min(_end(peaks[-1]), duration) if len(peaks) == MOST_PEAKS else duration
    edges = {time for each in incidents for time in (each["start"], _end(each)) if time < last}
    times = sorted({0.0, last, *edges})
    rows = places(jobs.arrival, np.array(times))
    rows[-1] += last == duration
    phases = []
    for (start, end), (first, stop) in zip(pairwise(times), pairwise(rows.tolist()), strict=True):
        active = [n for n, each in enumerate(incidents) if each["start"] <= start < _end(each)]
        over = [n for n, each in enumerate(incidents) if _end(each) == start]
        role: Literal["before", "during", "after"] = (
            "during" if active else "after" if over else "before"
        )
        # Once a stop has left one job unfinished, only the quick ones after it have a response.
        settled = _before_unfinished(jobs.outcome[first:stop])
        counted = min(settled, _untouched(jobs, end)) if role == "before" else settled
        response = jobs.response[first : first + counted]
        unseen = blind and any(incidents[n]["seen"] == "refused" for n in active)
        whole_phase = 2 * settled > stop - first and counted > 0 and not unseen
        succeeds = each(lambda own: np.isfinite(own).astype(float), response)
        reliability = _share(succeeds) if whole_phase else UNKNOWN
        done = known(response) if whole_phase else np.empty(0)
        phases.append(
            Phase(
                role=role,
                incidents=active or over,
                start=start,
                end=end,
                jobs=stop - first,
                reliability=reliability.as_json(),
                mean=mean_of(done).within(0).as_json(),
                p99=quantile_of(done, 0.99).as_json(),
            )
        )
    return phases


def timeline_in(system: System, jobs: AnyJobs) -> tuple[list[Incident], list[Phase]]:
    """From a twin's jobs alone, so without the times to notice and to recover."""
    duration = float(jobs.arrival[-1]) if len(jobs) else 0.0
    incidents = incidents_of(system, duration)
    return incidents, phases_of(incidents, jobs, duration, False) if incidents else []


def _untouched(jobs: AnyJobs, start: float) -> int:
    """How many of the first jobs came too early to meet an incident that began then.

    Those that came within the longest response before it may have, up to half of them.
    """
    count = int(places(jobs.arrival, np.array([start]))[0])
    times = jobs.arrival[:count], jobs.response[:count]
    longest = greatest(each(lambda at, own: np.where(at + own < start, own, 0), *times), 0.0)
    return int(places(jobs.arrival, np.array([max(start - longest, start / 2)]))[0])


def _before_unfinished(outcome: Series) -> int:
    count = 0
    for block in blocks(equal(outcome, Outcome.UNFINISHED)):
        if block.any():
            return count + int(block.argmax())
        count += len(block)
    return count


def _share(flags: Series) -> Estimate:
    """If all jobs fared alike, up to 3 in so many might not have."""
    found, unseen = mean_of(flags), 3 / len(flags)
    if found.value in (0, 1):
        found = Estimate(found.value, found.value - unseen, found.value + unseen)
    return found.within(0, 1)


def add_recovery(incidents: list[Incident], jobs: AnyJobs) -> None:
    """How long after each one's end the jobs fared as they did before the first.

    A job is bad if it fails, or takes longer than the p99 of then. The trouble ends where the
    running excess of bad jobs is greatest, which is Page's estimate of a change point.
    """
    starts = np.array([each["start"] for each in incidents])
    calm_jobs = _untouched(jobs, incidents[0]["start"])
    calm = whole(jobs.response[max(calm_jobs - _MOST_READ, 0) : calm_jobs])
    if np.isfinite(calm).sum() < _FEWEST_CALM:
        return
    slow = _MARGIN * float(np.nanquantile(calm, 0.99))
    usual = float(np.mean(~(calm <= slow)))
    for incident in incidents:
        end = _end(incident)
        if any(other["start"] <= end < _end(other) for other in incidents):
            continue
        following = float(starts[starts > end].min(initial=inf))
        first, stop = places(jobs.arrival, np.array([end, following])).tolist()
        span = slice(first, min(stop, first + _MOST_READ))
        if len(bad := ~(whole(jobs.response[span]) <= slow)) < _FEWEST_CALM:
            continue
        excess = np.cumsum(bad - min(3 * usual + _TROUBLE, (1 + usual) / 2))
        turn = int(excess.argmax())
        if excess[turn] < _SURE_EXCESS:
            incident["recovered_after"] = 0.0
        elif len(bad) - turn < _FEWEST_CALM / 2:
            incident["recovered_after"] = None
        else:
            incident["recovered_after"] = float(jobs.arrival[first + turn]) - end


def add_notice(
    incidents: list[Incident], copies: Iterable[tuple[Ints, Floats]], servers: int, duration: float
) -> None:
    """How long copies went on to each one's servers, before they first stopped for a while.

    `copies` gives their servers and when they were sent, part by part.
    """
    watches = [_Traffic(each, min(_end(each), duration)) for each in incidents]
    for server, sent in copies if watches else ():
        for watch in watches:
            watch.add(server, sent)
    for incident, watch in zip(incidents, watches, strict=True):
        for noticed in watch.first_gap(len(incident["servers"]) / servers):
            incident["noticed_after"] = noticed


class _Traffic:
    """Copies in equal steps through an incident, and in one step before it."""

    def __init__(self, incident: Incident, end: float) -> None:
        self._servers, self._start, self._end = incident["servers"], incident["start"], end
        self._all, self._own = np.zeros((2, _STEPS + 1))
        self._latest = np.full(_STEPS + 1, self._start)

    def add(self, server: Ints, sent: Floats) -> None:
        server, sent = server[sent < self._end], sent[sent < self._end]
        share = (sent - self._start) / (self._end - self._start)
        step = np.clip(np.floor(_STEPS * share) + 1, 0, _STEPS).astype(np.intp)
        own = np.isin(server, self._servers)
        self._all += np.bincount(step, minlength=_STEPS + 1)
        self._own += np.bincount(step[own], minlength=_STEPS + 1)
        np.maximum.at(self._latest, step[own], sent[own])

    def first_gap(self, fair: float) -> Iterator[float | None]:
        """Its time, or None if there was none. Nothing if too few copies were sent to tell."""
        usual = self._own[0] / self._all[0] if self._all[0] * fair >= _FEWEST_CALM else fair
        due, got = (np.append(0, each[1:].cumsum()) for each in (usual * self._all, self._own))
        if fair == 1 or due[-1] < 2 * _TELLING_GAP:
            return
        ends = due.searchsorted(due + _TELLING_GAP)
        starts = np.flatnonzero(ends <= _STEPS)
        quiet = starts[got[ends[starts]] == got[starts]]
        yield float(self._latest[: quiet[0] + 1].max()) - self._start if len(quiet) else None
