"""How `run` and `simulate` end: what they print, and their exit status."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from testbed.host.console import console, errors, print_json

if TYPE_CHECKING:
    from analysis.results.summary import Summary
    from testbed.folder.result import Result

VerboseOption = Annotated[
    bool, Option("--verbose", "-v", help="Also print every figure, note and warning.")
]


def _show(as_json: bool, verbose: bool, result: "Result") -> None:
    if as_json:
        print_json(result.summary)
        if result.summary["reason"]:
            errors.print(f"{result.summary['status']}: {result.summary['reason']}")
    else:
        from testbed.cli.table import print_next_step, print_summary

        print_summary(result.summary, verbose)
        print_next_step(result.summary, result.folder)
        console.print(f"Report: {result.folder / 'report.html'}", soft_wrap=True)


def finish(start: Callable[..., "Result"], as_json: bool, check: bool, verbose: bool) -> None:
    """Call `start(show=...)`, and exit as the result calls for."""
    from testbed.folder.result import Interrupted

    try:
        summary = start(show=partial(_show, as_json, verbose)).summary
    except Interrupted as interruption:
        _show(as_json, verbose, interruption.result)
        raise
    except KeyboardInterrupt as interruption:
        errors.print(f"stopped; {interruption}" if interruption.args else "stopped")
        raise
    broke = summary["status"] in ("interrupted", "degraded")
    if (check and fails_check(summary)) or broke:
        raise Exit(1)


def fails_check(summary: "Summary", label: str = "") -> bool:
    """It says why, too."""
    from analysis.text.answer import gate_failures
    from analysis.text.figures import printable

    reasons = gate_failures(summary)
    for reason in reasons:
        where = f" for {label}" * bool(label)
        errors.print(printable(f"--check fails{where}, since {reason}"), soft_wrap=True)
    return bool(reasons)
