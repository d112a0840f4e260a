"""A text or workbook file as rows of cells. Delimiters are settled here alone."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from python_calamine import CalamineWorkbook

from ..errors import InputError
from ..text import decode

Row = tuple[int, list[object]]

LARGEST_FILE_BYTES = 1024**3
HEADER_SEARCH_ROWS = 40

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WORKBOOK_SUFFIXES = (".xls", ".xlsx")
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Grid:
    """One way to read a file. `rows` yields each row's number with its cells, once."""

    path: Path
    row_word: str
    rows: Iterator[Row]

    def place(self, number: int) -> str:
        return f"{self.path}, {self.row_word} {number}"


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(f"{path}: larger than the limit of {LARGEST_FILE_BYTES // 1024**2} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def grids(path: Path, data: bytes) -> Iterator[Grid]:
    """Each sheet of a workbook, or a text file under each delimiter. The one with a known header counts."""
    if data.startswith(_WORKBOOK_MARKS):
        yield from _sheets(path, data)
        return
    text = decode(data)
    if "\0" in text[:4096]:
        if path.suffix.lower() in _WORKBOOK_SUFFIXES:
            raise InputError(f"{path}: the workbook is damaged")
        return
    for delimiter in _DELIMITERS:
        if delimiter in text[:65536]:
            yield Grid(path, "line", _text_rows(path, text, delimiter))


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number + HEADER_SEARCH_ROWS:
                raise csv.Error("a quotation mark is never closed")
            yield number, list(cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: not valid CSV ({error})") from error


def _sheets(path: Path, data: bytes) -> Iterator[Grid]:
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [workbook.get_sheet_by_name(name) for name in workbook.sheet_names]
        tables = [sheet.to_python(skip_empty_area=False) for sheet in sheets]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        if path.suffix.lower() in _WORKBOOK_SUFFIXES:
            raise InputError(f"{path}: the workbook is damaged ({error})") from error
        return
    for table in tables:
        yield Grid(path, "row", ((number, list(cells)) for number, cells in enumerate(table, 1)))
