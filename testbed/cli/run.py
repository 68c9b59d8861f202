"""`testbed run`."""

from functools import partial

from testbed.addresses import LOOPBACK
from testbed.cli import options
from testbed.cli.outcome import finish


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
) -> None:
    """Run a scenario in Ray actors on the wall clock, and check it against theory."""
    from testbed.scenario import load_scenario

    loaded = load_scenario(scenario, options.overrides(settings))
    from testbed.running import launch

    metrics = (metrics_host, metrics_port)
    start = partial(launch, loaded, True, out, overwrite, metrics, linger, True, address=address)
    finish(start, as_json, check)
