"""`testbed run`."""

from functools import partial

from testbed.cli import options
from testbed.cli.outcome import VerboseOption, finish
from testbed.host.addresses import LOOPBACK
from testbed.host.garbage import lasting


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
) -> None:
    """Run a scenario in Ray actors on the wall clock, and check it against theory."""
    with lasting():
        from testbed.scenario import load_scenario

    loaded = load_scenario(scenario, options.run_overrides(settings, baseline, metric))
    with lasting():
        from testbed.commands.run import launch
        from testbed.engines.emulator.engine import Emulator

    metrics = (metrics_host, metrics_port)
    start = partial(launch, loaded, Emulator(address), out, overwrite, metrics, linger, True)
    finish(start, as_json, check, verbose)
