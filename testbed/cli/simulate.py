"""`testbed simulate`."""

from functools import partial

from testbed.addresses import LOOPBACK
from testbed.cli import options
from testbed.cli.outcome import finish


def command(
    scenario: options.ScenarioArgument,
    settings: options.SetOption = None,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    metrics_port: options.PortOption = None,
    metrics_host: options.HostOption = LOOPBACK,
    linger: options.LingerOption = 0.0,
    check: options.CheckOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Run a scenario in the twin: the same logic in virtual time, with no timing noise."""
    from testbed.running import launch
    from testbed.scenario import load_scenario

    loaded = load_scenario(scenario, options.overrides(settings))
    metrics = (metrics_host, metrics_port) if metrics_port is not None or linger else None
    finish(partial(launch, loaded, False, out, overwrite, metrics, linger, True), as_json, check)
