"""The commands that replay and convert files."""

import pgms

from . import options as shared
from .options import Commands, Options, command, read_data
from .output import print_text, run


def add_commands(commands: Commands) -> None:
    parser = command(commands, _demo, "demo", "train and replay on virtual people", "--out demo")
    shared.add_out(parser, "demo")
    shared.add_virtual_sensor(parser)
    shared.add_figures(parser)

    job = "replay recordings through the firmware"
    parser = command(commands, _simulate, "simulate", job, "week.csv --model model --out run")
    shared.add_data(parser)
    shared.add_out(parser, "run")
    shared.add_model(parser)
    shared.add_schedule(parser, None)
    shared.add_settings(parser)
    parser.add_argument("--backend", choices=("table", "onnx"), help="default: a journal's own, or table")
    parser.add_argument(
        "--runtime", choices=("cpython", "micropython"), default="cpython", help="default: cpython"
    )
    shared.add_figures(parser)

    job = "print any supported file as a PGMS recording"
    shared.add_data(command(commands, _convert, "convert", job, "visit.xlsx > visit.csv"))

    job = "print recordings of virtual people"
    parser = command(commands, _virtual, "virtual", job, "--sensor cgm --people 10 > people.csv")
    shared.add_virtual_sensor(parser)
    for name, default in (("people", 1), ("days", 7), ("seed", 1)):
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N", help=f"default: {default}")


def _demo(options: Options) -> None:
    run(pgms.demo, options, "study", "out", "sensor", "units", traits=dict(options.trait))


def _simulate(options: Options) -> None:
    passed = "out", "model", "stick_every", "backend", "runtime", "units"
    run(pgms.simulate, options, "study", *passed, data=read_data(options), settings=dict(options.set))


def _convert(options: Options) -> None:
    print_text(pgms.convert(read_data(options)))


def _virtual(options: Options) -> None:
    sizes = {name: getattr(options, name) for name in ("people", "days", "seed")}
    print_text(pgms.convert(pgms.virtual(sensor=options.sensor, traits=dict(options.trait), **sizes)))
