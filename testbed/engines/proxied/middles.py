"""What stands between our client and the servers: a program that we start, or one at a URL."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Protocol

from analysis.programs import Program, program_called
from analysis.programs.placeholders import filled, require_addresses
from servers.faults import drained, drains
from testbed.engines.emulator.web.calls import Entrance
from testbed.engines.proxied.entrances import check_way, entrance_at
from testbed.engines.proxied.installed import LOG_FROM_SCRATCH, Installed, Running
from testbed.engines.proxied.ports import reserve
from testbed.engines.proxied.real_time import in_real_time, unannounced
from testbed.folder.facts import Through
from testbed.folder.files import ACCESS_LOG, PROGRAM_LOG
from testbed.host.addresses import LOOPBACK, Address, address_text
from testbed.scenario import Scenario
from workloads.errors import InputError
from workloads.paths import suggest_path
from workloads.tables.decoding import decode

_MOST_CONFIG_BYTES = 1 << 24

Open = tuple[list[Entrance], Callable[[float], str | None]]
"""Where each dispatcher's jobs go in, and a function to call with the time as the run goes on. That
says why the program has stopped, if it has."""


class Middle(Protocol):
    scenario: Scenario
    """As it will run, and as its twin must."""
    steered: bool
    """Whether we tell it of drains."""

    def prepare(self, stack: ExitStack, servers: Sequence[Address]) -> Through:
        """Raises InputError for whatever can be known to be wrong before the run."""

    def running(self, folder: Path) -> AbstractContextManager[Open]:
        """Call it once the servers listen."""


def middle_for(scenario: Scenario, through: str, config: Path | None) -> Middle:
    """`through` is a program's name, or a URL."""
    scenario = in_real_time(scenario, own_client=True)
    if not is_url(through):
        return Started(scenario, program_called(through, "through"), config)
    if config is not None:
        raise InputError(
            "config: a program at a URL is already running; name nginx, haproxy or envoy"
        )
    return AtUrl(scenario, through)


def is_url(through: str) -> bool:
    return ":" in through


def translated(scenario: Scenario, program: type[Program]) -> Program:
    return program(scenario, float(scenario.run.time_unit))


class Started:
    """Each of the scenario's dispatchers is a process of the program, with one thread."""

    def __init__(self, scenario: Scenario, program: type[Program], config: Path | None) -> None:
        self._own, self._translation = config, None
        self.steered = config is None and bool(drains(scenario.servers.faults))
        if config is None:
            self._translation = translated(scenario, program)
            self._template = self._translation.template(self.steered)
            self._source = "the config that we wrote for it"
        else:
            self._template, self._source = _read(config), str(config)
            with suppress(InputError):  # A config of one's own may do what ours can't.
                self._translation = translated(scenario, program)
        self.scenario, self._changes = unannounced(scenario)
        if self._translation:
            self.scenario = scenario.model_copy(update=self._translation.sections)
            self._changes = self._translation.changes
        self._installed = Installed(program)

    def prepare(self, stack: ExitStack, servers: Sequence[Address]) -> Through:
        program = self._installed.program
        self._listens = reserve(stack, LOOPBACK, None, self.scenario.dispatcher_count)
        self._configs = {
            program.file.replace(".", f"-{n}." if n else "."): filled(
                self._template, self._source, listen, servers, LOG_FROM_SCRATCH
            )
            for n, listen in enumerate(self._listens)
        }
        if self._own:
            require_addresses(self._template, self._source)
        self._servers, self._drained = servers, set[int]()
        self._installed.check(self._configs[program.file], self._source, self._steering()[:1])
        return Through(
            kind="program",
            name=program.title,
            version=self._installed.version(),
            arguments=["--through", program.key]
            + (["--config", str(self._own.resolve())] if self._own else []),
            changes=self._changes,
            files=[*self._configs, ACCESS_LOG, PROGRAM_LOG],
        )

    @contextmanager
    def running(self, folder: Path) -> Iterator[Open]:
        entrances = [Entrance(listen, address_text(listen)) for listen in self._listens]
        with self._installed.running(
            folder, self._configs, self._listens, self._steering()[:1]
        ) as running:
            if self._own:
                check_way(entrances[0], running.title, 1)
            yield entrances, partial(self._attend, running)

    def _attend(self, running: Running, now: float) -> str | None:
        servers = self.scenario.servers
        out = drained(servers.faults, now) if self.steered else set()
        out = set() if len(out) == servers.count else out  # If none is in, all are.
        if out != self._drained and not running.failure():
            self._drained = out
            try:
                running.steer(self._steering())
            except OSError as error:
                return f"{running.title} couldn't be told of a drain: {error}"
        return running.failure()

    def _steering(self) -> list[str]:
        """For each process, if they are steered."""
        if not (self.steered and self._translation):
            return []
        text = self._translation.steering(self._drained)
        return [
            filled(text, "", listen, self._servers, LOG_FROM_SCRATCH) for listen in self._listens
        ]


class AtUrl:
    """Its twin is the scenario as given, so the verdict tests that description of it."""

    def __init__(self, scenario: Scenario, url: str) -> None:
        self.scenario, self._changes = unannounced(scenario)
        self.steered = False
        self._entrance = entrance_at(url)

    def prepare(self, stack: ExitStack, servers: Sequence[Address]) -> Through:
        self._name = f"http://{self._entrance.host}{self._entrance.path.partition('?')[0]}"
        host, port = servers[0]
        where = ["--port", str(port), *["--host", host] * (host != LOOPBACK)]
        return Through(
            kind="url",
            name=self._name,
            arguments=["--through", self._name, *where],
            changes=self._changes,
        )

    @contextmanager
    def running(self, folder: Path) -> Iterator[Open]:
        check_way(self._entrance, self._name, self.scenario.servers.count)
        yield [self._entrance], lambda _: None


def _read(config: Path) -> str:
    try:
        with config.open("rb") as file:
            data = file.read(_MOST_CONFIG_BYTES + 1)
        if len(data) > _MOST_CONFIG_BYTES:
            raise ValueError("it is too large to be a config")
        return decode(data).text
    except OSError as error:
        meant = suggest_path(config, Path.is_file) if not config.exists() else ""
        raise InputError(f"config: can't read {config}: {error.strerror}{meant}") from None
    except ValueError as error:
        raise InputError(f"config: can't read {config}: {error}") from None
