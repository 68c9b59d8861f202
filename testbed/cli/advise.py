"""`testbed advise`."""

from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated

from rich.live import Live
from rich.text import Text
from typer import Option

from testbed.cli.options import JsonOption, PolicyFileOption, ScenarioArgument, SetOption, overrides
from testbed.host.console import errors, print_json, tell
from testbed.host.garbage import lasting
from testbed.host.wrapping import wrapped
from workloads.paths import unused, user_path

if TYPE_CHECKING:
    from analysis.results.advice import Advised

_RUNNABLE = ("envoy", "nginx", "haproxy")


def command(
    scenario: ScenarioArgument,
    goal: Annotated[
        str | None,
        Option(help="What to make small: p99, wait... Default: an objective's, or the mean."),
    ] = None,
    max_cost: Annotated[
        str | None,
        Option(metavar="COST", help="A cap on server time per job: 2.5, 90ms or 1.5x one copy's."),
    ] = None,
    min_reliability: Annotated[
        str | None, Option(metavar="SHARE", help="A floor on the share of jobs that succeed.")
    ] = None,
    max_extra: Annotated[
        str | None, Option(metavar="SHARE", help="A cap on extra requests, such as 10%.")
    ] = None,
    target: Annotated[
        str | None,
        Option(
            "--for",
            metavar="SYSTEM",
            help="Print a config for grpc, envoy, nginx, haproxy or cassandra.",
        ),
    ] = None,
    servers_stop: Annotated[
        bool,
        Option(
            "--servers-stop",
            help="With --for: your servers stop work on a cancel, so the config may rely on it.",
        ),
    ] = False,
    policies: Annotated[
        list[str] | None,
        Option("--policy", metavar="KIND", help="Try only this kind, or retry. Repeatable."),
    ] = None,
    max_copies: Annotated[int, Option(help="The most copies or attempts to try.")] = 10,
    effort: Annotated[float, Option(help="Scales the twin's runs. 1 takes about a minute.")] = 1.0,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where the winner goes. Default: a new advised.yaml."),
    ] = None,
    page: Annotated[
        Path | None, Option(metavar="FILE", help="Where the report goes. Default: beside that.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace those two files.")] = False,
    verbose: Annotated[
        bool, Option("--verbose", "-v", help="Also print every option, note and warning.")
    ] = False,
    changes: SetOption = None,
    as_json: JsonOption = False,
    policy_files: PolicyFileOption = None,
) -> None:
    """Say whether to replicate, with which policy and how many copies."""
    with lasting():  # A fork would otherwise copy every page that its collector looks at.
        from testbed.commands.advise import advise

    out = user_path(out) if out else unused(Path("advised"), ".yaml", ".html")
    # A spinner's thread would keep the work from being spread over the cores.
    with Live(console=errors, auto_refresh=False, transient=True) as status:
        status.update(Text("Asking the models"), refresh=True)
        answer = advise(
            scenario,
            overrides(changes),
            goal=goal,
            max_cost=max_cost,
            min_reliability=min_reliability,
            max_extra=max_extra,
            policies=policies or (),
            target=target,
            servers_stop=servers_stop,
            max_copies=max_copies,
            effort=effort,
            out=out,
            page=page or (None if as_json else _page_beside(out, overwrite)),
            overwrite=overwrite,
            progress=lambda news: status.update(_status(news), refresh=True),
        )
    if as_json:
        print_json(answer)
        return
    _print(answer, verbose)


def _print(answer: "Advised", verbose: bool) -> None:
    from analysis.report.advice_tables import heading
    from analysis.text.answer import Line
    from testbed.cli.table import print_line

    tell(heading(answer) + "\n", "bold")
    for line in answer["brief"]:
        grave = line["label"] in ("Danger", "Warning")
        print_line(Line(line["label"], line["text"]), "yellow" * grave)
    if verbose:
        _print_details(answer)
    if config := answer.get("config"):
        tell(f"\nThe config for {answer['for']}:\n\n{config}\n", whole=config.splitlines())
        for trap in answer["traps"] if verbose else answer["dangers"]:
            print_line(Line("Mind", trap))
    tell("")
    if answer["file"]:
        proxy = answer.get("for")
        through = f" --through {proxy}" * (proxy in _RUNNABLE)
        tell(f"Check the winner with: testbed run {quote(answer['file'])}{through}")
    tell(f"Report: {answer['page']}", whole=[answer["page"]])


def _print_details(answer: "Advised") -> None:
    from analysis.report.advice_tables import ranking_key, ranking_table, survival_table
    from testbed.cli.grid import print_table

    def paragraph(*lines: str) -> None:
        if lines:
            tell("\n" + "\n".join(lines))

    print_table(ranking := ranking_table(answer))
    paragraph(*ranking_key(answer, ranking.headings))
    paragraph(*answer["notes"])
    paragraph(*answer["answer"])
    print_table(survival_table(answer))
    told = {line["text"] for line in answer["brief"]}
    paragraph(*(f"Warning: {warning}" for warning in answer["warnings"] if warning not in told))


def _status(news: str) -> Text:
    return Text("\n".join(wrapped(f"Twin: {news}", errors.width)))


def _page_beside(out: Path, overwrite: bool) -> Path:
    stem = out.parent / (out.name if out.suffix == ".html" else out.stem)
    return Path(f"{stem}.html") if overwrite else unused(stem, ".html")
