"""`testbed advise`."""

from collections.abc import Callable
from itertools import chain, count
from operator import itemgetter
from pathlib import Path
from shlex import quote
from typing import Annotated, Any

from rich.live import Live
from rich.text import Text
from typer import Option

from testbed.cli.figures import print_figures
from testbed.cli.options import JsonOption, PolicyFileOption, ScenarioArgument, SetOption, overrides
from testbed.host.console import errors, print_json, tell
from testbed.host.garbage import lasting
from testbed.host.wrapping import wrapped
from workloads.phrases import shown

_AFTER_A_BURST = {
    "stable": "recovers",
    "undecided": "in doubt",
    "untested": "untested",
    **dict.fromkeys(("unstable", "metastable", "collapsed"), "COLLAPSES"),
}


def command(
    scenario: ScenarioArgument,
    goal: Annotated[str, Option(help="What to make small: mean, p50, p95, p99 or p999.")] = "mean",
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
            help="Try only what grpc, envoy or cassandra can do, and print its config.",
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
    load = "" if answer["load"] is None else f" at load {answer['load']:.3g}"
    load += f" ({shown(answer['rate'], 's', rate=True)})" if answer["unit"] else ""
    tell(f"{answer['name']}{load}, ranked by {answer['goal']}\n")
    _print_table(answer)
    written = answer["file"] and f"Check the winner with: testbed run {quote(answer['file'])}"
    warnings = [f"Warning: {warning}" for warning in answer["warnings"]]
    config = (
        [f"The config for {answer['for']}:\n", answer["config"]] if answer.get("config") else []
    )
    traps = [f"Mind: {trap}" for trap in answer.get("traps", ())]
    ending = [written] * bool(written)
    for lines in (answer["notes"], answer["answer"], warnings, config, traps, ending):
        if lines:
            tell("\n" + "\n".join(lines), whole=(answer.get("config") or "").splitlines())
        if lines is answer["answer"] and answer["survives"]:
            tell("")
            _print_survival(answer)


def _status(news: str) -> Text:
    return Text("\n".join(wrapped(f"Twin: {news}", errors.width)))


def _unused_name() -> Path:
    names = chain(["advised.yaml"], (f"advised-{number}.yaml" for number in count(2)))
    return next(path for path in map(Path, names) if not path.exists())


def _print_table(answer: dict[str, Any]) -> None:
    options, unit = answer["options"], answer["unit"]
    columns: dict[str, Callable[[dict[str, Any]], str]] = {
        answer["goal"]: lambda option: _goal(option, unit),
        "vs one": _change,
        "cost": lambda option: _time(option["cost"]["value"], unit),
        "copies": lambda option: _number(option["copies_per_job"], ".3g"),
        "succeed": _share,
        "goodput": lambda option: _rate(option["goodput"]["value"], unit),
        "hurts": lambda option: _load(option["threshold_load"]),
        "limit": lambda option: _load(option["unstable_load"]),
    }
    if all(option["reliability"]["value"] in (1, None) for option in options):
        del columns["succeed"], columns["goodput"]
    columns = {heading: cell for heading, cell in columns.items() if any(map(cell, options))}
    if any(option["source"] != "twin" for option in options):
        columns["by"] = lambda o: (
            "model" if _approximate(o) else "formula" if o["exact"] else "twin"
        )
    labels = [o["name"] + " *" * o["given"] + " !" * _ruled_out(o) for o in options]
    winner = next((row for row, o in enumerate(options) if o["name"] == answer["winner"]), None)
    cells = {heading: list(map(cell, options)) for heading, cell in columns.items()}
    print_figures("option", labels, cells, winner)
    key = [f"vs one: against {answer['baseline']}   cost, copies: server time and copies per job"]
    if "goodput" in columns:
        key.append("succeed, goodput: the share and the rate of jobs that complete")
    if columns.keys() & {"hurts", "limit"}:
        key.append(
            "hurts, limit: the loads where it starts to hurt and turns unstable (~ not exact)"
        )
    marks = ["* the scenario's own policy"] * any(option["given"] for option in options)
    if reasons := dict.fromkeys(option["excluded"] for option in filter(_ruled_out, options)):
        marks.append(f"! can't win: {'; '.join(reasons)}")
    doubted = any("doubt" in o["goal"] and not _approximate(o) for o in options)
    key += ["   ".join(marks + ["? in doubt, and probably too low"] * doubted)]
    for heading, used in (
        ("Exact formulas", itemgetter("exact")),
        ("Approximate models", _approximate),
    ):
        if names := dict.fromkeys(option["source"] for option in filter(used, options)):
            key.append(f"{heading}: {'; '.join(names)}")
    tell("\n" + "\n".join(key))


def _print_survival(answer: dict[str, Any]) -> None:
    rows = answer["survives"]
    columns = {
        answer["goal"]: [_goal(row, answer["unit"]) for row in rows],
        "vs one": list(map(_change, rows)),
        "succeed": list(map(_share, rows)),
        "after a burst": [_AFTER_A_BURST[row["stability"]["finding"]] for row in rows],
    }
    if all(row["reliability"]["value"] in (1, None) for row in rows):
        del columns["succeed"]
    if answer["winner"] == answer["baseline"]:
        del columns["vs one"]
    print_figures("the winner", [row["phrase"] for row in rows], columns, None)


def _approximate(option: dict[str, Any]) -> bool:
    return bool(option["source"] != "twin" and not option["exact"])


def _ruled_out(option: dict[str, Any]) -> bool:
    return bool(option["excluded"]) and option["goal"]["value"] is not None


def _number(figure: dict[str, Any], style: str) -> str:
    return "" if figure["value"] is None else format(figure["value"], style)


def _time(value: float | None, unit: str | None, digits: int = 3) -> str:
    return "" if value is None else shown(value, unit, digits=digits)


def _rate(value: float | None, unit: str | None) -> str:
    if value is None:
        return ""
    return shown(value, unit, rate=True, digits=4).replace(" jobs", "") if unit else f"{value:.4g}"


def _change(option: dict[str, Any]) -> str:
    ratio = option["ratio"]["value"]
    return f"{ratio - 1:+.0%}" if ratio and not option["unstable"] else ""


def _share(option: dict[str, Any]) -> str:
    from analysis.advice.wording import share_text

    share = option["reliability"]["value"]
    return "" if share is None else share_text(share)


def _goal(option: dict[str, Any], unit: str | None) -> str:
    if option["unstable"]:
        return "unstable"
    figure = option["goal"]
    value, low, high = figure["value"], figure["low"], figure["high"]
    if value is None:
        return "not finite"
    if _approximate(option):
        return f"≈{_time(value, unit)}"
    spread = (
        f" ±{(high - low) / 2 / value:.0%}" if value and high is not None and high > low else ""
    )
    return f"{_time(value, unit, 3 if unit else 4)}{spread}{'?' * ('doubt' in figure)}"


def _load(figure: dict[str, Any] | None) -> str:
    if figure is None:
        return ""
    word = {"never-hurts": "never", "never-helps": "no gain"}.get(figure.get("finding", ""))
    simulated = figure["source"] == "twin" or not (word or figure["low"] == figure["high"])
    text = word or _number(figure, ".2f" if simulated else ".3f")
    return f"~{text}" if simulated else text
