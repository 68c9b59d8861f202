"""`testbed advise`."""

from itertools import chain, count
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
from workloads.phrases import shown

if TYPE_CHECKING:
    from analysis.results.advice import Advised


def command(
    scenario: ScenarioArgument,
    goal: Annotated[str, Option(help="What to make small: mean, p99, p99.99, wait...")] = "mean",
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
        Option("--policy", metavar="KIND", help="Try only this kind of policy. Repeatable."),
    ] = None,
    max_copies: Annotated[int, Option(help="The largest d to try.")] = 10,
    effort: Annotated[float, Option(help="Scales the twin's runs. 1 takes about a minute.")] = 1.0,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where the winner goes. Default: a new advised.yaml."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file --out names.")] = False,
    changes: SetOption = None,
    as_json: JsonOption = False,
    policy_files: PolicyFileOption = None,
) -> None:
    """Say whether to replicate, with which policy and how many copies."""
    with lasting():  # A fork would otherwise copy every page that its collector looks at.
        from testbed.commands.advise import advise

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
            out=out or _unused_name(),
            overwrite=overwrite,
            progress=lambda news: status.update(_status(news), refresh=True),
        )
    if as_json:
        print_json(answer)
        return
    _print(answer)


def _print(answer: "Advised") -> None:
    from testbed.cli.advice_tables import ranking_key, ranking_table, survival_table
    from testbed.cli.grid import print_table

    load = "" if answer["load"] is None else f" at load {answer['load']:.3g}"
    load += f" ({shown(answer['rate'], 's', rate=True)})" if answer["unit"] else ""
    tell(f"{answer['name']}{load}, ranked by {answer['goal']}")
    print_table(ranking := ranking_table(answer))
    config = answer.get("config") or ""

    def paragraph(*lines: str) -> None:
        if lines:
            tell("\n" + "\n".join(lines), whole=config.splitlines())

    paragraph(*ranking_key(answer, ranking.headings))
    paragraph(*answer["notes"])
    paragraph(*answer["answer"])
    print_table(survival_table(answer))
    paragraph(*(f"Warning: {warning}" for warning in answer["warnings"]))
    if config:
        paragraph(f"The config for {answer['for']}:\n", config)
    paragraph(*(f"Mind: {trap}" for trap in answer.get("traps", ())))
    if answer["file"]:
        paragraph(f"Check the winner with: testbed run {quote(answer['file'])}")
        if answer.get("for") == "envoy":
            paragraph("Add --through envoy to try it on a real one.")


def _status(news: str) -> Text:
    return Text("\n".join(wrapped(f"Twin: {news}", errors.width)))


def _unused_name() -> Path:
    names = chain(["advised.yaml"], (f"advised-{number}.yaml" for number in count(2)))
    return next(path for path in map(Path, names) if not path.exists())
