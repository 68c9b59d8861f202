"""The one way from a run's jobs to its figures, whichever command ran it."""

from dataclasses import dataclass

from analysis.measure.measurement import Measurement, measure
from analysis.measure.pair import Sample
from analysis.measure.premises import premises_of
from analysis.measure.window import Window, choose_window, values_of
from analysis.results.metrics import USUAL, metric_of
from analysis.stability import Stability
from analysis.traces.tables import AnyJobs
from dispatcher.system import System
from dispatcher.variants import is_stationary


@dataclass(frozen=True)
class Measured:
    """A run's jobs, and the figures of those in its window."""

    jobs: AnyJobs
    window: Window
    figures: Measurement

    def sample(self, *metrics: str) -> Sample:
        """What a comparison of these metrics takes."""
        upto = Window(0, self.window.stop)
        quantities = {found.quantity for name in ("mean", *metrics) if (found := metric_of(name))}
        series = {str(each): values_of(self.jobs, upto, each) for each in quantities}
        if "cost" in metrics:
            series["cost"] = self.jobs.cost[upto.span]
        figures = {name: self.figures.of(name) for name in (*metrics, "reliability")}
        return Sample(figures, series, self.window, self.figures.memory)


@dataclass(frozen=True)
class Recipe:
    """What a scenario's `run` section says of measuring."""

    warmup: int | float | None = None
    """A number of jobs or a share of them. None is detected."""
    tolerance: float = 0.05
    metrics: tuple[str, ...] = ()
    """Beyond those that every run has."""

    def warmup_of(self, system: System, jobs: int) -> int | None:
        """How many of a run's jobs are left out, or None if that is to be detected."""
        if self.warmup is None:
            return None if is_stationary(system) else 0
        return int(self.warmup * jobs) if isinstance(self.warmup, float) else self.warmup

    def window(self, system: System, jobs: AnyJobs, twin: AnyJobs | None = None) -> Window:
        return choose_window(jobs, self.warmup_of(system, len(jobs)), twin)

    def measure(
        self,
        system: System,
        jobs: AnyJobs,
        cancelling: float,
        stability: Stability,
        window: Window | None = None,
    ) -> Measured:
        """`cancelling` is the server time that went on Z."""
        window = self.window(system, jobs) if window is None else window
        premises = premises_of(system, self.tolerance, stability)
        more = [name for name in dict.fromkeys(self.metrics) if name not in USUAL]
        return Measured(jobs, window, measure(jobs, window, cancelling, premises, more))
