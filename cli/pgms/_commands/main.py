"""The entry point: exit status 0 when done, 2 for bad input or usage, 1 for anything else."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence

from pgms_edge.errors import InputError, PgmsError
from pgms_edge.text import NOT_MEDICAL, printable

from . import desktop, forecast, live, simulators, training

_GROUPS = {
    "try it out": ("demo", "virtual"),
    "look at your own data": ("report", "simulate", "retrofit", "forecast", "convert"),
    "build and judge a model": ("train", "evaluate", "personalize", "export", "audit"),
    "set up a device": ("flash", "run", "ports", "download"),
    "use a running device": ("monitor", "send", "journal"),
    "simulate hardware": ("devices", "board"),
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print("pgms", version("pgms"))
        parser.exit()


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="pgms",
        description="Learn a glucose sensor's error from a few finger-sticks.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(metavar="COMMAND", required=True, prog="pgms", help="one of those below")
    desktop.add_commands(commands)
    training.add_commands(commands)
    forecast.add_commands(commands)
    live.add_commands(commands)
    simulators.add_commands(commands)
    lines = []
    for title, names in _GROUPS.items():
        lines += [
            f"{title}:",
            *(f"  {name:13}{commands.choices[name].get_default('job')}" for name in names),
            "",
        ]
    top.epilog = "\n".join(
        [*lines, "Start with `pgms demo`. `pgms COMMAND --help` gives a command's options.", NOT_MEDICAL]
    )
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = parser().parse_args(arguments)
    log = logging.getLogger("pgms")
    log.handlers = [_Notes()]
    log.setLevel(logging.DEBUG if options.verbose else logging.INFO)
    try:
        options.action(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit flush fails too
        return 1
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    except PgmsError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"pgms: {printable(message)}", file=sys.stderr)
    return status
