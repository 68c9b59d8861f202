"""`testbed simulate`."""

from functools import partial
from typing import Annotated

from typer import Option

from testbed.cli import options
from testbed.cli.outcome import VerboseOption, finish
from testbed.host.addresses import LOOPBACK
from workloads.errors import InputError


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
    policy_files: options.PolicyFileOption = None,
    verbose: VerboseOption = False,
    baseline: options.BaselineOption = None,
    metric: options.MetricOption = None,
    until_decided: Annotated[
        bool, Option("--until-decided", help="Go on until the objectives are met or missed.")
    ] = False,
) -> None:
    """Run a scenario in the twin: the same logic in virtual time, with no timing noise."""
    from analysis.results.objectives import DECIDE_WITHIN
    from testbed.engines.twin import Twin
    from testbed.runs.launch import launch
    from testbed.scenario import load_scenario

    loaded = load_scenario(scenario, options.run_overrides(settings, baseline, metric))
    if until_decided and not loaded.run.decide_within:
        if not loaded.objectives:
            raise InputError(
                "--until-decided: there is nothing to decide; add objectives, as in "
                "--set objectives.p99=1s"
            )
        loaded = loaded.changed({"run.decide_within": DECIDE_WITHIN})
    metrics = (metrics_host, metrics_port) if metrics_port is not None or linger else None
    finish(
        partial(launch, loaded, Twin(), out, overwrite, metrics, linger, True),
        as_json,
        check,
        verbose,
    )
