"""`testbed show`."""

import sys
from typing import Annotated, Any

from typer import Option

from testbed.cli.options import JsonOption, PolicyFileOption, ScenarioArgument, SetOption, overrides
from testbed.host.console import aside, console, print_json
from workloads.errors import InputError


def command(
    scenario: ScenarioArgument,
    settings: SetOption = None,
    resolved: Annotated[bool, Option("--resolved", help="Spell out every default.")] = False,
    as_json: JsonOption = False,
    policy_files: PolicyFileOption = None,
    program: Annotated[
        str | None,
        Option("--for", metavar="PROGRAM", help="Print its config for nginx, haproxy or envoy."),
    ] = None,
) -> None:
    """Check a scenario and print it, as a start for one of your own."""
    from testbed.scenario.loading import show
    from testbed.scenario.text import write_yaml

    if program is not None:
        if as_json or resolved:
            raise InputError("--for prints the program's own config; drop --json and --resolved")
        _print_config(scenario, overrides(settings), program)
        return
    data = show(scenario, overrides(settings), resolved=resolved)
    if as_json:
        print_json(data)
    else:
        # YAML's own escapes, so that the text means the same whatever it is later read as.
        sys.stdout.write(write_yaml(data, only_ascii=console.encoding != "utf-8"))


def _print_config(source: str, settings: dict[str, Any], name: str) -> None:
    from analysis.programs import program_called
    from testbed.engines.proxied.real_time import in_real_time
    from testbed.scenario import load_scenario

    kind = program_called(name, "for")
    scenario = in_real_time(load_scenario(source, settings), own_client=False)
    program = kind(scenario, float(scenario.run.time_unit))
    sys.stdout.write(program.template())
    for change in program.changes:
        aside(change, "dim")
