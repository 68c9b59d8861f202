"""RIQ and THRESHOLD are stable whenever one copy is (Gardner, Theorems 6.1 to 6.4)."""

import math

from analysis.models.findings import Figure, Findings, Limit, require
from analysis.models.formulas.riq import by_size
from analysis.models.framework.case import Case
from analysis.models.framework.features import Feature
from analysis.models.framework.model import model
from analysis.models.maths.queue import mean_wait
from workloads.distributions import Distribution

_HANDLES = {
    Feature.SPEED,
    Feature.GROUPS,
    Feature.PROBES,
    Feature.SHARED_SIZE,
    Feature.CANCEL_DELAY,
    Feature.MAX_SIZE,
    Feature.SHORTEST,
}


@model("RIQ and THRESHOLD bound", {"riq", "threshold"}, _HANDLES)
def vacation_bound(case: Case) -> Findings:
    """An M/G/1 queue whose server is never free of the n + 1 copies that may be replicas.

    Definition 6.6 admits a replica to a queue of n, so n whole copies may wait behind the one in
    service. The proof of Theorem 6.4 counts n − 1, which is enough for stability but no bound.
    Past the limit, queues that are all long stay so, and each job then gets one copy.

    With size 1, n = 1, d = k = 10 and load 0.2, counting n − 1 gives 1.625, the twin gives
    1.993 ± 0.004, and counting n gives 2.625.
    """
    case.group_size()
    mean, second = (case.work.moment(k) / case.speed**k for k in (1, 2))
    yield Limit("exact", case.servers / mean)
    require(
        not case.has(Feature.SHORTEST),
        "with fallback: shortest it gives only the stability limit, load 1",
    )
    delay = case.system.cancellation.delay
    waiting = case.setting("n") if case.policy == "threshold" else 0
    replicas = _runtime_left(case) + _excess(delay) + waiting * (mean + delay.moment(1))
    bound = mean + mean_wait(case.rate / case.servers, mean, second) + replicas
    require(math.isfinite(bound), "the bound is infinite, as a second moment is")
    yield Figure("upper-bound", "mean", bound)


def _runtime_left(case: Case) -> float:
    """A bound on the mean excess of R(i), whatever i is.

    Theorem 6.1 takes the excess of R(1) + Z. But adding to a variable can shrink its excess. That
    matters where a replica may go without Z, as by default, and where Z is random, since R(i) + Z
    can then have the larger excess. So this adds up the excesses of the terms, which is never less.

    A vacation that is longer can have a shorter excess, so the printed bound fails under the
    thesis's own rule if each server draws a highly variable Z. Take size 1, S = 0.05 or 1.95 with
    equal odds, Z = 100 (0.1%) or 0, `charge: everyone`, d = k = 100 and load 0.2: `docs/models.md`
    has the figures. We know of no failure with a constant Z, which section 6.4.4 assumes.

    Under the default rule a copy that completes pays no Z, so the printed term is too small when
    copies tie. That is no error of the thesis. With sizes 0.1 (97%) and 20, Z = 3, d = k = 100 and
    load 0.2, the printed bound is 6.26. The twin gives 3.5 ± 0.1 by the thesis's rule, and
    7.7 ± 0.2 by ours.
    """
    workload = case.system.workload
    terms = [workload.sizes, workload.slowdown] if workload.runtime == "additive" else [case.work]
    left = sum(map(_excess, terms)) / case.speed
    if case.has(Feature.MAX_SIZE):
        large = by_size(case)[1].moments
        left = max(left, large[2] / (2 * large[1])) if large[1] else left
    return float(left)


def _excess(time: Distribution) -> float:
    mean = time.moment(1)
    return time.moment(2) / (2 * mean) if 0 < mean < math.inf else mean
