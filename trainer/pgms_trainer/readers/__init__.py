"""The one way in: files and folders to recordings. Formats are recognised by content."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from ..errors import InputError
from ..recording import Recording
from . import journal
from .assemble import Assembler, ReadOptions
from .grid import HEADER_SEARCH_ROWS, grids, read_bytes
from .layouts import Header, layouts_of

__all__ = ["Dataset", "ReadOptions", "read"]

_EXPECTED = "a table with `time` and `sensor` columns, a Shanghai workbook, a D1NAMO glucose.csv or a journal"


@dataclass
class Dataset:
    """`notes` has a line for each thing left out, with its place and the cause."""

    recordings: list[Recording] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    formats: Counter[str] = field(default_factory=Counter)
    skipped: list[Path] = field(default_factory=list)


def read(paths: Sequence[Path], options: ReadOptions) -> Dataset:
    """In a folder, files that are no recordings are skipped. A file named outright must be one."""
    dataset = Dataset()
    seen: set[Path] = set()
    sources: list[Path] = []
    for path in paths:
        found = False
        files = list(_files(path))
        for file in files:
            if file.resolve() in seen or _read_file(file, files, options, dataset, seen):
                found = True
                sources += [file] * (len(dataset.recordings) - len(sources))
            else:
                dataset.skipped.append(file)
        if not found:
            cause = "holds no recording" if path.is_dir() else "no known header in its first lines"
            raise InputError(f"{path}: {cause}; expected {_EXPECTED}")
    dataset.recordings = _distinct(dataset, sources)
    return dataset


def _files(path: Path) -> Iterator[Path]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not path.is_dir():
        yield path
        return
    for file in sorted(path.rglob("*")):
        # Hidden files, and the lock files of an open spreadsheet, are never data.
        if file.is_file() and not any(part.startswith((".", "~$")) for part in file.relative_to(path).parts):
            yield file


def _read_file(
    path: Path, files: list[Path], options: ReadOptions, dataset: Dataset, seen: set[Path]
) -> bool:
    data = read_bytes(path)
    if journal.is_journal(path, data):
        segments = journal.segments_with(path, files)
        dataset.recordings += journal.read(segments, options.zone, dataset.notes)
        dataset.formats["journal"] += 1
        seen.update(segment.resolve() for segment in segments)
        return True
    for grid in grids(path, data):
        for number, cells in _opening(grid.rows):
            try:
                layout = next(layouts_of(path, Header(cells)), None)
            except ValueError as error:
                raise InputError(f"{grid.place(number)}: {error}") from error
            if layout is not None:
                assembler = Assembler(grid, layout, cells, options)
                dataset.recordings += assembler.recordings()
                dataset.notes += assembler.notes
                dataset.formats[layout.title] += 1
                seen.add(path.resolve())
                return True
    return False


def _opening(rows: Iterator[tuple[int, list[object]]]) -> Iterator[tuple[int, list[object]]]:
    try:
        yield from islice(rows, HEADER_SEARCH_ROWS)
    except InputError:
        return  # no table under this delimiter


def _distinct(dataset: Dataset, sources: list[Path]) -> list[Recording]:
    """Give every recording its own name and a person. A copy is dropped: it would be tested on itself."""
    names = Counter(recording.name for recording in dataset.recordings)
    stems = Counter(path.stem for path in set(sources))
    taken: Counter[str] = Counter()
    originals: dict[bytes, str] = {}
    recordings = []
    for recording, path in zip(dataset.recordings, sources, strict=True):
        sensor, sticks = recording.sensor, recording.sticks
        content = b"".join(
            each.tobytes() for each in (sensor.time_s, sensor.mgdl, sticks.time_s, sticks.mgdl)
        )
        if not len(sensor):
            dataset.notes.append(f"{path}: recording {recording.name} has no sensor readings; left out")
        elif content in originals:
            dataset.notes.append(f"{path}: {recording.name} is a copy of {originals[content]}; left out")
        else:
            person = recording.person or (path.stem if stems[path.stem] == 1 else str(path.with_suffix("")))
            name = recording.name if names[recording.name] == 1 else f"{person}/{recording.name}"
            taken[name] += 1
            originals[content] = name = name if taken[name] == 1 else f"{name} ({taken[name]})"
            recordings.append(replace(recording, name=name, person=person))
    return recordings
