"""`testbed serve`."""

from collections.abc import Sequence
from functools import partial

from testbed.cli import options
from testbed.cli.outcome import VerboseOption, finish
from testbed.host.addresses import LOOPBACK, Address, address_text
from testbed.host.console import aside
from testbed.host.garbage import lasting
from workloads.errors import InputError

DEFAULT_PORT = 8100


def command(
    scenario: options.ScenarioArgument,
    settings: options.SetOption = None,
    port: options.FirstPortOption = DEFAULT_PORT,
    host: options.ServersHostOption = LOOPBACK,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    metrics_port: options.PortOption = None,
    metrics_host: options.HostOption = LOOPBACK,
    linger: options.LingerOption = 0.0,
    check: options.CheckOption = False,
    as_json: options.JsonOption = False,
    policy_files: options.PolicyFileOption = None,
    verbose: VerboseOption = False,
    metric: options.MetricOption = None,
) -> None:
    """Run only the servers, for a client of your own to call over HTTP or gRPC, until Ctrl-C."""
    with lasting():
        from testbed.scenario import load_scenario

    if not port:
        raise InputError(f"port: give server 0's, as in {DEFAULT_PORT}; the others follow it")
    loaded = load_scenario(scenario, options.run_overrides(settings, None, metric))
    with lasting():
        from testbed.engines.proxied.real_time import in_real_time
        from testbed.engines.proxied.serve import OnlyServers
        from testbed.runs.launch import launch

    loaded, engine = in_real_time(loaded, own_client=False), OnlyServers(host, port, _tell_ready)
    metrics = (metrics_host, metrics_port)
    start = partial(launch, loaded, engine, out, overwrite, metrics, linger, True)
    finish(start, as_json, check, verbose)


def _tell_ready(addresses: Sequence[Address]) -> None:
    others = f" and the ports up to {addresses[-1][1]}" * (len(addresses) > 1)
    aside(f"Ready at http://{address_text(addresses[0])}{others}. Ctrl-C ends the run.")
