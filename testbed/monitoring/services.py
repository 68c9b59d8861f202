"""Running an installed Prometheus and Grafana on loopback, for as long as this process lives.

Nothing is downloaded: a Grafana that lacks its Prometheus plugin gets a warning with the command
that installs it.
"""

import os
import shlex
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from testbed.host.addresses import LOOPBACK
from testbed.host.processes import tethered
from workloads.errors import InputError

PROMETHEUS_PORT = 9090
GRAFANA_PORT = 3000
START_SECONDS = 120
STOP_SECONDS = 10


class ServiceError(RuntimeError):
    """Prometheus or Grafana didn't start, or stopped by itself."""


@dataclass(frozen=True)
class Service:
    """How to start a server, and how to tell that it works."""

    name: str
    command: Sequence[str]
    port: int
    page: str
    """What a user opens."""
    probe: tuple[str, bytes]
    """A path, and what its answer holds once the server is ready."""
    environment: Mapping[str, str] = field(default_factory=dict)
    needs: Mapping[str, str] = field(default_factory=dict)
    """Paths that a complete install has, each with what to tell the user if it is not found."""

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}{self.page}"

    def ready(self) -> bool:
        path, sign = self.probe
        return sign in self._get(path)[1]

    def warnings(self) -> list[str]:
        """What the running server lacks."""
        return [text for path, text in self.needs.items() if self._get(path)[0] == 404]

    def _get(self, path: str) -> tuple[int | None, bytes]:
        try:
            with closing(HTTPConnection(LOOPBACK, self.port, timeout=2)) as connection:
                connection.request("GET", path)
                response = connection.getresponse()
                return response.status, response.read()
        except (OSError, HTTPException):
            return None, b""


def prometheus(folder: Path, port: int | None) -> Service | None:
    """The installed Prometheus, if any, set to read the files in `folder`."""
    if not (program := shutil.which("prometheus")):
        return None
    port = _free_port(port, PROMETHEUS_PORT, "--prometheus-port")
    command = [
        program,
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'data' / 'prometheus'}",
        f"--web.listen-address={LOOPBACK}:{port}",
    ]
    # It takes up its targets some seconds after it first answers, and would miss a short run.
    return Service("Prometheus", command, port, "/", ("/api/v1/targets", b'"scrapeUrl"'))


def grafana(folder: Path, port: int | None, prometheus_port: int) -> Service | None:
    """The installed Grafana, if any, set to read the files in `folder`."""
    if program := shutil.which("grafana"):
        command = [program, "server"]
    elif program := shutil.which("grafana-server"):
        command = [program]
    else:
        return None
    port = _free_port(port, GRAFANA_PORT, "--grafana-port")
    files, data = folder / "grafana", folder / "data" / "grafana"
    home = _grafana_home(program)
    command += [f"--homepath={home}", f"--config={files / 'grafana.ini'}"]
    # The environment outranks the system-wide paths that a package's wrapper script passes.
    environment = {
        "GF_SERVER_HTTP_ADDR": LOOPBACK,
        "GF_SERVER_HTTP_PORT": str(port),
        "GF_PATHS_PROVISIONING": str(files / "provisioning"),
        "GF_PATHS_DATA": str(data),
        "GF_PATHS_LOGS": str(data / "log"),
        "GF_PATHS_PLUGINS": str(data / "plugins"),
        "GF_PATHS_BUNDLED_PLUGINS": str(_bundled_plugins(home)),
        "TESTBED_DASHBOARDS": str(files / "dashboards"),
        "TESTBED_PROMETHEUS_URL": f"http://{LOOPBACK}:{prometheus_port}",
    }
    probe = ("/api/health", b'"ok"')
    install = ["grafana", "cli", f"--homepath={home}", f"--pluginsDir={data / 'plugins'}"]
    needs = {
        "/api/plugins/prometheus/settings": (
            "This Grafana came without its Prometheus plugin, so the dashboard will be empty. "
            "Download it with this command, and start again:\n"
            f"  {shlex.join(install)} plugins install prometheus"
        )
    }
    return Service("Grafana", command, port, "/d/redundancy-testbed", probe, environment, needs)


def _grafana_home(program: str) -> Path:
    """Grafana's own files: beside `bin` in an archive, and under `share` in a package."""
    prefix = Path(program).resolve().parent.parent
    named = [Path(home)] if (home := os.environ.get("GF_PATHS_HOME")) else []
    for place in (*named, prefix, prefix / "share" / "grafana", Path("/usr/share/grafana")):
        if (place / "conf" / "defaults.ini").is_file():
            return place
    raise InputError(
        f"{program}: can't find this Grafana's conf/defaults.ini; set GF_PATHS_HOME to the folder "
        "that holds conf"
    )


def _bundled_plugins(home: Path) -> Path:
    """From 13.2 these include the Prometheus data source. Some packages move them to /var/lib.

    GF_PATHS_BUNDLED_PLUGINS names any other place.
    """
    usual = home / "data" / "plugins-bundled"
    named = [Path(place)] if (place := os.environ.get("GF_PATHS_BUNDLED_PLUGINS")) else []
    places = (*named, usual, Path("/var/lib/grafana/plugins-bundled"))
    return next((each for each in places if os.access(each / "prometheus", os.R_OK)), usual)


def _free_port(asked: int | None, usual: int, option: str) -> int:
    """The port asked for. Or else the usual one, unless a system-wide service has it already."""
    for port in (usual, 0) if asked is None else (asked,):
        with suppress(OSError), socket.create_server((LOOPBACK, port)) as trial:
            return int(trial.getsockname()[1])
    raise InputError(
        f"{option}: port {asked} is in use or reserved; give another, or 0 for any free one"
    )


@dataclass(frozen=True)
class Running:
    """A service that was started."""

    service: Service
    process: subprocess.Popen[bytes]
    log: Path

    def check(self) -> None:
        """Raise if it has stopped."""
        if (status := self.process.poll()) is not None:
            raise self._error(f"stopped with status {status}")

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not self.service.ready():
            self.check()
            if time.monotonic() > deadline:
                raise self._error(f"wasn't ready after {START_SECONDS} s")
            time.sleep(0.1)

    def _error(self, what: str) -> ServiceError:
        ending = "\n".join(self.log.read_text(errors="replace").splitlines()[-3:])
        return ServiceError(f"{self.service.name} {what}. {self.log} ends:\n{ending}")


@contextmanager
def started(service: Service, folder: Path) -> Iterator[Running]:
    """Run a service until the block ends, with its log in `folder`."""
    log = folder / f"{service.name.lower()}.log"
    environment = {**os.environ, **service.environment}
    with ExitStack() as stack:
        try:
            with log.open("ab") as output:
                how = {"env": environment, "stdout": output, "stderr": subprocess.STDOUT}
                process = stack.enter_context(tethered(service.command, STOP_SECONDS, **how))
        except OSError as error:
            raise ServiceError(f"{service.name} didn't start: {error}") from None
        yield Running(service, process, log)
