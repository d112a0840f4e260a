"""One sensor's readings on one person, with that person's finger-sticks."""

import bisect
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgms_device.glucose import HI, to_text
from pgms_device.history import SHORTEST_WINDOW_S

from .files import as_cell, csv_text

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

EPOCH = datetime(1970, 1, 1)
# What a sensor's LO and HI count as when it gives no number: the usual limits of a CGM.
_LO_SCORE_MGDL = 40.0
_HI_SCORE_MGDL = 400.0
_FINGERPRINT_PAIRS = 5


@dataclass(frozen=True)
class Series:
    """Values in time order. LO and HI are the two infinities."""

    time_s: Ints
    mgdl: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def __iter__(self) -> Iterator[tuple[int, float]]:
        return zip(self.time_s.tolist(), self.mgdl.tolist(), strict=True)

    def before(self, time_s: int) -> "Series":
        return Series(self.time_s[self.time_s < time_s], self.mgdl[self.time_s < time_s])


@dataclass(frozen=True)
class WallClock:
    """Turns a recording's steady times back into the times that its file showed.

    `offsets` holds (from this time on, add these seconds). Without a zone, steady time is the
    file's own, continued through a repeated autumn hour.
    """

    offsets: tuple[tuple[int, int], ...] = ()
    zoned: bool = False

    def local(self, time_s: int) -> datetime:
        at = bisect.bisect_right(self.offsets, time_s, key=lambda change: change[0])
        offset_s = self.offsets[max(at - 1, 0)][1] if self.offsets else 0
        shown = EPOCH + timedelta(seconds=time_s + offset_s)
        return shown.replace(tzinfo=timezone(timedelta(seconds=offset_s))) if self.zoned else shown

    def text(self, time_s: int) -> str:
        return self.local(time_s).isoformat()


@dataclass(frozen=True)
class Pairs:
    """Row numbers of the finger-sticks that can be scored, and of the reading that each belongs to."""

    stick: Ints
    reading: Ints

    def __len__(self) -> int:
        return len(self.stick)


@dataclass(frozen=True)
class Journalled:
    """A journal's records, from a start record on, and the row in them of each reading of a recording."""

    records: list[list[Any]]
    reading_rows: list[int]
    bundles: frozenset[str]
    backend: str


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    person: str
    sensor: Series
    sticks: Series
    clock: WallClock = WallClock()
    ceiling_mgdl: float = HI
    person_stated: bool = True
    synthetic: bool = False
    journal: Journalled | None = None

    @cached_property
    def interval_s(self) -> int:
        return int(np.median(np.diff(self.sensor.time_s))) if len(self.sensor) > 1 else 0

    @cached_property
    def reading_of_stick(self) -> Ints:
        """For each finger-stick, the latest reading no older than the usual interval; -1 if none."""
        if not len(self.sensor):
            return np.full(len(self.sticks), -1)
        reading = np.searchsorted(self.sensor.time_s, self.sticks.time_s, side="right") - 1
        age_s = self.sticks.time_s - self.sensor.time_s[reading]
        return np.where(age_s <= max(self.interval_s, SHORTEST_WINDOW_S), reading, -1)

    @cached_property
    def pairs(self) -> Pairs:
        stick = np.flatnonzero((self.reading_of_stick >= 0) & np.isfinite(self.sticks.mgdl))
        return Pairs(stick, self.reading_of_stick[stick])

    @cached_property
    def sent_mgdl(self) -> Floats:
        """The readings as a device gets them: one pinned at this sensor's ceiling is HI."""
        return np.where(self.sensor.mgdl >= self.ceiling_mgdl, HI, self.sensor.mgdl)

    @cached_property
    def raw_mgdl(self) -> Floats:
        """The readings as numbers, for scoring."""
        return np.nan_to_num(self.sensor.mgdl, neginf=_LO_SCORE_MGDL, posinf=_HI_SCORE_MGDL)

    def before(self, time_s: int) -> "Recording":
        return replace(
            self, sensor=self.sensor.before(time_s), sticks=self.sticks.before(time_s), journal=None
        )

    def fingerprints(self) -> set[str]:
        """Short hashes that recognise this person's ID or these pairs again, and hold neither."""
        marks = [f"person {self.person}"] if self.person_stated else []
        if len(self.pairs) >= _FINGERPRINT_PAIRS:
            values = self.sticks.mgdl[self.pairs.stick], self.raw_mgdl[self.pairs.reading]
            marks.append(" ".join(f"{value:.0f}" for side in values for value in side[:_FINGERPRINT_PAIRS]))
        return {hashlib.sha256(mark.encode()).hexdigest()[:8] for mark in marks}


def to_csv(recordings: Iterable[Recording]) -> str:
    """Recordings in our own format."""
    rows = []
    for recording in recordings:
        labels = [as_cell(recording.person), as_cell(recording.name), str(int(recording.synthetic))]
        timed = [(time_s, [to_text(value), ""]) for time_s, value in recording.sensor]
        timed += [(time_s, ["", to_text(value)]) for time_s, value in recording.sticks]
        timed.sort(key=lambda row: row[0])
        rows += [[recording.clock.text(time_s), *cells, *labels] for time_s, cells in timed]
    return csv_text(["time", "sensor", "reference", "person", "recording", "synthetic"], rows)
