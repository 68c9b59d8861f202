"""A file's observations, with runtimes in place of its latencies."""

from dataclasses import replace

import numpy as np

from analysis.fit.service.findings import Findings
from analysis.fit.service.hints import hints
from analysis.fit.service.recovery import as_they_are, is_exact, recover
from analysis.fit.service.setup import Given, Setup, Twin
from workloads.fitting.columns import Observations
from workloads.fitting.tries import Ending
from workloads.fitting.units import time_text
from workloads.phrases import share_text


def without_queueing(
    observed: Observations, given: Given | None, twin: Twin, of_a_run: bool
) -> tuple[Observations, Findings | None]:
    """There are findings if the servers were given, and the file is a log."""
    logged = observed.logged
    if logged is None or observed.runtimes is None:
        if given and observed.runtimes and not of_a_run:
            told = (
                "no queueing was taken out. That takes latencies of one copy of each request, and "
                "arrival times or a rate in a known unit"
            )
            observed = replace(observed, notes=[*observed.notes, told])
        return observed, None
    if given is None:
        return _by_try(observed), None
    found = recover(logged, observed.runtimes, given, twin, observed.unit)
    outdated = logged.outdated if given.slots or is_exact(found.log) else ()
    notes, warnings = (
        [each for each in told if each not in outdated]
        for told in (observed.notes, observed.warnings)
    )
    return replace(
        observed,
        runtimes=found.runtimes or observed.runtimes,
        notes=notes + found.notes,
        warnings=warnings + found.warnings,
        bounds={} if found.runtimes else observed.bounds,
        logged=replace(logged, tries=found.log),
    ), found


def _by_try(observed: Observations) -> Observations:
    """Without the servers, only the time-outs that a retry hides can be taken out."""
    assert observed.logged is not None
    log, timeout = observed.logged.tries, observed.logged.timeout
    notes, warnings = hints(log)
    if timeout and len(log.firsts) < len(log):
        ended = share_text(float(np.mean(log.ending == Ending.CUT)))
        notes.append(
            f"each try of a request is a runtime of its own. {ended} of them timed out at "
            f"{time_text(timeout, observed.unit, 3)}, and count as lower bounds"
        )
        observed = replace(observed, runtimes=as_they_are(log, Setup(1)))
    return replace(observed, notes=observed.notes + notes, warnings=observed.warnings + warnings)
