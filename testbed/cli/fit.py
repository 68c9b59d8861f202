"""`testbed fit`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import JsonOption, overrides
from testbed.host.console import aside, errors, print_json
from workloads.errors import InputError
from workloads.fitting.options import DEFAULT_BRANCHES, DEFAULT_PHASES, Balancer, Form

if TYPE_CHECKING:
    from testbed.commands.fit import Fit


def command(
    source: Annotated[Path, typer.Argument(help="A tool's log, a table, or a run folder.")],
    column: Annotated[
        list[str] | None,
        typer.Option(help="The column of runtimes. Repeat it if a row holds several copies."),
    ] = None,
    job: Annotated[
        str | None,
        typer.Option(help="The column that says which rows are copies of one job, or none."),
    ] = None,
    cancelled: Annotated[
        str | None,
        typer.Option(help="The column that says which copies were stopped early, or none."),
    ] = None,
    arrivals: Annotated[str | None, typer.Option(help="The column of arrival times.")] = None,
    gaps: Annotated[
        bool, typer.Option("--gaps", help="That column holds the times between arrivals.")
    ] = False,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Keep such rows: label=home, 'status<500', ..."),
    ] = None,
    model: Annotated[
        Form, typer.Option(case_sensitive=False, help="How to describe the runtimes.")
    ] = Form.AUTO,
    phases: Annotated[
        int, typer.Option(help="The most phases in all branches together. Matrix models need few.")
    ] = DEFAULT_PHASES,
    branches: Annotated[int, typer.Option(help="The most Erlang branches.")] = DEFAULT_BRANCHES,
    servers: Annotated[
        int | None,
        typer.Option(help="How many servers there are. Takes queueing out, and writes a scenario."),
    ] = None,
    slots: Annotated[
        int | None,
        typer.Option(help="How many requests each serves at once. Default: as logged, or else 1."),
    ] = None,
    balancer: Annotated[
        Balancer | None,
        typer.Option(
            case_sensitive=False, help="How requests got their server. Default: as logged."
        ),
    ] = None,
    server_column: Annotated[
        str | None, typer.Option(help="The column that names each request's server, or none.")
    ] = None,
    keep_queueing: Annotated[
        bool, typer.Option("--keep-queueing", help="Take the latencies as runtimes, as they are.")
    ] = False,
    runtime_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT", help="The runtimes' unit, if the file doesn't say: ms, s, ..."
        ),
    ] = None,
    scale: Annotated[
        float, typer.Option(help="Multiply the runtimes by this, and write bare numbers.")
    ] = 1.0,
    load: Annotated[
        float | None, typer.Option(help="Write this load in place of the measured rate.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(help="The requests per second, for a file without times.")
    ] = None,
    read: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="How to read the file: unit=ms, decimal=comma, ..."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the section to this file too.")] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="Where the plot goes. By default beside --out, or to SOURCE-fit.png."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the file at --out.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """Turn measured runtimes and arrival times into a scenario's workload section."""
    from testbed.commands.fit import fit
    from workloads.tables import TableFile

    if out and out.exists() and not overwrite:
        raise InputError(f"{out} exists; choose another --out, or give --overwrite")
    known = sorted(set(TableFile.model_fields) - {"file", "column"})
    for assignment in read or ():
        if not assignment.startswith(tuple(f"{key}=" for key in known)):
            raise InputError(f"--read {assignment}: write KEY=VALUE with one of {', '.join(known)}")
    found = fit(
        source,
        column or (),
        job=job,
        cancelled=cancelled,
        arrivals=arrivals,
        gaps=gaps,
        model=model,
        phases=phases,
        branches=branches,
        scale=scale,
        load=load,
        rate=rate,
        runtime_unit=runtime_unit,
        servers=servers,
        slots=slots,
        balancer=balancer,
        server_column=server_column,
        keep_queueing=keep_queueing,
        **overrides(read) | ({"where": _conditions(where)} if where else {}),
    )
    plot = plot or (out.with_suffix(".png") if out else Path(f"{source.resolve().stem}-fit.png"))
    try:
        for path in filter(None, (plot, out)):
            path.parent.mkdir(parents=True, exist_ok=True)
        found.plot(plot)
        if out:
            out.write_text(found.as_yaml(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename} can't be written: {error.strerror}") from None
    if json:
        print_json({**found.as_json(), "plot": str(plot)})
    else:
        # Only the section goes to standard output, so that it can be added to a scenario.
        typer.echo(found.as_yaml(), nl=False)
        _print_quality(found)
        aside(f"Wrote {f'{out} and ' if out else ''}{plot}", whole=[out or "", plot])


def _conditions(given: list[str]) -> dict[str, list[str]]:
    """`--where` options as the `where` key has them."""
    conditions: dict[str, list[str]] = {}
    for text in given:
        found = re.fullmatch(r"(.+?)\s*(?:==?\s*(.*)|((?:!=|<|>).*))", text)
        if found is None:
            raise InputError(f"--where {text}: write NAME=VALUE, or use !=, <, <=, > or >=")
        conditions.setdefault(found[1], []).append(found[3] or found[2])
    return conditions


def _print_quality(found: "Fit") -> None:
    from analysis.text.table import Cell, Table
    from testbed.cli.grid import print_table

    for part, quality in found.quality.items():
        aside(
            f"\n{part.capitalize()}: {quality['model']}, from {quality['count']:,} values. "
            f"Kolmogorov-Smirnov distance {quality['distance']:.4f}"
        )
        texts = found.comparisons[part].texts
        rows = [[*map(Cell, (name, *texts(name)))] for name in quality["figures"]]
        headings = ["gap" if part == "arrivals" else "runtime", "data", "fit"]
        print_table(Table(headings, rows, numeric=True), errors)
    if found.check:
        aside("\nThe scenario's twin beside the log, and the gap that chance alone may give:")
        rows = [[*map(Cell, (name, *found.check.texts(name)))] for name in found.check.figures]
        print_table(Table(["response", "log", "twin", "gap"], rows, numeric=True), errors)
    errors.print()
    for note in found.notes:
        if note in found.warnings:
            aside(f"Warning: {note}.", "yellow")
        else:
            aside(f"Note: {note}.")
