"""The two tables of `advise`: the ranking, and what the winner survives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from analysis.results.advice import Advised, Assessed, LoadFigure, RankedOption, Survived
from analysis.results.metrics import short_name
from analysis.results.summary import Figure
from analysis.text.figures import DOUBTED, amount, change
from analysis.text.scale import Scale
from analysis.text.table import Cell, Table
from workloads.phrases import share_text, shown

A = TypeVar("A", bound=Assessed)

_AFTER_A_BURST = {
    "stable": "recovers",
    "undecided": "in doubt",
    "untested": "untested",
    **dict.fromkeys(("unstable", "metastable", "collapsed"), "COLLAPSES"),
}


def heading(answer: Advised) -> str:
    load = "" if answer["load"] is None else f" at load {answer['load']:.3g}"
    load += f" ({shown(answer['rate'], 's', rate=True)})" if answer["unit"] else ""
    return f"{answer['name']}{load}, ranked by {answer['goal']}"


def ranking_table(answer: Advised) -> Table:
    options, scale = answer["options"], Scale(answer.get("times_in"))
    columns: dict[str, Callable[[RankedOption], str]] = {
        short_name(answer["goal"]): lambda option: _goal(option, scale, answer["goal"]),
        "vs one": _change,
        "cost": lambda option: _amount(option["cost"], scale, "cost"),
        "copies": lambda option: _amount(option["copies_per_job"], scale, "copies_per_job"),
        "succeed": _share,
        "goodput": lambda option: _amount(option["goodput"], scale, "goodput"),
        "hurts": _threshold,
        "limit": lambda option: _load(option["unstable_load"]),
    }
    if _all_succeed(options):
        del columns["succeed"], columns["goodput"]
    if any(option["source"] != "twin" for option in options):
        columns["by"] = lambda o: "model" if _modelled(o) else "formula" if o["exact"] else "twin"
    labels = [o["name"] + " *" * o["given"] + " !" * _ruled_out(o) for o in options]
    table = _table("option", labels, options, columns)
    rows = [
        [replace(cell, tone="strong") for cell in row] if o["name"] == answer["winner"] else row
        for o, row in zip(options, table.rows, strict=True)
    ]
    return replace(table, rows=rows)


def ranking_key(answer: Advised, headings: Sequence[str]) -> list[str]:
    """What its columns and marks mean."""
    options = answer["options"]
    key = [f"vs one: against {answer['baseline']}   cost, copies: server time and copies per job"]
    if "goodput" in headings:
        key.append("succeed, goodput: the share and the rate of jobs that complete")
    if {"hurts", "limit"}.intersection(headings):
        key.append(
            "hurts, limit: the loads where it starts to hurt and turns unstable (~ not exact)"
        )
    marks = ["* the scenario's own policy"] * any(option["given"] for option in options)
    if reasons := dict.fromkeys(o["excluded"] or "" for o in options if _ruled_out(o)):
        marks.append(f"! can't win: {'; '.join(reasons)}")
    doubted = any("doubt" in o["goal"] and not _modelled(o) for o in options)
    key.append("   ".join(marks + [f"{DOUBTED} in doubt, and probably too low"] * doubted))
    if exact := dict.fromkeys(option["source"] for option in options if option["exact"]):
        key.append(f"Exact formulas: {'; '.join(exact)}")
    if modelled := dict.fromkeys(option["source"] for option in options if _modelled(option)):
        key.append(f"Approximate models: {'; '.join(modelled)}")
    return key


def survival_table(answer: Advised) -> Table:
    rows, scale = answer["survives"], Scale(answer.get("times_in"))
    goal = answer["goal"]
    columns: dict[str, Callable[[Survived], str]] = {
        short_name(goal): lambda row: "jobs fail" if row["gives_up"] else _goal(row, scale, goal),
        "vs one": _change,
        "succeed": _share,
        "after a burst": lambda row: _AFTER_A_BURST[row["stability"]["finding"]],
    }
    if _all_succeed(rows):
        del columns["succeed"]
    if answer["winner"] == answer["baseline"]:
        del columns["vs one"]
    return _table("the winner", [row["phrase"] for row in rows], rows, columns)


def _table(
    first: str,
    labels: Sequence[str],
    rows: Sequence[A],
    columns: Mapping[str, Callable[[A], str]],
) -> Table:
    cells = [
        [Cell(label), *(Cell(written(row), whole=True) for written in columns.values())]
        for label, row in zip(labels, rows, strict=True)
    ]
    return Table([first, *columns], cells, numeric=True).without_empty_columns()


def _all_succeed(rows: Sequence[Assessed]) -> bool:
    return all(row["reliability"]["value"] in (1, None) for row in rows)


def _modelled(row: Assessed) -> bool:
    return row["source"] != "twin" and not row["exact"]


def _ruled_out(option: RankedOption) -> bool:
    return bool(option["excluded"]) and option["goal"]["value"] is not None


def _amount(figure: Figure, scale: Scale, metric: str) -> str:
    return "" if figure["value"] is None else amount(figure["value"], scale, metric)


def _change(row: Assessed) -> str:
    ratio = row["ratio"]["value"]
    return change(ratio - 1) if ratio and not row["unstable"] else ""


def _share(row: Assessed) -> str:
    share = row["reliability"]["value"]
    return "" if share is None else share_text(share)


def _goal(row: Assessed, scale: Scale, metric: str) -> str:
    figure = row["goal"]
    value, low, high = figure["value"], figure["low"], figure["high"]
    if row["unstable"] or value is None:
        return "unstable" if row["unstable"] else "not finite"
    text = amount(value, scale, metric)
    if _modelled(row):
        return f"≈{text}"
    if value and low is not None and high is not None and high > low:
        text += f" ±{(high - low) / 2 / value:.0%}"
    return text + DOUBTED * ("doubt" in figure)


def _threshold(option: RankedOption) -> str:
    figure = option["threshold_load"]
    if figure is None or figure["finding"] == "crosses":
        return _load(figure)
    word = "never" if figure["finding"] == "never-hurts" else "no gain"
    return "~" * (figure["source"] == "twin") + word


def _load(figure: LoadFigure | None) -> str:
    if figure is None or (value := figure["value"]) is None:
        return ""
    exact = figure["source"] != "twin" and figure["low"] == figure["high"]
    return f"{value:.3f}" if exact else f"~{value:.2f}"
