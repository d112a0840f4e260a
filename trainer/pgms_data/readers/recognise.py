"""Finds a file's format by its content."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from pgms_edge.encoding import decode
from pgms_edge.errors import InputError

from .cells import quoted, text_of
from .formats import HEADED, json_exports
from .grid import HEADER_SEARCH_ROWS, Grid, NumberedCells, is_workbook, sheets, text_grids
from .table import Cells, Header, Layout, ReadOptions, Table

SEE_FORMATS = "docs/reading.md lists the formats that PGMS reads"

_SHOWN_COLUMNS = 8
_TITLE_CELLS = 3


def tables(path: Path, data: bytes, options: ReadOptions) -> Iterator[Table]:
    """One for a text file, and one for each sheet of a workbook that has a known header."""
    if is_workbook(data):
        yield from filter(None, (_headed(path, grid, options) for grid in sheets(path, data)))
        return
    text = decode(data)
    found = json_exports.table(path, text, options) or next(
        filter(None, (_headed(path, grid, options) for grid in text_grids(path, text))), None
    )
    yield from [found] if found else []


def advice(path: Path, data: bytes) -> str:
    """For a file of no known format: likely headings, and the option that names them."""
    grids = sheets(path, data) if is_workbook(data) else text_grids(path, decode(data[:65536]))
    rows = [[cell for cell in cells if text_of(cell)] for grid in grids for _, cells in _opening(grid.rows)]
    widest = max(rows, key=len, default=[])
    if len(widest) < 2 or not all(text_of(cell).isprintable() for cell in widest):
        cause = "it is empty; " if not data.strip() else "it is not text; " * ("\0" in decode(data[:4096]))
        return cause * (not is_workbook(data)) + SEE_FORMATS
    time, sensor = (quoted(cell)[1:-1] for cell in widest[:2])
    return (
        f"its columns seem to be {', '.join(map(quoted, widest[:_SHOWN_COLUMNS]))}. Say which is which: "
        f'--column "time={time}" --column "sensor={sensor}" (and reference=, for finger-sticks)'
    )


def _headed(path: Path, grid: Grid, options: ReadOptions) -> Table | None:
    preamble: Cells = []
    for number, cells in _opening(grid.rows):
        header = Header(cells)
        try:
            layout = next(filter(None, (recognise(path, header, options) for recognise in HEADED)), None)
        except ValueError as error:
            raise InputError(f"{path}, {grid.row_word} {number}: {error}") from error
        # Any row with the word "glucose" could pass for the header of a builder's table, so it must lead.
        is_loose = (
            layout is not None and not layout.timed and layout.headings and "sensor" not in layout.headings
        )
        if layout is not None and not (is_loose and sum(map(bool, map(text_of, preamble))) > _TITLE_CELLS):
            return Table(path, grid.row_word, layout, _body(grid.rows, cells, layout), preamble)
        preamble += cells
    return None


def _opening(rows: Iterator[NumberedCells]) -> Iterator[NumberedCells]:
    try:
        yield from islice(rows, HEADER_SEARCH_ROWS)
    except InputError:
        return  # no table under this delimiter


def _body(rows: Iterator[NumberedCells], header: Cells, layout: Layout) -> Iterator[tuple[int, object]]:
    """The rows that hold something. One that cannot be right comes as a ValueError."""
    titles, width = [text_of(cell) for cell in header], len(header)
    for number, cells in rows:
        first = text_of(cells[0]) if cells else ""
        if not first and not any(map(text_of, cells)):
            continue
        if layout.ragged:
            yield number, cells
        elif first.lstrip("\ufeff") == titles[0] and list(map(text_of, cells[1:])) == titles[1:]:
            continue  # files joined end to end
        elif len(cells) > width and any(map(text_of, cells[width:])):
            yield number, ValueError(f"{len(cells)} cells under {width} headings (an unquoted comma?)")
        else:
            yield number, cells
