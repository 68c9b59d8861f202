"""`testbed doctor`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from testbed.cli.options import JsonOption
from testbed.host.console import aside, print_json, tell

if TYPE_CHECKING:
    from analysis.results.doctor import Diagnosis


def command(
    quick: Annotated[bool, Option("--quick", help="Leave out the trial runs, and Ray.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Measure this machine's timers and sockets, and the rates and time units that it can hold."""
    from testbed.commands.doctor import doctor

    found = doctor(quick=quick, say=lambda text: aside(text, "dim"))
    if as_json:
        print_json(found)
    else:
        tell("\n".join(_lines(found)))


def _lines(found: "Diagnosis") -> list[str]:
    from analysis.text.figures import change, wall_time
    from workloads.phrases import duration_text

    cores = "compiled" if found["compiled"] else "plain Python"
    lines = [f"{found['machine']['cores']} CPUs; the state machines are {cores}.", ""]
    spreads = {
        "Timer overshoot": found["timer_overshoot"],
        "Socket round trip": found["round_trip"],
    }
    for label, spread in spreads.items():
        times = map(wall_time, (spread["p50"], spread["p99"], spread["mean"], spread["max"]))
        lines += [f"{label}:", "  " + ", ".join(map(" ".join, zip(spread, times, strict=True)))]
    stalls = found["stalls"]
    longest = f", the longest {wall_time(stalls['longest'])}" if stalls["per_second"] else ""
    lines += ["Stalls over 1 ms:", f"  {stalls['per_second']} in a second{longest}", ""]
    lines.append("Shortest time unit, for a mean response of one unit at a middling load:")
    for each in found["time_units"]:
        lines.append(
            f"  {duration_text(each['seconds']):>7} for noise under {each['tolerance']:.0%}"
        )
    if found["rates"]:
        lines += ["", "Redundancy-2 at load 0.5 and a 25ms time unit, against its twin:"]
        for step in found["rates"]:
            noise = "fell behind" if step["noise"] is None else f"noise {change(step['noise'])}"
            lines.append(f"  {step['jobs_per_second']:>7,} jobs/s: {noise}")
        highest = found["highest_rate"]
        held = f"up to {highest:,} jobs/s" if highest else "none of these rates"
        lines.append(f"This machine holds {held} within 5%.")
    return lines
