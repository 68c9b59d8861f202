"""`testbed report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from testbed.cli.options import CheckOption, JsonOption, PolicyFileOption, SizeOption
from testbed.cli.outcome import VerboseOption, fails_check
from testbed.host.console import console, errors, print_json

if TYPE_CHECKING:
    from testbed.commands.report import Report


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
        Option("--plots", metavar="svg|pdf|png", help="Also save each plot as a file. Repeatable."),
    ] = None,
    as_json: JsonOption = False,
    policy_files: PolicyFileOption = None,
    verbose: VerboseOption = False,
    check: CheckOption = False,
    margin: Annotated[
        str | None,
        Option(
            "--margin",
            metavar="SHARE",
            help="Exit with 1 if a run is surely worse than the first by more than this, as 10%.",
        ),
    ] = None,
    size: SizeOption = None,
    labels: Annotated[
        list[str] | None,
        Option("--label", metavar="NAME", help="A compared run's name. One for each, in order."),
    ] = None,
) -> None:
    """Redraw a run's report, rebuild a killed run, or compare runs."""
    from analysis.text.figures import printable
    from testbed.commands.report import report

    written = report(
        *folders,
        out=out,
        plots=plots or (),
        margin=margin,
        size=size or "screen",
        labels=labels or (),
    )
    summaries, comparison = written.summaries, written.comparison
    if not as_json:
        _print(written, folders[0], verbose)
    elif comparison:
        compared = {"runs": summaries, "differences": written.differences}
        units = {"unit": "s"} if comparison.scale.unit else {}
        print_json(compared | units | ({"regressions": written.regressions} if margin else {}))
    else:
        print_json(summaries[0])
    worse = [text for failed, text in comparison.margin_lines() if failed] if comparison else []
    for text in worse:
        errors.print(printable(f"--margin fails: {text}"))
    # Among several, the first is the yardstick, and needn't pass.
    checked = zip(summaries[1:], comparison.labels[1:], strict=True) if comparison else None
    failed = [fails_check(*each) for each in checked or [(summaries[0], "")] if check]
    if worse or any(failed):
        raise Exit(1)


def _print(written: "Report", first: Path, verbose: bool) -> None:
    from analysis.text.figures import printable
    from testbed.cli.grid import print_table, say
    from testbed.cli.table import print_comparison, print_next_step, print_summary
    from workloads.paths import user_path

    summaries, comparison = written.summaries, written.comparison
    if comparison:
        console.print()
        for worse, text in comparison.margin_lines():
            say(text, "bold red" if worse else "bold")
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
        print_next_step(summaries[0], user_path(first))
    console.print(printable(f"Report: {written.path}"), soft_wrap=True)
    if written.plots:
        console.print(printable(f"Plots: {written.plots[0].parent}"), soft_wrap=True)
