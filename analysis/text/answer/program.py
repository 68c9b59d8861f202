"""A real program against its twin, in words and in a table."""

from analysis.results.summary import Aspect, AspectName, Summary, Through, Verdict, figure_of
from analysis.text.figures import MISSING, amount, change, number, tolerance_text, wall_time
from analysis.text.scale import Scale
from analysis.text.table import Cell, Table
from workloads.phrases import counted, share_text

_LABELS: dict[AspectName, str] = {
    "mean": "mean",
    "p99": "p99",
    "reliability": "jobs that succeed",
    "copies": "copies per job",
    "delay": "delay of a hedge or a time-out",
    "backoff": "wait after a failed copy",
    "returns": "further copies to a used server",
    "share": "share of server {server}",
    "unevenness": "unevenness of the servers' turns",
    "company": "copies found at the server",
    "passing": "time to pass a request on",
}
_CLAUSES: dict[AspectName, str] = {
    "delay": "It hedges or times out after {own}, and the twin after {twin}.",
    "backoff": "After a failed copy it waits {own}, and the twin {twin}.",
    "copies": "Its copies per job are {own}, and the twin's {twin}.",
    "returns": "Of its further copies {own} return to a used server, and of the twin's {twin}.",
    "share": "Server {server} gets {own} of its copies, and {twin} of the twin's.",
    "unevenness": (
        "It balances another way: the unevenness of the servers' turns is {own}, and the twin's "
        "{twin}. Round robin has 0."
    ),
    "passing": "It holds a request and its answer for {own}, and the twin for no time.",
    "reliability": "{own} of its jobs succeed, and {twin} of the twin's.",
    "mean": "Its mean is {own}, and the twin's {twin}.",
    "p99": "Its p99 is {own}, and the twin's {twin}.",
    "company": "Its copies find {own} others at their server, and the twin's {twin}.",
}
"""Causes come before their effects."""
_TIMES = ("mean", "p99", "delay", "backoff", "passing")
_SHARES = ("reliability", "returns", "share")
_EXCUSES = {
    "lateness": "This machine's delays could account for that; a longer run.time_unit would tell.",
    "tipping": "The system can collapse by chance, so two runs of it may differ that much.",
}


def program_name(through: Through) -> str:
    """For a heading or a legend."""
    return {"program": through["name"], "url": "program", "client": "client"}[through["kind"]]


def how_it_ran(through: Through) -> str:
    if through["kind"] == "client":
        return "served to a client"
    own = ", own config" * ("--config" in through["arguments"])
    return " ".join(filter(None, ("through", through["name"], through["version"]))) + own


def _shown(aspect: Aspect, value: float | None, scale: Scale) -> str:
    if value is None:
        return MISSING
    if aspect["name"] in _TIMES:
        return amount(value, scale)
    return share_text(min(value, 1)) if aspect["name"] in _SHARES else number(round(value, 3))


def _clause(aspect: Aspect, scale: Scale) -> str:
    own, twin = (_shown(aspect, value, scale) for value in (aspect["measured"], aspect["twin"]))
    return _CLAUSES[aspect["name"]].format(own=own, twin=twin, server=aspect.get("server"))


def conduct(summary: Summary, through: Through) -> tuple[Verdict | None, str]:
    """Does it do what its twin does?"""
    by_name, scale = {each["name"]: each for each in through["aspects"]}, Scale.of(summary)
    aspects = [by_name[name] for name in _CLAUSES if name in by_name]
    who = through["name"] if through["kind"] == "program" else f"The {program_name(through)}"
    twin = "the scenario's policy" if through["kind"] == "client" else "its twin"
    if not aspects:
        if not through["jobs"]:
            return None, "There are no jobs to hold against the twin's."
        return None, "The run or its twin broke off, so the two can't be compared."
    if through["verdict"] == "disagrees":
        told = [_clause(each, scale) for each in aspects if each["verdict"] == "disagrees"]
        return "disagrees", " ".join([f"{who} doesn't do what {twin} does.", *told])
    if through["verdict"] == "agrees":
        return "agrees", f"{who} does what {twin} does. {_gaps(by_name, scale)}"
    if excused := [each for each in aspects if "excuse" in each]:
        told = [_clause(each, scale) for each in excused[:3]]
        return "inconclusive", " ".join(
            [*told, *dict.fromkeys(_EXCUSES[e["excuse"]] for e in excused)]
        )
    few = f"{counted(through['jobs'], 'job')} can't show that it is within"
    return "inconclusive", (
        f"No difference from {twin} is sure, but {few} "
        f"{tolerance_text(summary['tolerance'])}. {_gaps(by_name, scale)}"
    )


def _gaps(aspects: dict[AspectName, Aspect], scale: Scale) -> str:
    gaps = [
        change((each["measured"] or 0) / each["twin"] - 1)
        for name in ("mean", "p99")
        if (each := aspects.get(name)) and each["twin"]
    ]
    told = [f"Its mean is {gaps[0]} from the twin's, and its p99 {gaps[1]}."] if gaps[1:] else []
    if (kept := aspects.get("reliability")) and not kept["measured"] == kept["twin"] == 1:
        told.append(_clause(kept, scale))
    return " ".join(told)


def own_lateness(summary: Summary, through: Through) -> tuple[Verdict | None, str]:
    """Of our client and servers, which is measured apart from the program's."""
    mean, unit = figure_of(summary, "mean")["value"], summary["time_unit"]
    who = "The servers" if through["kind"] == "client" else "Our client and servers"
    told = f"{who} were late by {wall_time(through['lateness_seconds'])} a request"
    if not summary["jobs"]["arrived"]:
        return None, "No request came."
    if not (mean and unit):
        return None, f"{told}."
    share = through["lateness_seconds"] / (mean * unit)
    fine = share <= summary["tolerance"] and not summary["noise"]["behind"]
    return "agrees" if fine else "disagrees", f"{told}, which is {share:.1%} of the mean."


def conduct_table(summary: Summary) -> Table:
    """It has no rows unless a real program was the dispatcher."""
    if not (through := summary.get("through")) or not through["aspects"]:
        return Table([], [])
    scale = Scale.of(summary)
    rows = [
        [
            Cell(_LABELS[aspect["name"]].format(server=aspect.get("server"))),
            *(Cell(_shown(aspect, value, scale)) for value in (aspect["measured"], aspect["twin"])),
            Cell(_allowance(aspect, scale)),
            Cell(
                aspect["verdict"],
                tone=aspect["verdict"],
                note=_EXCUSES[aspect["excuse"]] if "excuse" in aspect else None,
            ),
        ]
        for aspect in through["aspects"]
    ]
    note = (
        f"On the same {counted(through['jobs'], 'job')}. A row disagrees only if its difference is "
        "surely beyond the allowance. The server is the one whose share differs most."
    )
    return Table(["", program_name(through), "twin", "allowance", "verdict"], rows, [note])


def _allowance(aspect: Aspect, scale: Scale) -> str:
    return MISSING if aspect["allowed"] is None else f"±{_shown(aspect, aspect['allowed'], scale)}"
