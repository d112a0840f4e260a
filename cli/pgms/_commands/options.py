"""Options that several commands share. Nothing heavy is imported here."""

import argparse
import re
from collections.abc import Callable
from datetime import timedelta
from typing import TypeAlias

from pgms_trainer.errors import InputError

from .._text import units_of

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Parser = argparse.ArgumentParser
Options = argparse.Namespace

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def command(
    commands: Commands, action: Callable[[Options], None], name: str, job: str, example: str
) -> Parser:
    parser = commands.add_parser(
        name,
        help=job,
        description=job[0].upper() + job[1:] + ".",
        epilog=f"example:\n  pgms {name} {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(action=action, verbose=False)
    return parser


def duration(text: str) -> timedelta:
    match = re.fullmatch(r"(\d{1,6}(?:\.\d+)?)\s*(s|min|m|h|d)", text.strip().lower())
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration such as 90m, 12h or 2d")
    return timedelta(seconds=float(match[1]) * _SECONDS[match[2]])


def assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        number = float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER") from None
    return name.strip(), int(number) if number.is_integer() else number


def _units(text: str) -> str:
    try:
        return units_of(text).name
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_data(parser: Parser, optional_help: str = "") -> None:
    what = optional_help or "a recording or a journal, or a folder of them"
    parser.add_argument("data", nargs="*" if optional_help else "+", metavar="DATA", help=what)
    parser.add_argument(
        "--tz", metavar="ZONE", help="the zone of times that have none, such as Europe/Berlin"
    )
    parser.add_argument("--date-order", choices=("dmy", "mdy"), help="for dates such as 01/02/2024")
    parser.add_argument("--verbose", action="store_true", help="list every value that is left out")


def add_settings(parser: Parser) -> None:
    what = "change a device setting, such as high_mgdl=220; may be repeated"
    parser.add_argument("--set", type=assignment, action="append", default=[], metavar="NAME=N", help=what)


def add_model(parser: Parser) -> None:
    parser.add_argument("--model", metavar="BUNDLE", help="from `pgms train` (default: a neutral starter)")


def add_units(parser: Parser) -> None:
    parser.add_argument("--units", type=_units, default="mg/dL", help="mg/dL or mmol/L; files stay in mg/dL")


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead")


def add_virtual_sensor(parser: Parser) -> None:
    what = "cgm, noninvasive-17 (the default) or noninvasive-24"
    parser.add_argument("--sensor", default="noninvasive-17", metavar="KIND", help=what)
    what = "change a trait of the virtual sensor, such as noise_sd=0.15; may be repeated"
    parser.add_argument("--trait", type=assignment, action="append", default=[], metavar="NAME=N", help=what)
