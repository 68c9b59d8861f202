"""`testbed run`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from testbed.cli import options
from testbed.cli.outcome import VerboseOption, finish
from testbed.host.addresses import LOOPBACK
from testbed.host.garbage import lasting

ThroughOption = Annotated[
    str | None,
    Option(
        "--through",
        metavar="PROGRAM|URL",
        help="Send the jobs through nginx, haproxy or envoy, or a proxy that is running.",
    ),
]
ConfigOption = Annotated[
    Path | None,
    Option("--config", metavar="FILE", help="Your own config for it. See `testbed show --for`."),
]


def command(
    scenario: options.ScenarioArgument,
    settings: options.SetOption = None,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    address: options.AddressOption = None,
    metrics_port: options.PortOption = None,
    metrics_host: options.HostOption = LOOPBACK,
    linger: options.LingerOption = 0.0,
    check: options.CheckOption = False,
    as_json: options.JsonOption = False,
    policy_files: options.PolicyFileOption = None,
    verbose: VerboseOption = False,
    baseline: options.BaselineOption = None,
    metric: options.MetricOption = None,
    through: ThroughOption = None,
    config: ConfigOption = None,
    port: options.FirstPortOption = None,
    host: options.ServersHostOption = LOOPBACK,
) -> None:
    """Run a scenario in Ray actors on the wall clock, and check it against theory."""
    with lasting():
        from testbed.scenario import load_scenario

    loaded = load_scenario(scenario, options.run_overrides(settings, baseline, metric))
    with lasting():
        from testbed.commands.run import on_the_clock
        from testbed.runs.launch import launch

        loaded, engine = on_the_clock(loaded, address, through, config, host, port, out)

    metrics = (metrics_host, metrics_port)
    start = partial(launch, loaded, engine, out, overwrite, metrics, linger, True)
    finish(start, as_json, check, verbose)
