"""Reads files and folders into recordings. A format is recognised by content, and declared in `formats`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pgms_edge.errors import InputError

from ..gc_pause import collector_paused
from ..recording import Recording
from . import journal
from .assemble import Assembler
from .grid import members, read_bytes
from .join import Part, join
from .recognise import SEE_FORMATS, advice, tables
from .table import Notes, ReadOptions

__all__ = ["Dataset", "ReadOptions", "read"]


@dataclass
class Dataset:
    recordings: list[Recording] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    formats: Counter[str] = field(default_factory=Counter)
    skipped: list[Path] = field(default_factory=list)
    files: set[Path] = field(default_factory=set)


def read(paths: Sequence[Path], options: ReadOptions) -> Dataset:
    """In a folder, files that are no recordings are skipped. A file named outright must be one."""
    dataset = Dataset()
    seen = dataset.files
    parts: list[Part] = []
    for path in paths:
        files = list(_files(path))
        for file in files:
            if file.resolve() not in seen:
                with collector_paused():
                    parts += _read_file(file, files, options, dataset)
        if not seen.intersection(file.resolve() for file in files):
            if path.is_dir():
                raise InputError(f"{path}: holds no recording; {SEE_FORMATS}")
            raise InputError(f"{path}: no known header in its first lines; {advice(path, read_bytes(path))}")
    dataset.skipped = [path for path in dataset.skipped if path.resolve() not in seen]
    if not parts:
        raise InputError(f"{paths[0]}: holds no sensor readings")
    dataset.recordings = join(parts, dataset.notes)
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


def _read_file(path: Path, files: list[Path], options: ReadOptions, dataset: Dataset) -> list[Part]:
    data, seen = read_bytes(path), dataset.files
    if journal.is_journal(path, data):
        segments = journal.segments_with(path, files)
        dataset.formats["journal"] += 1
        seen.update(segment.resolve() for segment in segments)
        return [
            Part(each, path, each.person) for each in journal.read(segments, options, dataset.notes.faults)
        ]
    parts = []
    for inner_path, inner in members(path, data):
        for table in tables(inner_path, inner, options):
            parts += Assembler(table, options, dataset.notes).parts()
            dataset.formats[table.layout.title] += 1
            seen.update(each.resolve() for each in (path, *table.layout.companions))
    if path.resolve() not in seen:
        dataset.skipped.append(path)
    return parts
