"""`testbed reproduce`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from testbed.cli import options
from testbed.host.console import aside, console, print_json, print_listing, tell

if TYPE_CHECKING:
    from analysis.results.reproduction import Reproduction


def command(
    only: Annotated[
        list[str] | None,
        Option("--only", metavar="NAME", help="One study, or one author's. Repeatable."),
    ] = None,
    listing: Annotated[bool, Option("--list", help="List the studies, and run none.")] = False,
    emulate: Annotated[bool, Option("--emulate", help="Add points from the wall clock.")] = False,
    effort: Annotated[float, Option("--effort", help="Multiply every twin run's length.")] = 1.0,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Default: runs/reproduce-N.")
    ] = None,
    address: options.AddressOption = None,
    plots: options.PlotsOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Recompute the papers' published figures, and say which agree."""
    from testbed.commands.reproduce.command import STUDIES, reproduce

    if listing:
        print_listing("studies", {name: s.__doc__ or "" for name, s in STUDIES.items()}, as_json)
        return
    answer = reproduce(
        only or (),
        emulate=emulate,
        effort=effort,
        out=out,
        address=address,
        plots=plots or ("svg",),
        progress=aside,
    )
    if as_json:
        print_json(answer)
    else:
        _print(answer)


def _print(answer: "Reproduction") -> None:
    from analysis.text.table import Cell, Table
    from testbed.cli.grid import print_table

    rows = [
        [
            Cell(row["claim"], row["source"]),
            Cell(row["printed"]),
            Cell(row["ours"]),
            Cell(row["verdict"], row["rule"], row["verdict"]),
        ]
        for row in answer["claims"]
    ]
    print_table(Table(["claim", "printed", "ours", "verdict, rule"], rows))
    console.print()
    for name, rule in answer["rules"].items():
        tell(f"{name}: {rule}.", "dim")
    if any("?" in row["ours"] for row in answer["claims"]):
        tell("? marks an interval that can't be trusted. --effort lengthens the runs.", "dim")
    tally = Counter(row["verdict"] for row in answer["claims"])
    tell(", ".join(f"{verdict}: {count}" for verdict, count in tally.most_common()), "bold")
    tell(f"Table and plots: {answer['folder']}", whole=[answer["folder"]])
