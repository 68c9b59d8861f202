"""`testbed capacity`."""

from pathlib import Path
from typing import Annotated

from rich.live import Live
from rich.text import Text
from typer import Option

from testbed.cli.options import JsonOption, PolicyFileOption, ScenarioArgument, SetOption, overrides
from testbed.host.console import errors, print_json, tell
from workloads.paths import unused


def command(
    scenario: ScenarioArgument,
    find: Annotated[
        str, Option(metavar="load|servers", help="The highest load, or the fewest servers.")
    ] = "load",
    spare: Annotated[
        int, Option(metavar="N", help="The objectives must hold with so many servers gone.")
    ] = 0,
    effort: Annotated[float, Option(help="Scales the twin's runs. More narrows the range.")] = 1.0,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="An svg, pdf or png file. Default: a new capacity.svg."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that file.")] = False,
    changes: SetOption = None,
    as_json: JsonOption = False,
    policy_files: PolicyFileOption = None,
) -> None:
    """Find the highest load, or the fewest servers, that meet the objectives.

    Without objectives, find the limit of stability.
    """
    from analysis.text.answer import Line
    from analysis.text.figures import printable
    from testbed.cli.table import print_line
    from testbed.commands.capacity import capacity

    with Live(console=errors, auto_refresh=False, transient=True) as status:
        answer = capacity(
            scenario,
            overrides(changes),
            find=find,
            spare=spare,
            effort=effort,
            plot=plot or (None if as_json else unused(Path("capacity"), ".svg")),
            overwrite=overwrite,
            progress=lambda news: status.update(Text(f"Twin: {news}"), refresh=True),
        )
    if as_json:
        print_json(answer)
        return
    tell(printable(answer["name"]) + "\n", "bold")
    for place, text in enumerate(answer["answer"]):
        print_line(Line("" if place else answer["find"].capitalize(), text))
    for note in answer["notes"]:
        print_line(Line("Note", note["text"]))
    if answer["plot"]:
        tell(f"\nPlot: {printable(answer['plot'])}", whole=[answer["plot"]])
