"""The top of a report: what was run, what it measured, and whether theory and the clock held."""

from dataclasses import dataclass, replace

from analysis.measure.verdicts import headline
from analysis.results.metrics import short_name
from analysis.results.summary import (
    DELIVERY,
    LONG_TWIN,
    JudgedPrediction,
    Summary,
    Verdict,
    figure_of,
    has_failures,
    is_served,
)
from analysis.text.answer.gain import cost_text, gain_text
from analysis.text.answer.incidents import peak_text, servers_line, worst_text
from analysis.text.answer.objectives import TONES, method_text, objective_text
from analysis.text.answer.phrases import sentences
from analysis.text.answer.program import conduct, how_it_ran, own_lateness
from analysis.text.figures import amount, estimate_text, tolerance_text
from analysis.text.scale import Scale
from workloads.phrases import counted, share_text, shown

UNTESTED = "not tested"
WITH_FAILURES = "agrees, but jobs failed"
ONLY_A_BOUND = "bound holds"


@dataclass(frozen=True)
class Line:
    label: str
    text: str
    verdict: str = ""
    """As it is shown."""
    tone: str = ""
    """The `Verdict` whose colour it takes."""


def answer(summary: Summary) -> str:
    """The conclusion, from every other field of the summary."""
    told = [*findings(summary), *(line for line in checks(summary) if line.verdict != UNTESTED)]
    return " ".join(line.text for line in told)


def what_ran(summary: Summary) -> list[str]:
    """The policy, the servers, the load, the jobs and the engine. Old summaries lack the first."""
    told = []
    if (setup := summary.get("setup")) and (summary["jobs"]["arrived"] or not is_served(summary)):
        servers = counted(setup["servers"], "server")
        servers += f" of {setup['slots']:,} slots" * (setup["slots"] > 1)
        servers += f" in {setup['shards']:,} shards" * (setup["shards"] > 1)
        told = ["the twin's " * is_served(summary) + f"policy {setup['policy']}", servers]
        if setup["load"] is not None:
            told.append(f"load {setup['load']:.4g}")
        if setup["load"] is None or summary.get("unit"):
            told.append(shown(setup["rate"], summary.get("unit"), rate=True))
        if setup["attempts"] > 1:
            told.append(f"up to {setup['attempts']} attempts")
        if setup["work"] != "timer" and summary["engine"] != "twin":
            told.append(f"{setup['work']} work")
    status = "" if summary["status"] == "complete" else f", {summary['status']}"
    engine = how_it_ran(through) if (through := summary.get("through")) else summary["engine"]
    return [*told, counted(summary["jobs"]["arrived"], "job"), engine + status]


def findings(summary: Summary) -> list[Line]:
    """Any objectives and worst phase, the response, and the gain over the baseline at its cost."""
    worst, response = worst_text(summary), _response(summary)
    texts = {
        "Worst": worst,
        "Overall" if worst else "Response": response,
        "Also": _further(summary),
    }
    texts |= {"Servers": servers_line(summary), "Peak": peak_text(summary)}
    texts |= {"Gain": gain_text(summary), "Cost": cost_text(summary)}
    return [*_objectives(summary), *(Line(label, text) for label, text in texts.items() if text)]


def _objectives(summary: Summary) -> list[Line]:
    if not (found := summary.get("objectives")):
        return []
    scale = Scale.of(summary)
    lines = [
        Line("Objective", objective_text(each, scale, summary), verdict, TONES[verdict])
        for each in found["each"]
        for verdict in [each["verdict"]]
    ]
    return [*lines, *(Line("Method", text) for text in [method_text(found)] if text)]


def checks(summary: Summary) -> list[Line]:
    """Does theory hold, and did the clock hold?"""
    theory = _line(summary, "Theory", *_theory(summary))
    bounds = all(row["kind"].endswith("bound") for row in headline(summary["predictions"]))
    if theory.verdict == "agrees" and bounds:  # A bound may be far from the truth, and still hold.
        theory = replace(theory, verdict=ONLY_A_BOUND)
    if not (through := summary.get("through")):
        return [theory, _line(summary, "Clock", *_clock(summary))]
    clock = _line(summary, "Clock", *own_lateness(summary, through))
    if through["kind"] == "client":
        return [_line(summary, "Client", *conduct(summary, through)), clock]
    return [_line(summary, "Program", *conduct(summary, through)), theory, clock]


def _line(summary: Summary, label: str, verdict: Verdict | None, text: str) -> Line:
    if verdict is None:
        return Line(label, text, UNTESTED)
    if verdict == "agrees" and has_failures(summary):
        return Line(label, text, WITH_FAILURES, "inconclusive")
    return Line(label, text, verdict, verdict)


def _response(summary: Summary) -> str:
    if summary["status"] == "unstable":
        return _instability(summary)
    if not summary["jobs"]["arrived"] and "through" in summary:
        return "No job arrived."
    if summary["response"]["mean"]["value"] is None:
        return "No job completed after the warm-up, so there is nothing to compare."
    scale = Scale.of(summary)
    mean, p99 = (estimate_text(figure_of(summary, metric), scale) for metric in ("mean", "p99"))
    share, goodput, copies = (figure_of(summary, key)["value"] for key in DELIVERY)
    figures = f"mean is {mean}, and the p99 is {p99}."
    if is_served(summary):
        figures += " That is from a job's first request to its answer, as the servers see it."
    if share is None or share == 1:
        return f"The {figures}"
    told = f"{share_text(share)} of the jobs succeed"
    if goodput is not None and copies is not None:
        rate = amount(goodput, scale, "goodput")
        rate += " per time unit" * (not summary.get("unit"))
        sent = "one copy" if f"{copies:.3g}" == "1" else f"{copies:.3g} copies"
        told += f", with a goodput of {rate} and {sent} per job"
    return f"{told}. Their {figures}"


def _instability(summary: Summary) -> str:
    """As sure as the evidence allows."""
    known = summary.get("stability")
    if known and known["finding"] == "unstable":
        source = "A formula proves" if known["proven"] else "The twin's trials show"
        return f"{source} that the servers can't keep up, so there is no steady state to measure."
    if summary["twin"]:
        whose = "The" if "through" in summary else "The emulator's"
        return f"{whose} backlog grew until the run was stopped, but its twin's did not."
    return "The backlog kept growing. That suggests there is no steady state, but is no proof."


def _further(summary: Summary) -> str | None:
    """The figures that `run.metrics` asks for."""
    scale, figures = Scale.of(summary), summary.get("metrics", {})
    told = (
        f"The {short_name(metric)} is {estimate_text(figure, scale, metric)}"
        + (f", which is only a guide: {figure['doubt']}." if "doubt" in figure else ".")
        for metric, figure in figures.items()
        if figure["value"] is not None
    )
    return " ".join(told) or None


def _theory(summary: Summary) -> tuple[Verdict | None, str]:
    rows, verdict = headline(summary["predictions"]), summary["model_verdict"]
    if not rows:
        unstable = summary["status"] == "unstable"
        return None, "There is no response to predict." if unstable else "No formula applies."
    row = next((row for row in rows if row["verdict"] == verdict), rows[0])
    told = _judgement(row, summary)
    if row["model"] == LONG_TWIN:
        return verdict, f"No reliable formula applies, so a long twin stands in. {told}"
    return verdict, told + " That approximation is known to be rough here." * row["rough"]


def _judgement(row: JudgedPrediction, summary: Summary) -> str:
    twin = "The twin" if summary["engine"] != "twin" else "This run"
    twin = "A longer twin run" if row["judged_on"] == LONG_TWIN else twin
    claim, bound = _claim(row, Scale.of(summary)), row["kind"].endswith("bound")
    if row["verdict"] == "agrees":
        relation = "respects" if bound else f"is within {tolerance_text(summary['tolerance'])} of"
        return f"{twin} {relation} {claim}."
    if row["verdict"] == "disagrees":
        relation = "contradicts" if row["error"] is None else f"is {row['error']:+,.1%} from"
        return f"{twin} {relation} {claim}."
    if (needed := summary["jobs_needed"]) is None:
        return f"{twin} can't test {claim}. {sentences(row['reason'])}"
    roughly = "at least" if "doubt" in row["measured"] else "about"
    return f"{twin} is too short to test {claim}. That takes {roughly} {needed:,} jobs."


def _claim(row: JudgedPrediction, scale: Scale) -> str:
    metric = short_name(row["metric"])
    noun = f"predicted {metric}"
    if row["kind"].endswith("bound"):
        noun = f"{metric}'s {row['kind'].replace('-', ' ')}"
    what = f"the {noun} of infinity"
    if row["value"] is not None:
        what = f"the {noun} of {amount(row['value'], scale, row['metric'])}"
    job_class = "" if row["class"] is None else f" for class {row['class']}"
    return what + job_class + f" ({row['model']})" * (row["model"] != LONG_TWIN)


def _clock(summary: Summary) -> tuple[Verdict | None, str]:
    noise, tolerance = summary["noise"], tolerance_text(summary["tolerance"])
    if summary["engine"] == "twin":
        return None, "The twin runs in virtual time, with no timing noise."
    if noise["mean"] is None:
        return None, "There is no mean to hold against the twin's."
    gap = f"The emulator's mean is {noise['mean']:+z,.1%} from its twin's"
    if kept := noise.get("reliability"):
        gap += f", and its reliability {kept:+z,.1%}"
    if summary["status"] == "degraded":
        return noise["verdict"], f"{gap}. The twin lost no actor, so that isn't timing alone."
    told = {
        "agrees": f"Timing noise is within {tolerance}.",
        "disagrees": f"Timing noise is beyond {tolerance}.",
    }.get(noise["verdict"] or "", f"Timing noise isn't shown to be within {tolerance}.")
    return noise["verdict"], f"{gap}. {told}"
