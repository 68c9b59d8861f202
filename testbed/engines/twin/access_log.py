"""The access log that a scenario's twin would write."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dispatcher.block import ARRIVAL, Block
from dispatcher.feed import Layout
from dispatcher.rows import Rows
from servers.messages import CANCELLED, COMPLETED
from testbed.engines.twin.engine import twin_jobs
from testbed.scenario import load_scenario
from workloads.fitting.tries import Ending, Tries
from workloads.streams import Floats

_DRAWN_LEVELS = {"kind": "uniform", "low": 0, "high": 1}


def twin_log(
    sections: Mapping[str, Any],
    jobs: int,
    arrivals: Floats | None = None,
    runtimes: Floats | None = None,
) -> Tries:
    """Run a scenario, with these arrival times and these sorted runtimes in place of its own.

    Each copy keeps its rank among the runtimes, so two calls differ by little more than they do.
    """
    changes: dict[str, Any] = {}
    if arrivals is not None:
        changes["workload.arrivals"] = {"kind": "poisson", "rate": jobs / float(arrivals[jobs - 1])}
    if runtimes is not None:
        changes |= {"workload.size": _DRAWN_LEVELS, "workload.runtime": "independent"}
    scenario = load_scenario(sections, changes)
    layout = Layout(scenario)

    def rewritten(block: Block) -> Block:
        draws = block.draws.copy()
        if arrivals is not None:
            draws[:, ARRIVAL] = arrivals[block.first : block.first + len(block)]
        if runtimes is not None:
            work = draws[:, layout.work[0] : layout.work[0] + layout.width]
            work[:] = runtimes[(work * len(runtimes)).astype(np.int64)]
        return replace(block, draws=draws)

    parts: list[Rows] = []
    twin_jobs(
        scenario,
        jobs,
        rewrite=rewritten,
        to_the_end=True,
        on_settled=lambda settled: parts.append(settled.copies),
    )
    sent, start, end, runtime, server, job, outcome = (
        np.concatenate([part[name] for part in parts])
        for name in ("sent", "start", "end", "runtime", "server", "job", "outcome")
    )
    endings = [outcome == COMPLETED, outcome == CANCELLED], [Ending.SERVED, Ending.CUT]
    ending = np.select(*endings, Ending.ERROR).astype(np.int8)
    names = tuple(map(str, range(scenario.servers.count)))
    wait = np.where(np.isnan(start), end, start) - sent
    return Tries(
        sent, end - sent, server.astype(np.int64), job, ending, names, wait=wait, runtime=runtime
    ).in_order()
