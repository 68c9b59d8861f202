"""`testbed predict`."""

from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any

import typer

from testbed.cli.options import JsonOption, PolicyFileOption, ScenarioArgument, SetOption, overrides
from testbed.host.console import print_json, tell
from workloads.phrases import shown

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
) -> None:
    """Say what queueing theory predicts for a scenario, without running it for real."""
    from testbed.commands.predict import predict

    answer = predict(scenario, overrides(changes), twin=twin)
    if as_json:
        print_json(answer)
        return
    load = "" if answer["load"] is None else f"load {answer['load']:.4g}, "
    unit = answer["unit"]
    tell(f"{answer['scenario']}: {load}{shown(answer['rate'], unit, rate=True, digits=4)}")
    if answer["predictions"]:
        _print_predictions(answer["predictions"], unit)
    for line in [answer["unstable"] or _stability(answer, unit), *answer["notes"]]:
        tell(line)
    if why:
        tell("\nModels that don't apply:")
        for name, reason in answer["skipped"].items():
            tell(f"  {name}: {reason}")
    else:
        tell("Add --why to see why the other models don't apply.")


def _stability(answer: dict[str, Any], unit: str | None) -> str:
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


def _limit(limit: dict[str, Any], unit: str | None) -> str:
    rate = shown(limit["rate"], unit, rate=True, digits=4) if unit else f"rate {limit['rate']:.4g}"
    if limit["load"] is None:
        return rate
    return f"load {limit['load']:.4g}" + (f", or {rate}" if unit else "")


def _print_predictions(predictions: list[dict[str, Any]], unit: str | None) -> None:
    classes = any(p["class"] is not None for p in predictions)
    metric_width = max(len(p["metric"]) for p in predictions)
    value_width = max(len(_figure(p, "value", unit, 5)) for p in predictions)
    source = itemgetter("model", "kind", "rough", "class")
    for (model, kind, rough, job_class), figures in groupby(predictions, source):
        whose = f", {f'class {job_class}' if job_class else 'all jobs'}" * classes
        tell(f"\n{model}: {'rough approximation' if rough else kind}{whose}", "bold")
        for p in figures:
            line = f"  {p['metric']:{metric_width}}  {_figure(p, 'value', unit, 5):>{value_width}}"
            ends = " to ".join(_figure(p, end, unit, 4) for end in ("low", "high") if end in p)
            ends = ends.replace(" jobs/s to", " to")
            tell(f"{line}  ({ends})" if ends else line, whole=[f"({ends})"])
    tell("")


def _figure(prediction: dict[str, Any], field: str, unit: str | None, digits: int) -> str:
    from analysis.text.scale import TIMES

    value, metric = prediction[field], prediction["metric"]
    if value is None:
        return "infinite"
    if metric == "goodput" and unit:
        return shown(value, unit, rate=True, digits=digits)
    return shown(value, unit if metric in TIMES else None, digits=digits)
