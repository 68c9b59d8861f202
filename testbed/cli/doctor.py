"""`testbed doctor`."""

from typing import Annotated, Any

from typer import Option

from testbed.cli.options import JsonOption
from testbed.host.console import aside, print_json, tell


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


def _lines(found: dict[str, Any]) -> list[str]:
    from workloads.phrases import duration_text

    cores = "compiled" if found["compiled"] else "plain Python"
    lines = [f"{found['machine']['cores']} CPUs; the state machines are {cores}.", ""]
    for label, key in ("Timer overshoot", "timer_overshoot"), ("Socket round trip", "round_trip"):
        figures = ", ".join(f"{name} {value * 1e6:,.0f} µs" for name, value in found[key].items())
        lines += [f"{label}:", f"  {figures}"]
    stalls = found["stalls"]
    longest = f", the longest {stalls['longest'] * 1000:.1f} ms" if stalls["per_second"] else ""
    lines += ["Stalls over 1 ms:", f"  {stalls['per_second']} in a second{longest}", ""]
    lines.append("Shortest time unit, for a mean response of one unit at a middling load:")
    for each in found["time_units"]:
        lines.append(
            f"  {duration_text(each['seconds']):>7} for noise under {each['tolerance']:.0%}"
        )
    if found["rates"]:
        lines += ["", "Redundancy-2 at load 0.5 and a 25ms time unit, against its twin:"]
        for step in found["rates"]:
            noise = "fell behind" if step["noise"] is None else f"noise {step['noise']:+.1%}"
            lines.append(f"  {step['jobs_per_second']:>7,} jobs/s: {noise}")
        highest = found["highest_rate"]
        held = f"up to {highest:,} jobs/s" if highest else "none of these rates"
        lines.append(f"This machine holds {held} within 5%.")
    return lines
