"""Results on standard output, and progress on standard error."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import rich.progress
import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from .._api.arguments import Progress, Result
from .._report import tables
from .._text import NOT_MEDICAL, count, printable, units_of
from .options import Options

Parts = Iterator[str | tables.Table]


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar on a terminal; a line per stage in a log."""
    console = Console(stderr=True)
    columns = rich.progress.Progress.get_default_columns()[:2]
    counters = rich.progress.MofNCompleteColumn(), rich.progress.TimeElapsedColumn()
    bar = rich.progress.Progress(*columns, *counters, console=console, transient=True)
    task = bar.add_task("Starting", total=None)

    def update(label: str, done: int, total: int) -> None:
        bar.update(task, description=label, completed=done, total=total)
        if done == 0 and not console.is_terminal:
            print(f"{label}...", file=sys.stderr)

    if console.is_terminal:
        with bar:
            yield update
    else:
        yield update


def show(result: Result, options: Options, parts: Callable[[Result, Options], Parts]) -> None:
    if options.json:
        print(json.dumps(result, indent=1))
        return
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    for part in parts(result, options):
        if isinstance(part, str):
            console.print(Text(printable(part)), soft_wrap=True)
            continue
        table = rich.table.Table(box=box.SIMPLE_HEAD, padding=0, pad_edge=False)
        for number, title in enumerate(part.header):
            words = title in ("", "Cluster", "Model")
            heading = title if words else "\n".join(title.split(" ", 1))
            table.add_column(heading, justify="left" if words else "right", no_wrap=number == 0)
        for row in part.rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console.print(table)


def study(result: Result, options: Options) -> Parts:
    yield from _accuracy(result, options)
    yield f"Report: {Path(options.out) / 'report.html'}"
    yield NOT_MEDICAL


def training(result: Result, options: Options) -> Parts:
    trained_on = result["trained_on"]
    people = count(trained_on["people"], "person", "people")
    shared = "the shared curve" if result["shared"]["model"] != "none" else "the tracker alone"
    yield f"Fitted on {count(trained_on['pairs'], 'usable pair')} of {people}."
    rows = [
        [each["label"], str(each["pairs"]), f"{'AdaBoost' if each['file'] else shared}: {each['reason']}"]
        for each in result["clusters"]
    ]
    yield tables.Table(["Cluster", "Pairs", "Model"], rows)
    if result["held_out"]:
        yield from _accuracy(result["held_out"], options)
    yield f"ONNX is within {result['onnx_difference']:g} of scikit-learn."
    yield from exported(result, options)
    yield f"Bundle: {options.out} ({result['bundle'][:12]})"


def exported(result: Result, options: Options) -> Parts:
    table = result["table"]
    yield (
        f"Table: {table['bytes']:,} bytes, {table['rows']} x {table['columns']}; off the ONNX curve by "
        f"{table['mean_difference_pct']:.2f} % on average, {table['largest_difference_pct']:.2f} % at most."
    )


def flashed(result: Result, options: Options) -> Parts:
    model = "the starter" if result["bundle"] == "starter" else f"bundle {result['bundle'][:12]}"
    drivers = result["drivers"]
    parts = f"{model}; sensor: {drivers['sensor']}; meter: {drivers.get('meter', 'none')}; {result['units']}"
    if "out" in result:
        yield f"Files for the {result['chip']}, with {parts}."
        yield f"Copy all that is in {result['out']} to the board's root, main.py last."
        return
    yield f"The firmware answers, in state {result['state']}, with {parts}. Its clock is set."
    if result["missing"]:
        yield f"Not found, and running without: {', '.join(result['missing'])}."
    if result["storage"] != "ok":
        yield f"Its storage is {result['storage']}: nothing is being recorded."
    yield f"Watch it with: pgms monitor --port {result['port']}"


def _accuracy(result: Result, options: Options) -> Parts:
    yield tables.scope(result)
    if result["methods"]:
        yield tables.headline(result, units_of(options.units))
    else:
        yield "No finger-stick pairs with a reading: nothing was learned, and accuracy is unknown."
    yield tables.behaviour(result)
    yield from result["cautions"]
