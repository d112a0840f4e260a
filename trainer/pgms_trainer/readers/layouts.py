"""The table formats, each recognised by its header."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pgms_device.glucose import HI, MGDL_PER_MMOLL

from ..files import from_cell
from .cells import quoted, text_of

_UNIT = re.compile(r"[\s_(\[]*(?:(?P<mmol>mmol[\s/_]*l?)|mg[\s/_]*dl)[\s)\]]*$")
# The iPro2 pins readings at 22.2 mmol/L.
_D1NAMO_CEILING_MGDL = 399.0


class Entry(NamedTuple):
    """One row's cells, not yet parsed. An empty `person` or `recording` means that the file names none."""

    time: object
    sensor: object
    reference: object
    person: str = ""
    recording: str = ""
    synthetic: bool = False


@dataclass(frozen=True)
class Layout:
    """`entry` picks a row apart, or raises ValueError. `to_mgdl` scales the sensor and the reference."""

    title: str
    entry: Callable[[list[object]], Entry]
    to_mgdl: tuple[float, float]
    ceiling_mgdl: float = HI


class Header:
    """Column names without regard to letter case, spacing or a unit."""

    def __init__(self, cells: list[object]) -> None:
        self._titles = [text_of(cell).lower() for cell in cells]
        self.names = [_UNIT.sub("", title) for title in self._titles]

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)

    def getter(self, name: str) -> Callable[[list[object]], object]:
        if self.names.count(name) > 1:
            raise ValueError(f"two columns are named {name}")
        if name not in self.names:
            return lambda cells: ""
        column = self.names.index(name)
        return lambda cells: cells[column] if column < len(cells) else ""

    def to_mgdl(self, name: str) -> float:
        unit = _UNIT.search(self._titles[self.names.index(name)]) if self.has(name) else None
        return MGDL_PER_MMOLL if unit and unit["mmol"] else 1.0


def _own(path: Path, header: Header) -> Layout | None:
    if not header.has("time", "sensor"):
        return None
    names = ("time", "sensor", "reference", "person", "recording", "synthetic")
    time, sensor, reference, person, recording, synthetic = map(header.getter, names)

    def entry(cells: list[object]) -> Entry:
        labels = from_cell(text_of(person(cells))), from_cell(text_of(recording(cells)))
        flag = text_of(synthetic(cells)).lower() in ("1", "1.0", "true", "yes")
        return Entry(time(cells), sensor(cells), reference(cells), *labels, flag)

    return Layout("PGMS", entry, (header.to_mgdl("sensor"), header.to_mgdl("reference")))


def _shanghai(path: Path, header: Header) -> Layout | None:
    if not header.has("date", "cgm", "cbg"):
        return None
    time, sensor, reference = map(header.getter, ("date", "cgm", "cbg"))
    visit = re.match(r"(\d+)_\d+_\d+", path.stem)
    person = visit[1] if visit else ""
    return Layout(
        "Shanghai",
        lambda cells: Entry(time(cells), sensor(cells), reference(cells), person),
        (header.to_mgdl("cgm"), header.to_mgdl("cbg")),
    )


def _d1namo(path: Path, header: Header) -> Layout | None:
    if not header.has("date", "time", "glucose", "type"):
        return None
    day, clock, glucose, kind_of = map(header.getter, ("date", "time", "glucose", "type"))
    folder = path.absolute().parent.name
    person = f"d1namo-{folder}" if path.stem.lower() == "glucose" else ""

    def entry(cells: list[object]) -> Entry:
        kind, time = text_of(kind_of(cells)).lower(), f"{text_of(day(cells))} {text_of(clock(cells))}"
        if kind not in ("cgm", "manual"):
            raise ValueError(f"type {quoted(kind_of(cells))} is neither cgm nor manual")
        sensor, stick = (glucose(cells), "") if kind == "cgm" else ("", glucose(cells))
        return Entry(time, sensor, stick, person, person)

    return Layout("D1NAMO", entry, (MGDL_PER_MMOLL, MGDL_PER_MMOLL), _D1NAMO_CEILING_MGDL)


def layouts_of(path: Path, header: Header) -> Iterator[Layout]:
    return (layout for recognise in (_own, _shanghai, _d1namo) if (layout := recognise(path, header)))
