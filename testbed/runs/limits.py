"""The twin as a search for a limit uses it."""

from collections.abc import Callable, Iterable
from math import inf

from analysis.capacity import Bench, fewest_servers, highest_load
from analysis.capacity.bench import Simulated
from analysis.capacity.probe import is_timed
from analysis.results.summary import Figure
from analysis.stability import TrialTwin
from dispatcher.system import System
from testbed.engines.twin import twin_jobs
from testbed.engines.twin.engine import require_runtimes
from testbed.engines.twin.trials import PlayedTwin
from testbed.runs.measuring import recipe_of
from testbed.scenario import Scenario

_SEARCHES = {"max_load": highest_load, "min_servers": fewest_servers}
_SEED_STEP = 1_000_003


def bench_of(
    scenario: Scenario, effort: float = 1.0, say: Callable[[System, str], None] = lambda *_: None
) -> Bench:
    """`say` hears of each run, and of the variant that it is for."""
    require_runtimes(scenario)

    def again(variant: System, jobs: int, number: int, to_the_end: bool = True) -> Simulated:
        say(variant, f"{jobs:,} jobs")
        seed = (scenario.seed + number * _SEED_STEP) % 2**63
        changed = scenario.model_copy(update={**dict(variant), "seed": seed})
        return twin_jobs(changed, jobs, to_the_end=to_the_end)

    def play(variant: System, number: int) -> TrialTwin:
        say(variant, "does it recover from a burst?")
        return PlayedTwin(variant, number)

    return Bench(
        lambda variant, jobs, to_the_end: again(variant, jobs, 0, to_the_end),
        play,
        effort,
        scenario.jobs if is_timed(scenario) else scenario.workload.rows or inf,
        recipe=recipe_of(scenario),
        again=again,
    )


def limits_of(scenario: Scenario, metrics: Iterable[str]) -> dict[str, Figure]:
    """For a sweep. A limit that wasn't found has no value, and the finding as its doubt."""
    limits = {}
    for metric in metrics:
        found = _SEARCHES[metric](bench_of(scenario), scenario, scenario.objectives)
        limits[metric] = found.as_figure()
    return limits
