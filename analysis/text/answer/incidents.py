"""What went wrong, where and for how long: the worst phase, and the servers that stand out."""

from collections.abc import Iterator, Sequence

from analysis.results.summary import Incident, Oddity, Phase, ServerRow, Summary
from analysis.text.figures import amount
from analysis.text.scale import Scale
from workloads.phrases import share_text, shown, significant

_FEWEST_JOBS = 20
_MANY_PHASES = 20
_ALIKE = 0.002
"""Shares of successes this close are told apart by their p99."""
_MOST_NUMBERS = 4
_MOST_TOLD = 2
_NEVER_RESTS = 0.97
_AT_THE_PEAK = {
    "stable": "would be stable",
    "unstable": "couldn't keep up, so a backlog builds while the peak lasts",
    "metastable": "could be tipped into a collapse",
    "collapsed": "would collapse",
    "undecided": "might not keep up",
}


def servers_text(numbers: Sequence[int]) -> str:
    if len(numbers) == 1:
        return f"server {numbers[0]}"
    if len(numbers) > 2 and list(numbers) == list(range(numbers[0], numbers[-1] + 1)):
        return f"servers {numbers[0]} to {numbers[-1]}"
    if len(numbers) > _MOST_NUMBERS:
        return f"server {numbers[0]} and {len(numbers) - 1:,} others"
    return f"servers {', '.join(map(str, numbers[:-1]))} and {numbers[-1]}"


def incident_text(incident: Incident) -> str:
    """A clause."""
    size, one = incident["size"] or 0.0, len(incident["servers"]) == 1
    if incident["kind"] == "peak":
        return f"the load peaks at {significant(size, 3)} times the rate"
    be, ending = ("is", "s") if one else ("are", "")
    doing = {
        "announced": f"{be} down",
        "refused": f"refuse{ending} connections",
        "silent": f"{be} silent",
        "pause": f"{be} paused",
        "slow": f"take{ending} {significant(size, 3)} times as long",
        "errors": f"fail{ending} {significant(100 * size, 3)}% of the copies",
        "drain": f"{be} drained",
    }[incident["seen"] or incident["kind"]]
    return f"{servers_text(incident['servers'])} {doing}"


def causes_text(summary: Summary, phase: Phase) -> str:
    incidents = [summary["incidents"][number] for number in phase["incidents"]]
    told = [incident_text(each) for each in incidents[:_MOST_TOLD]]
    if told[1:] and incidents[0]["servers"] == incidents[1]["servers"] != []:
        told[1] = told[1].removeprefix(f"{servers_text(incidents[0]['servers'])} ")
    more = len(incidents) - len(told)
    return " and ".join(told) + f", among {len(incidents)} faults" * bool(more)


def time_text(time: float, summary: Summary) -> str:
    return "0" if not time else shown(time, summary.get("unit"), digits=4 if time >= 100 else 3)


def worst_phase(summary: Summary) -> Phase | None:
    """That with the fewest successes, or else the highest p99. A calm start is none.

    One whose jobs' fate is unknown may be worse than any, so it goes first.
    """
    phases = [phase for phase in summary.get("phases", ()) if phase["role"] != "before"]
    phases = [p for p in phases if p["jobs"] >= _FEWEST_JOBS] or [p for p in phases if p["jobs"]]
    for phase in phases:
        if phase["role"] == "during" and phase["reliability"]["value"] is None:
            return phase
    phases = [phase for phase in phases if phase["reliability"]["value"] is not None]
    least = min((phase["reliability"]["value"] or 0.0 for phase in phases), default=0.0)
    alike = [phase for phase in phases if (phase["reliability"]["value"] or 0) <= least + _ALIKE]
    return max(alike, key=lambda phase: phase["p99"]["value"] or 0, default=None)


def _fared(phase: Phase, summary: Summary, verb: str) -> str:
    share, p99 = phase["reliability"]["value"] or 0.0, phase["p99"]["value"]
    told = "all" if share == 1 else share_text(share) if share else "none"
    slowest = "" if p99 is None else f", with a p99 of {amount(p99, Scale.of(summary))}"
    return f"{told} {verb}{slowest}"


def worst_text(summary: Summary) -> str | None:
    if not (phase := worst_phase(summary)):
        return None
    start, end = (time_text(phase[edge], summary) for edge in ("start", "end"))
    opening = "From" if summary.get("unit") else "From time"
    told = [f"{opening} {start} to {end}, {causes_text(summary, phase)}."]
    if phase["reliability"]["value"] is None:
        return f"{told[0]} The run can't show how the jobs of that time fared."
    if phase["role"] == "after":
        told = [f"Until {start}, {causes_text(summary, phase)}. The worst comes after that."]
    told.append(
        f"Of the {phase['jobs']:,} jobs that arrive then, {_fared(phase, summary, 'succeed')}."
    )
    if len(summary["phases"]) > _MANY_PHASES:
        told.append(f"As the worst of {len(summary['phases'])} phases, that is partly chance.")
    calm = summary["phases"][0]
    if (
        calm["role"] == "before"
        and calm["jobs"] >= _FEWEST_JOBS
        and calm["reliability"]["value"] is not None
    ):
        told.append(f"Before, {_fared(calm, summary, 'did')}.")
    incidents = [summary["incidents"][number] for number in phase["incidents"]]
    noticing = next((each for each in incidents if "noticed_after" in each), None)
    spell = _spell(summary["phases"], phase)
    linked = {number for each in spell for number in each["incidents"]}
    if len(linked) > len(incidents):
        first, last = time_text(spell[0]["start"], summary), time_text(spell[-1]["end"], summary)
        told.append(f"It is part of {len(linked)} incidents in a row, from {first} to {last}.")
    ending = (summary["incidents"][number] for number in spell[-1]["incidents"])
    recovering = next((each for each in ending if "recovered_after" in each), None)
    return " ".join([*told, *_aftermath(noticing, recovering, summary)])


def _spell(phases: list[Phase], phase: Phase) -> list[Phase]:
    """The phases around this one that have no calm between them."""
    first = last = phases.index(phase)
    while phase["role"] == "during" and first and phases[first - 1]["role"] == "during":
        first -= 1
    while phase["role"] == "during" and phases[last + 1 :] and phases[last + 1]["role"] == "during":
        last += 1
    return phases[first : last + 1]


def _aftermath(
    noticing: Incident | None, recovering: Incident | None, summary: Summary
) -> Iterator[str]:
    if noticing:
        where, time = servers_text(noticing["servers"]), noticing["noticed_after"]
        if time is None:
            yield f"Copies never stop going to {where}."
        else:
            when = f"after {time_text(time, summary)}" if time else "at once"
            yield f"Copies first stop going to {where} {when}."
    if recovering and (time := recovering["recovered_after"]) is None:
        yield "The service isn't seen to recover."
    elif recovering:
        when = f"{time_text(time, summary)} after" if time else "as soon as"
        yield f"The service is back to normal {when} that ends."


def peak_text(summary: Summary) -> str | None:
    known = summary.get("stability")
    if not known or "at_rate" not in known or known["finding"] not in _AT_THE_PEAK:
        return None
    rate, setup = shown(known["at_rate"], summary.get("unit"), rate=True), summary["setup"]
    load, fate = (
        (setup["load"] or 0) * known["at_rate"] / setup["rate"],
        _AT_THE_PEAK[known["finding"]],
    )
    if known["finding"] == "stable" and load >= 1:
        fate = "couldn't do all the work, and the excess would fail"
    rate += f", a load of {load:.3g}" * bool(load)
    judged = f"The load changes, so stability is judged at its peak of {rate}."
    return f"{judged} Held there, the servers {fate}."


def oddity_text(name: Oddity, size: float) -> str:
    """What a server does, beside the median one."""
    if name == "fails":
        return f"fails {share_text(size)} of its copies"
    if name == "slow":
        return f"takes {significant(size, 2)} times as long as is usual"
    if name == "crowded":
        return f"gets {significant(size, 2)} times the usual share"
    return "gets no copies" if size == 1 else f"gets {size:.0%} less than the usual share"


def _about(row: ServerRow, usual: float) -> str:
    told = [oddity_text(name, size) for name, size in list(row["oddities"].items())[:2]]
    if (row["utilisation"] or 0) >= _NEVER_RESTS > usual:
        told.append("never rests")
    return f"Server {row['server']} {' and '.join(told)}."


def servers_line(summary: Summary) -> str | None:
    if not (servers := summary.get("servers")) or not servers["odd"]:
        return None
    rows = {row["server"]: row for row in servers["listed"]}
    named = servers["standing_out"][: _MOST_TOLD + (servers["odd"] == _MOST_TOLD + 1)]
    told = [_about(rows[number], servers["median"]["utilisation"] or 0) for number in named]
    if more := servers["odd"] - len(named):
        told.append(f"{more:,} more stand out.")
    return " ".join(told)
