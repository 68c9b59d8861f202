"""`testbed report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from testbed.cli.options import JsonOption, PolicyFileOption
from testbed.cli.outcome import VerboseOption
from testbed.host.console import console, print_json


def command(
    folders: Annotated[
        list[Path],
        Argument(metavar="DIR...", help="A run folder, or several to compare with the first."),
    ],
    out: Annotated[
        Path | None,
        Option(
            "--out",
            metavar="FILE",
            help="The page. Default: DIR/report.html, or comparison.html for several runs.",
        ),
    ] = None,
    plots: Annotated[
        list[str] | None,
        Option("--plots", metavar="svg|pdf", help="Also save each plot as a file. Repeatable."),
    ] = None,
    as_json: JsonOption = False,
    policy_files: PolicyFileOption = None,
    verbose: VerboseOption = False,
) -> None:
    """Redraw a run's report, rebuild a killed run, or compare runs."""
    from analysis.text.figures import printable
    from testbed.cli.grid import print_table, say
    from testbed.cli.table import print_comparison, print_next_step, print_summary
    from testbed.commands.report import report
    from workloads.paths import user_path

    written = report(*folders, out=out, plots=plots or ())
    summaries, comparison = written.summaries, written.comparison
    if as_json:
        compared = {"runs": summaries, "differences": written.differences}
        units = {"unit": "s"} if comparison and comparison.scale.unit else {}
        print_json(compared | units if comparison else summaries[0])
        return
    if comparison:
        console.print()
        say(comparison.answer(), "bold")
        print_table(comparison.differences_table())
        print_comparison(summaries, comparison.labels)
        if verbose:
            print_table(comparison.figures_table())
        console.print()
        for caution in comparison.cautions():
            say(f"Warning: {caution}", "yellow")
    else:
        print_summary(summaries[0], verbose)
        print_next_step(summaries[0], user_path(folders[0]))
    console.print(printable(f"Report: {written.path}"), soft_wrap=True)
    if written.plots:
        console.print(printable(f"Plots: {written.plots[0].parent}"), soft_wrap=True)
