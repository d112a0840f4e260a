"""The commands that talk to devices."""

import json
import sys
from contextlib import suppress

import pgms
from pgms_device.drivers import ROLES, WITH_MEMORY
from pgms_edge.text import printable, units_of

from . import options as shared
from .options import Commands, Options, Parser, command
from .output import print_text, run

_RUN_KEYS = ("state", "model", "backend", "console", "alert_command", "buzzer_pin", "button_pin")


def add_commands(commands: Commands) -> None:
    example = "--model model --port /dev/ttyACM0"
    parser = command(commands, _flash, "flash", "install the firmware on a MicroPython board", example)
    shared.add_model(parser)
    parser.add_argument("--port", help="default: the one MicroPython board that is plugged in")
    parser.add_argument("--out", metavar="DIR", help="write the board's files here instead")
    parser.add_argument("--board", help="pico, esp32 or a board file (default: as before, or by the chip)")
    what = f"{', '.join(ROLES['meter'])} or none (default: as before, or none)"
    parser.add_argument("--meter", metavar="DRIVER", help=what)
    parser.add_argument("--sensor", metavar="DRIVER", help="line or plain (default: as before, or line)")
    parser.add_argument("--units", help="mg/dL or mmol/L, on the display (default: as before, or mg/dL)")
    shared.add_settings(parser)
    shared.add_json(parser)

    example = "--sensor line /dev/ttyACM0 --meter contour /dev/ttyUSB0 --model model"
    parser = command(commands, _run, "run", "run the device on this computer", example)
    parser.add_argument("config", nargs="?", metavar="CONFIG", help="a TOML file; flags win over it")
    for role, names in ROLES.items():
        parser.add_argument(f"--{role}", nargs=2, metavar=("DRIVER", "PORT"), help=", ".join(names))
    shared.add_model(parser)
    parser.add_argument("--backend", choices=("onnx", "table"), help="default: onnx")
    parser.add_argument("--state", metavar="DIR", help="for the journal (default: ~/.local/state/pgms)")
    parser.add_argument("--console", metavar="PORT", help="serve the console on this serial port too")
    parser.add_argument("--alert-command", metavar="COMMAND", help="run this when an alert begins or ends")
    for name in ("buzzer", "button"):
        parser.add_argument(f"--{name}-pin", type=int, metavar="N", help=f"the {name}'s GPIO (BCM) number")
    shared.add_settings(parser)

    parser = command(
        commands, _monitor, "monitor", "watch and control a running device", "--port /dev/ttyACM0"
    )
    _add_port(parser)
    shared.add_units(parser)
    style = parser.add_mutually_exclusive_group()
    style.add_argument(
        "--plain", action="store_true", help="a line of text per event (the default in a pipe)"
    )
    style.add_argument("--json", action="store_true", help="a JSON object per event")

    parser = command(commands, _send, "send", "send one console command to a running device", "stick 112")
    parser.add_argument("words", nargs="+", metavar="WORD", help="the command; try help")
    _add_port(parser)

    _add_port(command(commands, _journal, "journal", "print a running device's journal", "> mine.journal"))

    example = "--device contour --port /dev/ttyUSB0 > meter.csv"
    parser = command(commands, _download, "download", "print a meter's or receiver's memory", example)
    names = WITH_MEMORY
    parser.add_argument("--device", required=True, choices=names, metavar="NAME", help=", ".join(names))
    parser.add_argument("--port", required=True, help="a serial port or a pyserial URL")
    parser.add_argument("--wait", type=shared.duration, default="30s", metavar="TIME", help="default: 30s")

    shared.add_json(
        command(commands, _ports, "ports", "list serial ports, and what each probably is", "--json")
    )


def _add_port(parser: Parser) -> None:
    what = "a state folder of `pgms run` (default: its own), a serial port or a pyserial URL"
    parser.add_argument("--port", help=what)


def _flash(options: Options) -> None:
    passed = "model", "port", "out", "board", "meter", "sensor", "units"
    run(pgms.flash, options, "flashed", *passed, settings=dict(options.set))


def _run(options: Options) -> None:
    keys = {name: getattr(options, name) for name in _RUN_KEYS}
    for role in ROLES:
        if link := getattr(options, role):
            keys[role] = {"driver": link[0], "port": link[1]}
    pgms.run(options.config, settings=dict(options.set), **keys)


def _monitor(options: Options) -> None:
    from pgms_edge.console.watcher import Watcher

    plain = (
        options.plain
        or options.json
        or not (sys.stdout.isatty() and sys.stdin.isatty() and sys.stderr.isatty())
    )
    watcher = Watcher(options.port, with_history=not plain)
    if plain:
        from pgms_edge.console.plain import follow

        with suppress(KeyboardInterrupt):
            follow(watcher, units_of(options.units), options.json)
    else:
        from .._monitor.screen import Monitor

        app = Monitor(watcher, units_of(options.units))
        app.run()
        watcher.stop.set()
        if app.return_code:
            raise pgms.PgmsError("the monitor failed; the device is not affected")


def _send(options: Options) -> None:
    for line in pgms.send(" ".join(options.words), port=options.port):
        print(printable(line))


def _journal(options: Options) -> None:
    print_text(pgms.journal(port=options.port))


def _download(options: Options) -> None:
    print_text(pgms.download(options.device, options.port, wait_s=options.wait.total_seconds()))


def _ports(options: Options) -> None:
    found = pgms.ports()
    if options.json:
        print(json.dumps(found, indent=1))
        return
    for each in found:
        print(printable(f"{each['port']:16} {each['usb_id'] or '':10} probably {each['probably']}"))
        if each["lasting_name"]:
            print(printable(f"{'':16} lasting name: {each['lasting_name']}"))
    if not found:
        print("No serial ports. `pgms devices` simulates some.", file=sys.stderr)
