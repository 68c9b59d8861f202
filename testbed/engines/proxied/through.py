"""Sending a scenario's jobs through a real program, which does the balancing and the retrying."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from time import monotonic

from ray.exceptions import RayError

from servers.messages import NEVER
from testbed.engines.control import RunControl
from testbed.engines.emulator.loops.feed_loop import FeedLoop
from testbed.engines.emulator.web.calls import Entrance
from testbed.engines.emulator.web.client import ClientLoop
from testbed.engines.emulator.web.ledgers import Numbered, for_any_client
from testbed.engines.emulator.wire.link import BrokenLinkError
from testbed.engines.engine import Chore
from testbed.engines.proxied.hosts import Hosts, Line
from testbed.engines.proxied.joining import Joining
from testbed.engines.proxied.middles import Middle
from testbed.engines.proxied.ports import reserve
from testbed.errors import RunError
from testbed.folder.facts import Facts
from testbed.scenario import Scenario


class ThroughProgram(Hosts):
    """An engine for the scenario of its `middle`."""

    def __init__(self, middle: Middle, host: str, port: int | None) -> None:
        super().__init__()
        self._middle, self._host, self._port = middle, host, port

    def prepare(self, scenario: Scenario, facts: Facts, meanwhile: Chore | None = None) -> Scenario:
        self.addresses = reserve(self._stack, self._host, self._port, scenario.servers.count)
        facts.through = self._middle.prepare(self._stack, self.addresses)
        return self._start_actors(scenario, facts, 1, meanwhile)

    def run(self, scenario: Scenario, control: RunControl, facts: Facts, folder: Path) -> None:
        ledger = partial(Numbered, for_any_client(scenario), scenario.seed, scenario.jobs)
        with ExitStack() as stack:
            servers = stack.enter_context(self._servers(scenario, ledger, self._middle.steered))
            entrances, attend = stack.enter_context(self._middle.running(folder))
            self._send_jobs(scenario, control, facts, servers, entrances, attend)

    def _send_jobs(
        self,
        scenario: Scenario,
        control: RunControl,
        facts: Facts,
        servers: Line,
        entrances: list[Entrance],
        attend: Callable[[float], str | None],
    ) -> None:
        unit, began = float(scenario.run.time_unit), monotonic()
        deadline = (scenario.retry and scenario.retry.deadline) or NEVER
        build = partial(ClientLoop, entrances, unit=unit, deadline=deadline)
        try:
            client = Line(self._actors.dispatchers[0], build)
        except (RayError, OSError) as error:
            raise RunError(f"the client's actor could not start: {error}") from None
        joining = Joining(scenario, control, servers, client.channel, attend)
        with closing(client):
            try:
                FeedLoop(client.channel, control, unit, joining).run(lambda: None)
                facts.wall_seconds, trouble = client.result()
                facts.notes += joining.notes + (servers.result() if joining.served else [])
            except (BrokenLinkError, RayError) as error:
                facts.wall_seconds = monotonic() - began
                why = f"the client's actor was lost: {client.cause(error)}"
                control.mark("interrupted", "lost-actor", why)
                return
        if trouble:
            control.mark("interrupted", "engine-error", trouble)
