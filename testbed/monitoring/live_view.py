"""What the terminal shows while a run goes on."""

from contextlib import ExitStack
from pathlib import Path
from time import monotonic

from rich.live import Live
from rich.text import Text

from testbed.folder.facts import Facts
from testbed.host.console import aside, errors
from testbed.host.wrapping import wrapped
from testbed.monitoring.progress import Progress, Tallying
from testbed.monitoring.readings import Readings
from testbed.scenario import Scenario
from workloads.phrases import counted

REDRAW_SECONDS = 0.5
LOG_SECONDS = 10.0
"""Where standard error can't be redrawn, a line this often stands for the view."""

_NAME_WIDTH = 9
_VALUE_WIDTH = 14
_BAR_WIDTH = 40


def announce(scenario: Scenario, facts: Facts, folder: Path, metrics_url: str | None) -> None:
    """Say what is about to run."""
    unit, length = scenario.run.time_unit, ""
    if facts.engine == "emulator" and unit != "auto":
        length = f", about {scenario.time_of(scenario.jobs) * unit:,.0f} s"
    through = facts.through
    where = f"through {through.name}" if through else f"in the {facts.engine}"
    what = f"{counted(scenario.jobs, 'job')} {where}{length}"
    if facts.served:
        what = counted(scenario.servers.count, "server")
    aside(f"{scenario.name}: {what}, to {folder}", whole=[folder])
    notes = [*(through.changes if through else ()), *facts.notes]
    for note in [*notes, *([f"metrics: {metrics_url}"] if metrics_url else [])]:
        aside(f"  {note}", "dim")


class LiveView:
    """An observer that has `counter` count the news, and draws its readings until the stack ends.

    To feeders it stands for that counter.
    """

    def __init__(self, counter: Tallying, readings: Readings, stack: ExitStack) -> None:
        self._counter, self._readings = counter, readings
        self.recipe, self.tallies = counter.recipe, counter.tallies
        self._live: Live | None = None
        if errors.is_interactive:
            # Rich's own thread for redrawing would compete with the timing loops.
            live = Live(Text(), console=errors, auto_refresh=False, transient=True)
            self._live = stack.enter_context(live)
        self._began: float | None = None
        self._marked = self._logged = 0.0

    def __call__(self, news: Progress) -> None:
        self._counter(news)
        if self._began is None:
            self._began = monotonic()
        clock = monotonic() - self._began
        if clock - self._marked < REDRAW_SECONDS:
            return
        self._marked = clock
        self._readings.mark(news, clock)
        if self._live:
            view = panel(self._readings, errors.width, errors.options.ascii_only)
            self._live.update(view, refresh=True)
        elif clock - self._logged >= LOG_SECONDS:
            if not self._logged:
                errors.print("  " + " ".join(self._readings.key()))
            self._logged = clock
            errors.print("  " + log_line(self._readings))


def panel(readings: Readings, width: int, only_ascii: bool) -> Text:
    """A bar, a line for each reading, and their key."""
    lines = [Text(), _bar(readings, width, only_ascii)]
    for row in readings.rows():
        parts = [row.value]
        if row.predicted:
            beside = f"{row.value:{_VALUE_WIDTH}} predicted {row.predicted}"
            fits = _NAME_WIDTH + len(beside) <= width
            parts = [beside] if fits else [row.value, f"predicted {row.predicted}"]
        name = row.name
        for line in (line for part in parts for line in wrapped(part, width - _NAME_WIDTH)):
            value = (line, "yellow" if row.alarming else "")
            lines.append(Text.assemble((name.ljust(_NAME_WIDTH), "bold"), value))
            name = ""
    lines += [Text(line, "dim") for line in wrapped(" ".join(readings.key()), width)]
    return Text("\n").join(lines)


def _bar(readings: Readings, width: int, only_ascii: bool) -> Text:
    words = readings.progress()
    if (share := readings.share_done) is None:
        return Text(words)
    # In steps of ten, so that the bar keeps its length as the numbers grow.
    length = min(_BAR_WIDTH, max(width - len(words) - 1, 0) // 10 * 10)
    done, (full, empty) = int(length * share), "#-" if only_ascii else "━─"
    rest = empty * (length - done) + " " * bool(length)
    return Text.assemble((full * done, "cyan"), (rest, "dim"), words)


def log_line(readings: Readings) -> str:
    """The same on one line."""
    said = [
        f"{row.name} {row.value}" + f", predicted {row.predicted}" * bool(row.predicted)
        for row in readings.rows()
    ]
    return "; ".join([readings.progress(), *said])
