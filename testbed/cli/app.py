"""The `testbed` command: its subcommands, and what errors turn into."""

import logging
import signal
import warnings
from importlib import import_module
from typing import Annotated, Any

from typer import Exit, Option, Typer
from typer.core import TyperCommand

from testbed.errors import RunError
from testbed.host.console import aside, console, inert, tolerate_any_encoding
from workloads.errors import InputError

COMMANDS = (
    *("run", "simulate", "serve", "predict", "report", "sweep", "advise", "capacity", "fit"),
    *("reproduce", "doctor", "monitor", "list", "show", "schema"),
)


class _Command(TyperCommand):
    """Refuses extra arguments without repeating one that is the rest of an unquoted secret."""

    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = list(args)
        if extra := super().parse_args(ctx, args):
            from servers.secrets import is_private

            if any(is_private(word) for word in given if "=" in word or ":" in word):
                ctx.fail("Got unexpected extra arguments; put quotes round a value with spaces")
            ctx.fail(f"Got unexpected extra argument(s) ({inert(' '.join(extra))})")
        return extra


def _print_version(asked: bool) -> None:
    if asked:
        from testbed.host.release import VERSION

        console.print(VERSION)
        raise Exit


def _about(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Does sending copies of a job to several servers really cut latency?

    Try: testbed run riq
    """


def build() -> Typer:
    """The command, with every subcommand."""
    app = Typer(
        callback=_about,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        command = import_module(f"testbed.cli.{name}").command
        # A short help that is given gets wrapped. One that click derives gets cut.
        short = (command.__doc__ or "").partition("\n")[0]
        app.command(name, cls=_Command, short_help=short)(command)
    return app


class _Aside(logging.Handler):
    """Tells the user what a command is waiting for."""

    def emit(self, record: logging.LogRecord) -> None:
        aside(record.getMessage(), "dim")


def main() -> int:
    """Run the command line. 0: done. 1: a run broke. 2: bad input. 130: stopped by a signal."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = lambda message, *_, **__: aside(f"warning: {message}")
    tolerate_any_encoding()
    logger = logging.getLogger("testbed")
    logger.setLevel(logging.INFO)
    logger.addHandler(_Aside())
    try:
        build()(prog_name="testbed")
    except InputError as error:
        aside(f"error: {error}")
        return 2
    except (RunError, OSError) as error:
        aside(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
