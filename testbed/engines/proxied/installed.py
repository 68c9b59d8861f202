"""An installed nginx, HAProxy or Envoy: finding it, having it check a config, and running it.

It runs in a scratch folder inside the run's, so no config holds a path of the user's.
"""

import re
import shutil
import socket
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic, sleep

from analysis.programs import Program
from testbed.engines.emulator.web.sockets import most_files
from testbed.engines.proxied.steering import steer, write_endpoints
from testbed.errors import RunError
from testbed.folder.files import ACCESS_LOG, PROGRAM_LOG, SCRATCH
from testbed.host.addresses import Address, address_text
from testbed.host.processes import tethered
from testbed.host.scheduling import punctual
from workloads.errors import InputError

LOG_FROM_SCRATCH = f"../{ACCESS_LOG}"
START_SECONDS = 20
STOP_SECONDS = 3
_MOST_LINES = 12


@dataclass(frozen=True)
class _Usage:
    install: str
    version: str
    check: tuple[str, ...]
    run: tuple[str, ...]
    config: str
    """The option that names it."""


_USAGES = {
    "nginx": _Usage("apt install nginx, or brew install nginx", "-v", ("-t", "-q"), (), "-c"),
    "haproxy": _Usage(
        "apt install haproxy, or brew install haproxy", "-v", ("-c",), ("-db",), "-f"
    ),
    "envoy": _Usage(
        "take a build from www.envoyproxy.io, or brew install envoy",
        "--version",
        ("--mode", "validate", "--log-level", "error"),
        (
            *("--concurrency", "1", "--disable-hot-restart", "--log-level", "error"),
            *("--file-flush-interval-msec", "200"),
        ),
        "-c",
    ),
}


def _last_words(text: str) -> str:
    return "\n".join([f"  {line[:1000]}" for line in text.splitlines() if line][-_MOST_LINES:])


class Installed:
    """The program of that name on the PATH. Raises InputError if there is none."""

    def __init__(self, program: type[Program]) -> None:
        self.program, self._usage = program, _USAGES[program.key]
        if not (path := shutil.which(program.key)):
            remedy = f"install it: {self._usage.install}"
            if shutil.which(program.key, path="/usr/sbin"):
                remedy = f"add /usr/sbin to the PATH, or {remedy}"
            raise InputError(f"through: {program.key} is not on the PATH; {remedy}")
        self._path = str(Path(path).absolute())

    def version(self) -> str | None:
        found = re.search(r"\d+\.\d+\.\d+", self._ask([self._usage.version], None)[1])
        return found[0] if found else None

    def check(self, config: str, source: str, steering: Sequence[str] = ()) -> None:
        """Raise InputError, with its own words, if it rejects the config."""
        with TemporaryDirectory() as folder:
            scratch = self._scratch(Path(folder), {self.program.file: config}, steering)
            options = [*self._usage.check, *self._options(config, self.program.file)]
            status, words = self._ask(options, scratch)
        if status:
            raise InputError(f"{self.program.title} rejects {source}:\n{_last_words(words)}")

    @contextmanager
    def running(
        self,
        folder: Path,
        configs: dict[str, str],
        listens: Sequence[Address],
        steering: Sequence[str] = (),
    ) -> Iterator["Running"]:
        """One process for each config, by its file's name, until the block ends."""
        with ExitStack() as stack:
            scratch = self._scratch(folder, configs, steering)
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            logs = [stack.enter_context((folder / n).open("ab")) for n in (ACCESS_LOG, PROGRAM_LOG)]
            limit = f'ulimit -n {most_files()} 2>/dev/null; exec "$@"'
            processes = []
            for name, config in configs.items():
                options = [*self._usage.run, *self._options(config, name)]
                line = ["/bin/sh", "-c", limit, "sh", self._path, *options]
                started = tethered(line, STOP_SECONDS, cwd=scratch, stdout=logs[0], stderr=logs[1])
                with punctual():  # It inherits that, and gets a core as soon as our actors do.
                    processes.append(stack.enter_context(started))
            running = Running(
                self.program, dict(zip(configs, processes, strict=True)), listens, folder
            )
            running.wait_until_ready()
            yield running

    def _scratch(self, folder: Path, configs: dict[str, str], steering: Sequence[str]) -> Path:
        """The program reads copies of its configs, which steering may change."""
        (scratch := folder / SCRATCH).mkdir()
        for name, config in configs.items():
            for place in folder, scratch:
                (place / name).write_bytes(config.encode())
        if steering and self.program.key == "envoy":
            write_endpoints(scratch, steering[0])
        return scratch

    def _options(self, config: str, name: str) -> list[str]:
        options = [self._usage.config, name]
        if self.program.key != "nginx":
            return options
        # It refuses a directive that is given twice, which is just right for `daemon on`.
        plain = re.sub(r"#.*", "", config)
        lacking = {"daemon off;": r"\bdaemon\s+off\b", f"pid {name}.pid;": r"(^|[\s;])pid\s"}
        more = " ".join(text for text, given in lacking.items() if not re.search(given, plain))
        return [*options, "-p", ".", "-e", "stderr", *["-g", more] * bool(more)]

    def _ask(self, options: list[str], folder: Path | None) -> tuple[int, str]:
        try:
            done = subprocess.run(
                [self._path, *options],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=START_SECONDS,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise InputError(f"through: {self._path} doesn't run: {error}") from None
        return done.returncode, done.stdout.decode(errors="replace")


@dataclass(frozen=True)
class Running:
    program: type[Program]
    processes: dict[str, "subprocess.Popen[bytes]"]
    """By the name of the config."""
    listens: Sequence[Address]
    folder: Path

    @property
    def title(self) -> str:
        return self.program.title

    def steer(self, texts: Sequence[str]) -> None:
        """Give each process the translator's `steering`. Raises OSError."""
        told = zip(self.processes.items(), self.listens, texts, strict=True)
        for (name, process), (_, port), text in told:
            steer(self.program.key, self.folder / SCRATCH, name, process.pid, port, text)

    def failure(self) -> str | None:
        """Why it has stopped, if it has."""
        for process in self.processes.values():
            if (status := process.poll()) is not None:
                how = f"was ended by signal {-status}" if status < 0 else f"exited with {status}"
                return f"{self.title} {how}{self._words()}"
        return None

    def wait_until_ready(self) -> None:
        deadline, waiting = monotonic() + START_SECONDS, list(self.listens)
        while waiting:
            with suppress(OSError), socket.create_connection(waiting[-1], timeout=1):
                waiting.pop()
                continue
            if monotonic() > deadline:
                where = address_text(waiting[-1])
                raise RunError(f"{self.title} never listened at {where}{self._words()}")
            if failure := self.failure():
                raise RunError(failure)
            sleep(0.02)

    def _words(self) -> str:
        words = _last_words((self.folder / PROGRAM_LOG).read_text(errors="replace"))
        return f". It said:\n{words}" if words else ""
