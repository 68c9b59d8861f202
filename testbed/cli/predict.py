"""`testbed predict`."""

from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import (
    JsonOption,
    MetricOption,
    PolicyFileOption,
    ScenarioArgument,
    SetOption,
    run_overrides,
)
from testbed.host.console import print_json, tell
from workloads.phrases import shown

if TYPE_CHECKING:
    from analysis.results.prediction import Predictions, StabilityLimit

_LIMIT_WORDS = {
    "exact": "stable below {}, and unstable from there",
    "lower-bound": "stable below {}",
    "upper-bound": "unstable from {} at the latest",
    "approximation": "approximately stable below {}",
}


def command(
    scenario: ScenarioArgument,
    changes: SetOption = None,
    why: Annotated[
        bool, typer.Option("--why", help="Say why each other model doesn't apply.")
    ] = False,
    twin: Annotated[
        bool | None,
        typer.Option(
            "--twin/--no-twin",
            help="Always, or never, add a long twin run. Default: when no formula gives the mean.",
            show_default=False,
        ),
    ] = None,
    as_json: JsonOption = False,
    policy_files: PolicyFileOption = None,
    metric: MetricOption = None,
) -> None:
    """Say what queueing theory predicts for a scenario, without running it for real."""
    from testbed.commands.predict import predict

    answer = predict(scenario, run_overrides(changes, None, metric), twin=twin)
    if as_json:
        print_json(answer)
        return
    load = "" if answer["load"] is None else f"load {answer['load']:.4g}, "
    unit = answer["unit"]
    tell(f"{answer['scenario']}: {load}{shown(answer['rate'], unit, rate=True, digits=4)}")
    if "objectives" in answer:
        _print_objectives(answer)
    if answer["predictions"]:
        _print_predictions(answer)
    for line in [answer["unstable"] or _stability(answer, unit), *answer["notes"]]:
        tell(line)
    if why:
        tell("\nModels that don't apply:")
        for name, reason in answer["skipped"].items():
            tell(f"  {name}: {reason}")
    else:
        tell("Add --why to see why the other models don't apply.")


def _print_objectives(answer: "Predictions") -> None:
    from analysis.text.answer.objectives import objective_text
    from analysis.text.scale import Scale

    scale = Scale(answer.get("times_in", answer["unit"]))
    for each in answer["objectives"]:
        where = "In its worst phase: " * ("phase" in each)
        told = objective_text(each, scale, unstable=bool(answer["unstable"]))
        tell(f"{each['verdict'].capitalize()}. {where}{told}")


def _stability(answer: "Predictions", unit: str | None) -> str:
    """The sharpest of what is known about the limit."""
    limits, tried = answer["limits"], answer["stability"]
    if tried and tried["finding"] in ("metastable", "collapsed"):
        return f"Stability: {tried['finding']}, by the twin's trial. It can go down and stay down."
    exact = [limit for limit in limits if limit["kind"] == "exact"][:1]
    highest = sorted(limits, key=lambda limit: -limit["rate"])
    below = [limit for limit in highest if limit["kind"] in ("lower-bound", "approximation")][:1]
    above = [limit for limit in highest if limit["kind"] == "upper-bound"][-1:]
    said = [
        _LIMIT_WORDS[limit["kind"]].format(_limit(limit, unit)) + f" ({limit['model']})"
        for limit in exact or below + above
    ]
    return f"Stability: {'; '.join(said) or 'no formula gives the limit'}."


def _limit(limit: "StabilityLimit", unit: str | None) -> str:
    rate = shown(limit["rate"], unit, rate=True, digits=4) if unit else f"rate {limit['rate']:.4g}"
    if limit["load"] is None:
        return rate
    return f"load {limit['load']:.4g}" + (f", or {rate}" if unit else "")


def _print_predictions(answer: "Predictions") -> None:
    from analysis.results.metrics import short_name
    from analysis.results.summary import Figure
    from analysis.text.figures import estimate_text
    from analysis.text.scale import Scale
    from analysis.text.table import Cell, Table
    from testbed.cli.grid import print_table

    predictions, scale = answer["predictions"], Scale(answer.get("times_in"))
    classes = any(p["class"] is not None for p in predictions)
    source = itemgetter("model", "kind", "rough", "class")
    for (model, kind, rough, job_class), figures in groupby(predictions, source):
        whose = f", {f'class {job_class}' if job_class else 'all jobs'}" * classes
        rows = []
        for p in figures:
            figure = Figure(value=p["value"], low=p.get("low"), high=p.get("high"))
            if "doubt" in p:
                figure["doubt"] = p["doubt"]
            text = "infinite" if p["value"] is None else estimate_text(figure, scale, p["metric"])
            rows.append([Cell(short_name(p["metric"])), Cell(text)])
        print_table(Table([f"{model}{whose}", "rough approximation" if rough else kind], rows))
    tell("")
