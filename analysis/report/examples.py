"""A few jobs, chosen to show what can happen to a copy, and what did happen to each of theirs."""

from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from analysis.report.work import Use, given_up_at, uses
from analysis.traces import attempts
from analysis.traces.attempts import Terms
from analysis.traces.columns import Columns, paired_parts, read_part, rows_of
from analysis.traces.tables import Outcome
from servers.messages import ROUNDING

Spell = tuple[float, float]

MOST_COPIES = 6
_MOST_JOBS = 6
_MOST_ROWS = 16
_POOL = 3000
_COPY_COLUMNS = (
    *attempts.COPY_COLUMNS,
    *("server", "priority", "preemptions", "start", "served", "release_due"),
)


@dataclass(frozen=True)
class CopyStory:
    """Times count from the job's arrival."""

    server: int
    attempt: int
    use: Use
    sent: float
    end: float
    service: list[Spell]
    share: float
    """How much of a slot it had in those spells, on average."""
    preempted: list[Spell]
    cancelling: Spell | None
    timeout: float | None
    """When its time-out or deadline passed, if the copy was still there."""

    def scaled(self, factor: float) -> "CopyStory":
        def longer(spell: Spell) -> Spell:
            return spell[0] * factor, spell[1] * factor

        return replace(
            self,
            sent=self.sent * factor,
            end=self.end * factor,
            service=list(map(longer, self.service)),
            preempted=list(map(longer, self.preempted)),
            cancelling=self.cancelling and longer(self.cancelling),
            timeout=self.timeout and self.timeout * factor,
        )


@dataclass(frozen=True)
class JobStory:
    job: int
    response: float | None
    copies: list[CopyStory]
    left_out: int
    """How many more copies it had."""

    def scaled(self, factor: float) -> "JobStory":
        """With every time multiplied."""
        copies = [copy.scaled(factor) for copy in self.copies]
        return replace(self, response=self.response and self.response * factor, copies=copies)


def read_examples(folder: Path, warmup: int, terms: Terms, in_turn: bool) -> list[JobStory]:
    """Jobs from just after the warm-up, in order.

    Only where servers serve `in_turn` do the tables tell just when a copy was interrupted.
    """
    pairs = list(paired_parts(folder))
    lasts = (read_part(part, ["job"])["job"][-1] for part, _ in pairs)
    index = next(
        (index for index, last in enumerate(lasts) if last >= warmup + 100), len(pairs) - 1
    )
    if index < 0:
        return []
    jobs = read_part(pairs[index][0], ["job", "arrival", "response", "outcome"])
    copies = read_part(pairs[index][1], _COPY_COLUMNS)
    copies["use"] = uses(jobs, copies, terms)
    copies["timeout"] = given_up_at(jobs, copies, copies["use"] == Use.USEFUL, terms)
    # What preempts a copy may belong to a job of the part before or after.
    around = [read_part(part, _COPY_COLUMNS) for _, part in pairs[max(index - 1, 0) : index + 2]]
    rivals = {name: np.concatenate([part[name] for part in around]) for name in _COPY_COLUMNS}
    stories: list[JobStory] = []
    for job in islice(_candidates(jobs, copies, warmup), _MOST_JOBS):
        if sum(len(story.copies) for story in stories) < _MOST_ROWS - 2:
            stories.append(_story(job, jobs, copies, rivals if in_turn else None))
    return sorted(stories, key=lambda story: story.job)


def _candidates(jobs: Columns, copies: Columns, warmup: int) -> list[int]:
    """First a job for each kind of event, then any with many copies. Most last about as long."""
    first = max(min(warmup, int(jobs["job"][-1])), int(jobs["job"][0]))
    pool = rows_of(copies, (copies["job"] >= first) & (copies["job"] < first + _POOL))
    whole = ~np.isin(pool["job"], pool["job"][~np.isfinite(pool["end"] + pool["sent"])])
    pool = rows_of(pool, whole)
    numbers, starts = np.unique(pool["job"], return_index=True)
    if len(numbers) == 0:
        return []
    ends = np.maximum.reduceat(np.fmax(pool["end"], pool["released"]), starts)
    spans = ends - jobs["arrival"][numbers - jobs["job"][0]]
    low, high = np.quantile(spans, [0.5, 0.85]) if len(spans) > 30 else (-np.inf, np.inf)
    # These take far more or less time than most jobs, so any will do.
    rare = (pool["attempt"] > 0, pool["use"] == Use.LATE, pool["use"] == Use.REJECTED)
    showing = [job for event in rare for job in pool["job"][event][:1].tolist()]
    pool = rows_of(pool, np.isin(pool["job"], numbers[(low <= spans) & (spans <= high)]))
    started, cancelled = np.isfinite(pool["start"]), pool["use"] == Use.CANCELLED
    events = (
        (pool["preemptions"] > 0) & (pool["use"] == Use.USEFUL),
        pool["preemptions"] > 0,
        cancelled & started,
        pool["use"] == Use.FAILED,
        cancelled & ~started,
        pool["use"] == Use.SURPLUS,
    )
    showing += [job for event in events for job in pool["job"][event][:1].tolist()]
    others, counts = np.unique(pool["job"], return_counts=True)
    return list(dict.fromkeys([*showing, *others[np.argsort(-counts, kind="stable")].tolist()]))


def _story(job: int, jobs: Columns, copies: Columns, rivals: Columns | None) -> JobStory:
    row = job - jobs["job"][0]
    own, arrival = np.flatnonzero(copies["job"] == job), float(jobs["arrival"][row])
    use, idle = copies["use"], np.isnan(copies["start"])
    telling = sorted(own, key=lambda i: (use[i] != Use.USEFUL, idle[i], -copies["end"][i]))
    # One of each use comes first, led by the copy that the job waited for.
    leaders = set({use[i]: i for i in reversed(telling)}.values())
    telling.sort(key=lambda i: i not in leaders)
    shown = [
        _copy_story({name: column[i].item() for name, column in copies.items()}, rivals, arrival)
        for i in sorted(telling[:MOST_COPIES])
    ]
    response = float(jobs["response"][row]) if jobs["outcome"][row] == Outcome.COMPLETED else None
    return JobStory(job, response, shown, len(own) - len(shown))


def _copy_story(copy: dict[str, float], rivals: Columns | None, arrival: float) -> CopyStory:
    preempted = _preemptions(copy, rivals) if rivals and copy["preemptions"] else []
    marks = [copy["start"], *(time for spell in preempted for time in spell), copy["end"]]
    # A server that runs late may start and end a copy at one stamp, which still has to show.
    spells = zip(marks[::2], marks[1::2], strict=True)
    service = [(a, b) for a, b in spells if a < b or (a == b and copy["use"] != Use.CANCELLED)]
    paid = np.isfinite(copy["release_due"] + copy["released"])
    span = copy["end"] - copy["start"]
    outlasted = copy["heard"] >= copy["timeout"] * (1 - ROUNDING)
    return CopyStory(
        server=int(copy["server"]),
        attempt=int(copy["attempt"]),
        use=Use(int(copy["use"])),
        sent=copy["sent"] - arrival,
        end=copy["end"] - arrival,
        service=[(a - arrival, b - arrival) for a, b in service],
        share=min(copy["served"] / span, 1.0) if span > 0 and not rivals else 1.0,
        preempted=[(a - arrival, b - arrival) for a, b in preempted],
        cancelling=(copy["end"] - arrival, copy["released"] - arrival) if paid else None,
        timeout=copy["timeout"] - arrival if outlasted else None,
    )


def _preemptions(copy: dict[str, float], rivals: Columns) -> list[Spell]:
    """The tables only count preemptions. They last while a higher priority holds the server."""
    above = (rivals["server"] == copy["server"]) & (rivals["priority"] < copy["priority"])
    above &= (rivals["start"] >= copy["start"]) & (rivals["start"] < copy["end"])
    stops = np.fmin(rivals["released"][above], copy["end"])
    spells: list[Spell] = []
    for start, stop in sorted(zip(rivals["start"][above].tolist(), stops.tolist(), strict=True)):
        if spells and start <= spells[-1][1]:
            start, stop = spells[-1][0], max(spells.pop()[1], stop)
        spells.append((start, stop))
    return spells
