"""`testbed monitor`."""

import shlex
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from testbed.host.console import aside, tell

if TYPE_CHECKING:
    from testbed.monitoring.services import Service


def command(
    out: Annotated[
        Path, Option("--out", metavar="DIR", help="The folder for the files and the servers' data.")
    ] = Path("monitoring"),
    targets: Annotated[
        list[str] | None,
        Option(
            "--target",
            "--metrics-port",
            metavar="[HOST:]PORT",
            help="Where a run serves its metrics. Repeatable. Default: 9464.",
        ),
    ] = None,
    prometheus_port: Annotated[
        int | None, Option(min=0, max=65535, help="Default: 9090, or else any free port.")
    ] = None,
    grafana_port: Annotated[
        int | None, Option(min=0, max=65535, help="Default: 3000, or else any free port.")
    ] = None,
    start: Annotated[bool, Option(help="Start the servers, or only write the files.")] = True,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace files that differ from the shipped ones.")
    ] = False,
) -> None:
    """Write the Prometheus and Grafana files, and start whichever of the two is installed."""
    from testbed.monitoring import services
    from testbed.monitoring.endpoint import DEFAULT_PORT
    from testbed.monitoring.files import parse_target, write_files
    from workloads.paths import user_path

    addresses = list(dict.fromkeys(map(parse_target, targets or [str(DEFAULT_PORT)])))
    folder = user_path(out).absolute()
    prometheus = services.prometheus(folder, prometheus_port) if start else None
    prometheus_port = prometheus.port if prometheus else prometheus_port or services.PROMETHEUS_PORT
    grafana = services.grafana(folder, grafana_port, prometheus_port) if start else None
    grafana_port = grafana.port if grafana else grafana_port or services.GRAFANA_PORT

    for path in write_files(folder, addresses, prometheus_port, grafana_port, overwrite):
        kept = f"Kept {path}, which differs from the shipped file. --overwrite replaces it."
        tell(kept, whole=[path])
    tell(f"Wrote {out}, to scrape {', '.join(addresses)}.", whole=[out])
    for name, service in (("prometheus", prometheus), ("grafana", grafana)):
        if start and service is None:
            tell(f"{name} is not installed, or not on the PATH.")
    if not (prometheus and grafana):
        docker = f"cd {shlex.quote(str(out))} && docker compose up"
        tell(f"Docker can run both instead: {docker}", whole=[docker])
    if installed := [service for service in (prometheus, grafana) if service]:
        try:
            _serve(installed, folder)
        except services.ServiceError as error:
            aside(str(error))
            raise Exit(1) from None


def _serve(installed: list["Service"], folder: Path) -> None:
    from testbed.monitoring.services import started

    with ExitStack() as stack:
        running = [stack.enter_context(started(service, folder)) for service in installed]
        for each in running:
            each.wait_until_ready()
            tell(f"{each.service.name}: {each.service.url}")
            for warning in each.service.warnings():
                commands = [line.strip() for line in warning.splitlines()[1:]]
                aside(f"Warning: {warning}", whole=commands)
        tell("Ready. In another terminal, try `testbed run riq --linger 5`. Ctrl-C stops this.")
        while True:
            time.sleep(0.5)
            for each in running:
                each.check()
