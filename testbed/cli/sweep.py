"""`testbed sweep`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from testbed.cli import options
from testbed.host.console import console, errors, print_json, print_listing
from workloads.errors import InputError

if TYPE_CHECKING:
    from testbed.commands.sweep.results import SweepResult

MOST_FIGURES = 6


def command(
    source: Annotated[
        str | None,
        Argument(
            metavar="SWEEP",
            help="A sweep or a scenario, as a file or a ready one's name. Or a sweep's folder, "
            "to show it again without running anything.",
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option("--vary", metavar="KEY=V1,V2", help="A key's values, or 1..8. Repeatable."),
    ] = None,
    settings: options.SetOption = None,
    replications: Annotated[
        int | None, Option("--replications", help="Runs of each point, on successive seeds.")
    ] = None,
    engine: Annotated[
        str | None, Option("--engine", metavar="twin|emulator", help="Default: twin.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            "--out", metavar="DIR", help="A new folder, or one to resume. Default: runs/NAME-N."
        ),
    ] = None,
    address: options.AddressOption = None,
    metric: Annotated[
        list[str] | None,
        Option(
            "--metric",
            metavar="NAME",
            help="What to print, as p99 or wait. Repeatable. Default: mean.",
        ),
    ] = None,
    baseline: options.BaselineOption = None,
    plots: options.PlotsOption = None,
    size: options.SizeOption = None,
    labels: Annotated[
        list[str] | None,
        Option(
            "--label", metavar="KEY=A,B", help="Names for a key's values, in order. Repeatable."
        ),
    ] = None,
    log: Annotated[
        str | None,
        Option("--log", metavar="x|y|xy|none", help="The log axes. Default: those that span far."),
    ] = None,
    keep_tables: Annotated[
        bool, Option("--keep-tables", help="Keep each run's tables of jobs and copies.")
    ] = False,
    listing: Annotated[bool, Option("--list", help="List the ready sweeps.")] = False,
    as_json: options.JsonOption = False,
    policy_files: options.PolicyFileOption = None,
) -> None:
    """Run a grid of scenarios, and draw curves over the models' lines."""
    from testbed.commands.sweep.grid import ready_sweeps
    from testbed.scenario.text import read_yaml

    if listing:
        ready = {name: read_yaml(path)["description"] for name, path in ready_sweeps().items()}
        print_listing("sweeps", ready, as_json)
        return
    if source is None:
        raise InputError(f"name a sweep file, a scenario, or one of {', '.join(ready_sweeps())}")
    from analysis.sweeps.pooling import FINAL
    from testbed.commands.sweep.command import sweep

    result = sweep(
        source,
        _varied(vary or []),
        options.overrides(settings),
        replications=replications,
        engine=engine,
        out=out,
        address=address,
        plots=plots or None,
        metric=metric,
        baseline=options.baseline(baseline),
        size=size,
        log=log,
        keep_tables=keep_tables,
        labels=_varied(labels or [], "--label"),
        progress=errors.print,
    )
    if as_json:
        print_json(result.as_json())
    else:
        _print(result, result.view.metrics)
        _print_figures(result)
    if any(row["status"] not in (*FINAL, "invalid") for row in result.rows):
        errors.print(
            "Some runs broke or are missing. To retry them, repeat the command that began the "
            f"sweep with --out {result.folder}"
        )
        raise Exit(1)


def _varied(assignments: list[str], option: str = "--vary") -> dict[str, str]:
    from servers.secrets import withheld

    varied: dict[str, str] = {}
    for assignment in assignments:
        key, equals, values = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            shown = withheld(assignment)
            raise InputError(f"{option} {shown}: write it as KEY=V1,V2, as in policy.d=1,2,3")
        if key in varied:
            shown = withheld(key)
            raise InputError(
                f"{option} {shown}: is given twice; list all its values in one {option}"
            )
        varied[key] = values
    return varied


def _print(result: "SweepResult", metrics: Sequence[str] = ("mean",)) -> None:
    from analysis.text.figures import printable
    from testbed.cli.grid import print_table
    from testbed.cli.sweep_table import metric_table
    from testbed.commands.sweep.results import scale_of

    scale = scale_of(result.rows, result.unit)
    for metric in metrics:
        print_table(metric_table(result.keys, result.rows, metric, scale))
    console.print(printable(f"Table and plots: {result.folder}"), soft_wrap=True)


def _print_figures(result: "SweepResult") -> None:
    """The files that show the metrics asked for. Many series take several pages."""
    from analysis.text.figures import printable

    asked = [path for path in result.plots if path.stem.partition("-")[0] in result.view.metrics]
    shown = [path for path in asked if "-class" not in path.stem]
    for path in shown[:MOST_FIGURES]:
        console.print(printable(f"Figure: {path}"), soft_wrap=True)
    if len(shown) > MOST_FIGURES:
        console.print(f"and {len(shown) - MOST_FIGURES:,} more beside them")
