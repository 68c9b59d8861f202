"""One copy to a server chosen blindly, which has one slot and serves in order: M/G/1."""

import math

from analysis.models.findings import Findings, Limit, Note, require
from analysis.models.formulas.split import (
    HANDLES,
    SERVERS,
    Queue,
    choices,
    exactly,
    limit_of,
    optimal,
    queues_of,
    responses,
)
from analysis.models.framework.case import Case
from analysis.models.framework.features import Feature
from analysis.models.framework.model import model


@model("M/G/1", {"random"}, HANDLES)
def mg1(case: Case) -> Findings:
    """The Pollaczek-Khinchine formula and transform."""
    require(not optimal(case), "the weights are optimal: see Opt-Split")
    return exactly(case, Queue)


@model("Opt-Split", {"random"}, HANDLES)
def opt_split(case: Case) -> Findings:
    """Gardner, Definitions 3.1, 3.3 and 3.5."""
    require(optimal(case), "it is for policy random with weights: optimal")
    yield from exactly(case, Queue)
    system = case.system
    names = system.workload.class_names if case.has(Feature.CLASSES) else ()
    for name, pool, chances in zip(names or ["all"], system.pools, choices(case), strict=False):
        shares = [f"{c:.4g} to server {s}" for s, c in zip(pool[:12], chances, strict=False)]
        yield Note(f"{name} sends {', '.join(shares)}{', …' if len(pool) > 12 else ''}")
    if case.work.exponential_rate() is None:
        yield Note("the split is the best one for exponential runtimes; the figures are for these")


@model(
    "Primaries First bound",
    {"primaries-first"},
    {*SERVERS, Feature.SHARED_SIZE, Feature.CORRELATION},
)
def primaries_first(case: Case) -> Findings:
    """Gardner, Theorem 4.5: no job is slower than it would be without the secondaries."""
    queues, flows = queues_of(case, Queue)
    # When every queue is long no secondary runs, so with servers that are alike the limit is sharp.
    alike = len(queues) == 1 and not case.has(Feature.CLASSES)
    yield Limit("exact" if alike else "lower-bound", limit_of(case, queues))
    require(
        all(math.isfinite(queue.mean) for queue in queues),
        "the bound is infinite, as the runtime's second moment is",
    )
    yield from responses(case, "upper-bound", queues, flows)
