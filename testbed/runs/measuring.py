"""A scenario's recipe for measuring, and a twin run that is measured by it."""

from analysis.measure.recipe import Measured, Recipe
from analysis.measure.window import Window
from analysis.stability import Stability
from testbed.engines.twin.engine import AnyTwinRun
from testbed.scenario import Scenario


def recipe_of(scenario: Scenario) -> Recipe:
    return Recipe(scenario.run.warmup, scenario.run.tolerance, scenario.run.wanted_metrics)


def measure_twin(
    scenario: Scenario, run: AnyTwinRun, stability: Stability, window: Window | None = None
) -> Measured:
    """In the window that the scenario calls for, unless given another."""
    return recipe_of(scenario).measure(scenario, run.jobs, run.cancelling, stability, window)
