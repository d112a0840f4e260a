"""The commands that work on files."""

import sys

import pgms

from . import options as shared
from .options import Commands, Options, Parser, command


def add_commands(commands: Commands) -> None:
    parser = command(commands, _demo, "demo", "train and replay on virtual people", "--out demo")
    parser.add_argument("--out", default="demo", metavar="DIR", help="where to write (default: demo)")
    shared.add_virtual_sensor(parser)
    _add_figures(parser)

    parser = command(
        commands, _train, "train", "fit a bundle and verify its export", "recordings/ --out model"
    )
    shared.add_data(parser)
    parser.add_argument("--out", required=True, metavar="BUNDLE", help="the folder to write")
    _add_schedule(parser, "12h")
    _add_max_bytes(parser)
    shared.add_settings(parser)
    _add_figures(parser)

    parser = command(commands, _export, "export", "rebuild a bundle's table", "model --max-bytes 1024")
    parser.add_argument("bundle", metavar="BUNDLE")
    _add_max_bytes(parser)
    shared.add_json(parser)

    job = "replay recordings through the firmware"
    parser = command(commands, _simulate, "simulate", job, "week.csv --model model --out run")
    _add_study(parser, "run")
    shared.add_model(parser)
    parser.add_argument("--backend", choices=("table", "onnx"), help="default: a journal's own, or table")
    parser.add_argument(
        "--runtime", choices=("cpython", "micropython"), default="cpython", help="default: cpython"
    )

    job = "cross-validate by person, beside the baselines"
    _add_study(command(commands, _evaluate, "evaluate", job, "recordings/ --stick-every 12h"), "evaluation")

    job = "print any supported file as a PGMS recording"
    shared.add_data(command(commands, _convert, "convert", job, "visit.xlsx > visit.csv"))

    job = "print recordings of virtual people"
    parser = command(commands, _virtual, "virtual", job, "--sensor cgm --people 10 > people.csv")
    shared.add_virtual_sensor(parser)
    for name, default in (("people", 1), ("days", 7), ("seed", 1)):
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N", help=f"default: {default}")


def read_data(options: Options) -> "pgms.Data":
    return pgms.read(*options.data, tz=options.tz, date_order=options.date_order)


def print_csv(text: str) -> None:
    sys.stdout.buffer.write(text.encode(errors="replace"))


def _add_figures(parser: Parser) -> None:
    shared.add_units(parser)
    shared.add_json(parser)


def _add_schedule(parser: Parser, default: str | None) -> None:
    what = f"hand the device a finger-stick this often (default: {default or 'whenever it asks'})"
    parser.add_argument("--stick-every", type=shared.duration, default=default, metavar="TIME", help=what)


def _add_max_bytes(parser: Parser) -> None:
    parser.add_argument("--max-bytes", type=int, default=4096, metavar="N", help="table size (default: 4096)")


def _add_study(parser: Parser, out: str) -> None:
    shared.add_data(parser)
    parser.add_argument("--out", default=out, metavar="DIR", help=f"where to write (default: {out})")
    _add_schedule(parser, None)
    shared.add_settings(parser)
    _add_figures(parser)


def _demo(options: Options) -> None:
    from . import terminal

    with terminal.progress() as progress:
        result = pgms.demo(
            options.out,
            sensor=options.sensor,
            traits=dict(options.trait),
            units=options.units,
            progress=progress,
        )
    terminal.show(result, options, terminal.study)


def _train(options: Options) -> None:
    from . import terminal

    data = read_data(options)
    with terminal.progress() as progress:
        result = pgms.train(
            data,
            options.out,
            stick_every=options.stick_every,
            max_bytes=options.max_bytes,
            settings=dict(options.set),
            progress=progress,
        )
    terminal.show(result, options, terminal.training)


def _export(options: Options) -> None:
    from . import terminal

    terminal.show(pgms.export(options.bundle, max_bytes=options.max_bytes), options, terminal.exported)


def _simulate(options: Options) -> None:
    _study(options, "simulate", model=options.model, backend=options.backend, runtime=options.runtime)


def _evaluate(options: Options) -> None:
    _study(options, "evaluate")


def _study(options: Options, function: str, **more: object) -> None:
    from . import terminal

    data = read_data(options)
    with terminal.progress() as progress:
        result = getattr(pgms, function)(
            data,
            out=options.out,
            stick_every=options.stick_every,
            settings=dict(options.set),
            units=options.units,
            progress=progress,
            **more,
        )
    terminal.show(result, options, terminal.study)


def _convert(options: Options) -> None:
    print_csv(pgms.convert(read_data(options)))


def _virtual(options: Options) -> None:
    sizes = {name: getattr(options, name) for name in ("people", "days", "seed")}
    print_csv(pgms.convert(pgms.virtual(sensor=options.sensor, traits=dict(options.trait), **sizes)))
