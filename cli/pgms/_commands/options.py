"""Options that several commands share. Nothing heavy is imported here."""

import argparse
import re
from collections.abc import Callable
from datetime import timedelta
from typing import Any, TypeAlias

import pgms
from pgms_device.glucose import decimal
from pgms_edge.errors import InputError
from pgms_edge.text import units_of

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Parser = argparse.ArgumentParser
Options = argparse.Namespace

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def command(
    commands: Commands, action: Callable[[Options], None] | None, name: str, job: str, example: str
) -> Parser:
    # The top level lists its commands in groups, so only a command's steps are listed by argparse.
    listed: dict[str, Any] = {} if commands.metavar == "COMMAND" else {"help": job}
    parser = commands.add_parser(
        name,
        **listed,
        description=job[0].upper() + job[1:] + ".",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.epilog = f"example:\n  {parser.prog} {example}"
    parser.set_defaults(action=action, job=job, verbose=False)
    return parser


def duration(text: str) -> timedelta:
    match = re.fullmatch(r"(\d{1,6}(?:\.\d+)?)\s*(s|min|m|h|d)", re.sub(r"^0$", "0s", text.strip().lower()))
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


def number(text: str) -> float:
    try:
        return decimal(text.strip().replace(",", "."))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def names(text: str) -> list[str]:
    return [name.strip().lower() for name in text.split(",") if name.strip()]


def _mapping(text: str) -> tuple[str, str]:
    name, _, heading = text.partition("=")
    if not heading.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=HEADING, such as sensor=Glucose")
    return name.strip().lower(), heading


def _units(text: str) -> str:
    try:
        return units_of(text).name
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_data(parser: Parser, optional_help: str = "", person_help: str = "keep this person alone") -> None:
    what = optional_help or "recordings, exports or journals, or folders of them"
    parser.add_argument("data", nargs="*" if optional_help else "+", metavar="DATA", help=what)
    add = parser.add_argument_group("reading files").add_argument
    add("--tz", metavar="ZONE", help="the zone of times that have none, such as Europe/Berlin")
    add("--date-order", choices=("dmy", "mdy"), help="for dates such as 01/02/2024")
    add("--file-units", type=_units, metavar="UNITS", help="mg/dL or mmol/L, for headings that give none")
    what = "an unknown table's heading for a column of ours, such as sensor=Glucose; may be repeated"
    add("--column", type=_mapping, action="append", default=[], metavar="NAME=HEADING", help=what)
    add("--raw", action="store_true", help="take the sensor's uncalibrated signal")
    add("--person", metavar="ID", help=person_help)
    add("--verbose", action="store_true", help="list every value that is left out")


def read_data(options: Options) -> "pgms.Data":
    named = {name: getattr(options, name) for name in ("tz", "date_order", "file_units", "raw", "person")}
    return pgms.read(*options.data, columns=dict(options.column), **named)


def add_out(parser: Parser, default: str) -> None:
    parser.add_argument("--out", default=default, metavar="DIR", help=f"where to write (default: {default})")


def add_schedule(parser: Parser, default: str | None, otherwise: str = "whenever it asks") -> None:
    what = f"hand the device a finger-stick this often (default: {default or otherwise})"
    parser.add_argument("--stick-every", type=duration, default=default, metavar="TIME", help=what)


def add_figures(parser: Parser) -> None:
    add_units(parser)
    add_json(parser)


def add_settings(parser: Parser) -> None:
    what = "change a device setting, such as high_mgdl=220; may be repeated"
    parser.add_argument("--set", type=assignment, action="append", default=[], metavar="NAME=N", help=what)


def add_model(parser: Parser) -> None:
    what = (
        "a folder from `pgms train`, or the built-in libre or self-calibrating (default: a neutral starter)"
    )
    parser.add_argument("--model", metavar="BUNDLE", help=what)


def add_units(parser: Parser) -> None:
    parser.add_argument("--units", type=_units, default="mg/dL", help="mg/dL or mmol/L; files stay in mg/dL")


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead")


def add_virtual_sensor(parser: Parser, default: str) -> None:
    what = "cgm, noninvasive-17, -24, -banded or -wrist, spot-17, -24 or -voltage, or multisensor"
    parser.add_argument("--sensor", default=default, metavar="KIND", help=f"{what} (default: {default})")
    what = "change a trait of the virtual sensor, such as noise_sd=0.15; may be repeated"
    parser.add_argument("--trait", type=assignment, action="append", default=[], metavar="NAME=N", help=what)
