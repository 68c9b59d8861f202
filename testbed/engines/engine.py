"""What a run asks of an engine."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, Protocol

from testbed.engines.control import RunControl
from testbed.folder.facts import EngineName, Facts
from testbed.scenario import Scenario

Chore = Callable[[], object]


class Engine(Protocol):
    """Runs the dispatcher and the servers on some clock. It serves any number of runs in turn."""

    name: ClassVar[EngineName]
    exact: ClassVar[bool]
    """Whether everything happens exactly when it is due."""
    open_ended: ClassVar[bool]
    """Whether someone else sends the jobs, so that the scenario's arrivals say nothing."""

    def prepare(self, scenario: Scenario, facts: Facts, meanwhile: Chore | None = None) -> Scenario:
        """Get ready, and return the scenario as it will run. Raises InputError if it can't.

        An engine that has to wait for other processes to start calls `meanwhile` in that time.
        """

    def run(self, scenario: Scenario, control: RunControl, facts: Facts, folder: Path) -> None:
        """Run a prepared scenario, whose rows go to `folder`. `facts` gets how it went."""

    def close(self) -> None:
        """Free the machine. A later run takes it again."""
