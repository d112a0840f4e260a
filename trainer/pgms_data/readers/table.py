"""The `Layout`, by which a format declares its columns, and the `Table` of unparsed rows that it yields."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

from pgms_device.glucose import HI, LO, MGDL_PER_MMOLL

from ..recording import Floats
from .cells import text_of

Cells = list[object]
Getter = Callable[[Cells], object]

_UNIT = re.compile(r"[\s_(\[]*(?:(?P<mmol>mmol[\s/_]*l?)|mg[\s/_]*dl)[\s)\]]*$")


@dataclass(frozen=True)
class ReadOptions:
    """`columns` gives the file's heading for one of our names. `to_mgdl` is for headings with no unit."""

    zone: tzinfo | None = None
    date_order: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    to_mgdl: float | None = None
    raw: bool = False


class Row(NamedTuple):
    """`numbers` holds context, diary and channel cells by name. `labels` are the person and the recording.

    A `spare` reading counts only in a file with no others, and a spare finger-stick unless it repeats one.
    A `transmitter` that was not heard from before means a new sensor.
    """

    time: object
    sensor: object = ""
    reference: object = ""
    numbers: Sequence[tuple[str, object]] = ()
    labels: tuple[str, str] = ("", "")
    signal: object = ""
    spare: bool = False
    new_sensor: bool = False
    transmitter: object = ""
    estimate: object = ""


@dataclass
class Layout:
    """`row` picks cells apart. It returns words for a row that is passed over, or raises ValueError.

    `to_mgdl` scales the sensor and the reference; None where the file states no unit. A reading at or
    beyond `pinned_mgdl`, or a finger-stick at or beyond `meter_mgdl`, is a bound and no measurement.
    A format that some sensors fill only up to `lesser_ceiling_mgdl` is pinned there if no reading passes it.
    `row` adds to `private` any words that name the person, and to `synthetic` the labels of such data.
    `companions` are other files that it reads. A table of unknown make gives its `headings` by our names.
    """

    title: str
    row: Callable[..., Row | str]
    to_mgdl: tuple[float | None, float | None] = (1.0, 1.0)
    pinned_mgdl: tuple[float, float] = (LO, HI)
    meter_mgdl: tuple[float, float] = (LO, HI)
    lesser_ceiling_mgdl: float = HI
    status_mgdl: float | None = None
    date_order: str | None = None
    timed: bool = True
    ragged: bool = False
    either_kind: bool = False
    has_estimates: bool = False
    headings: dict[str, str] = field(default_factory=dict)
    companions: set[Path] = field(default_factory=set)
    private: set[str] = field(default_factory=set)
    synthetic: set[tuple[str, str]] = field(default_factory=set)

    def ceiling_mgdl(self, readings_mgdl: Floats) -> float:
        passed = (readings_mgdl > self.lesser_ceiling_mgdl + 1).any()
        return self.pinned_mgdl[1] if passed else min(self.pinned_mgdl[1], self.lesser_ceiling_mgdl)


@dataclass(frozen=True)
class Table:
    """`items` yields, once, each row's number with what `layout.row` takes.

    `preamble` is above the header.
    """

    path: Path
    row_word: str
    layout: Layout
    items: Iterable[tuple[int, object]]
    preamble: Sequence[object] = ()

    def place(self, number: int) -> str:
        return f"{self.path}, {self.row_word} {number}"


@dataclass
class Notes:
    """`faults` has a line for each thing that was wrong; `remarks` says what is simply not used."""

    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def passed_over(self, path: Path, counts: Counter[str]) -> None:
        if counts := +counts:
            kinds = "; ".join(f"{why} ({count:,})" for why, count in counts.most_common())
            self.remarks.append(f"{path}: left out {kinds}")


class Header:
    """Column names without regard to letter case, spacing or a unit."""

    def __init__(self, cells: Cells) -> None:
        self.titles = [" ".join(text_of(cell).lower().split()) for cell in cells]
        self.names = [_UNIT.sub("", title) for title in self.titles]

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)

    def find(self, *names: str) -> int | None:
        """The column of the first of these names that is there."""
        for name in names:
            if self.names.count(name) > 1:
                raise ValueError(f"two columns are named {name}")
            if name in self.names:
                return self.names.index(name)
        return None

    def starting(self, *prefixes: str) -> int | None:
        return next((at for at, name in enumerate(self.names) if name.startswith(prefixes)), None)

    def getters(self, *names: str) -> Iterator[Getter]:
        return (cell_at(self.find(name)) for name in names)

    def to_mgdl(self, column: int | None) -> float | None:
        unit = _UNIT.search(self.titles[column]) if column is not None and column < len(self.titles) else None
        return None if unit is None else MGDL_PER_MMOLL if unit["mmol"] else 1.0


def cell_at(column: int | None) -> Getter:
    if column is None:
        return lambda cells: ""
    return lambda cells: cells[column] if column < len(cells) else ""


def filled(cells: Cells, getters: Mapping[str, Getter]) -> list[tuple[str, object]]:
    return [(name, cell) for name, get in getters.items() if (cell := get(cells)) != ""]
