"""From a recognised table to recordings: parse, check, order, and note what was left out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

import numpy as np

from pgms_device.glucose import HI, LO, METER_MAX_MGDL, METER_MIN_MGDL

from ..errors import InputError
from ..recording import Floats, Ints, Recording, Series
from .cells import order_shown_by, parse_glucose, parse_time, quoted, text_of
from .grid import Grid
from .layouts import Entry, Layout
from .timing import steady_times

# A sensor may overshoot a meter's range. Under 20, sensors send status codes.
_LIMITS_MGDL = {"sensor": (METER_MIN_MGDL, 1000), "reference": (METER_MIN_MGDL, METER_MAX_MGDL)}
_LARGEST_MMOLL = 34
_SAMPLED_ROWS = 1000
_DIGITS = tuple("0123456789")


@dataclass(frozen=True)
class ReadOptions:
    zone: tzinfo | None = None
    date_order: str | None = None


@dataclass
class _Rows:
    numbers: list[int] = field(default_factory=list)
    moments: list[datetime] = field(default_factory=list)
    sensor: list[float] = field(default_factory=list)
    reference: list[float] = field(default_factory=list)
    synthetic: bool = False


class Assembler:
    """Reads one table. `notes` gets a line for everything that was left out or moved."""

    def __init__(self, grid: Grid, layout: Layout, header: list[object], options: ReadOptions) -> None:
        self._grid, self._layout, self._options = grid, layout, options
        self._header = [text_of(cell) for cell in header]
        self.notes: list[str] = []

    def recordings(self) -> list[Recording]:
        entries = list(self._entries())
        self._refuse_split_decimals(entries)
        order = self._date_order(entries)
        groups: dict[tuple[str, str], _Rows] = {}
        parsed = 0
        for number, entry in entries:
            try:
                moment = parse_time(entry.time, order)
            except ValueError as error:
                self._leave_out(number, f"time {error}")
                continue
            parsed += 1
            rows = groups.get((entry.person, entry.recording))
            if rows is None:
                rows = groups[entry.person, entry.recording] = _Rows(synthetic=entry.synthetic)
            rows.numbers.append(number)
            rows.moments.append(moment)
            rows.sensor.append(self._glucose(number, "sensor", entry.sensor))
            rows.reference.append(self._glucose(number, "reference", entry.reference))
        if self.notes and len(self.notes) > max(parsed / 2, 2 * bool(parsed)):
            raise InputError(self.notes[0].removesuffix("; left out") + ", and most rows have such faults")
        unnamed = [rows for (person, _), rows in groups.items() if not person]
        if unnamed and len(unnamed) < len(groups):
            raise InputError(
                f"{self._grid.place(unnamed[0].numbers[0])}: person is empty; other rows name one"
            )
        recordings = [self._recording(*labels, rows) for labels, rows in groups.items()]
        if not any(len(recording.sensor) for recording in recordings):
            raise InputError(self.notes[0] if self.notes else f"{self._grid.path}: holds no sensor readings")
        return recordings

    def _leave_out(self, number: int, why: str) -> None:
        self.notes.append(f"{self._grid.place(number)}: {why}; left out")

    def _entries(self) -> Iterator[tuple[int, Entry]]:
        width = len(self._header)
        for number, cells in self._grid.rows:
            first = text_of(cells[0]) if cells else ""
            if not first and not any(map(text_of, cells)):
                continue
            if first == self._header[0] and [text_of(cell) for cell in cells] == self._header:
                continue  # files joined end to end
            try:
                if len(cells) > width and any(map(text_of, cells[width:])):
                    raise ValueError(f"{len(cells)} cells under {width} headings (an unquoted comma?)")
                yield number, self._layout.entry(cells)
            except ValueError as error:
                self._leave_out(number, str(error))

    def _refuse_split_decimals(self, entries: list[tuple[int, Entry]]) -> None:
        """With commas for both jobs, 7,3 reads as a sensor value of 7 and a finger-stick of 3."""
        sample = entries[:_SAMPLED_ROWS]
        split = [number for number, entry in sample if entry.sensor and entry.reference in _DIGITS]
        if len(split) > max(len(sample) / 2, 2):
            cause = "decimal commas in a comma-separated file; save it with semicolons or decimal points"
            raise InputError(f"{self._grid.place(split[0])}: {cause}")

    def _date_order(self, entries: list[tuple[int, Entry]]) -> str | None:
        if self._options.date_order:
            return self._options.date_order
        first = {order_shown_by(entry.time): (number, entry.time) for number, entry in reversed(entries)}
        settled = [order for order in ("dmy", "mdy") if order in first]
        if len(settled) == 1:
            return settled[0]
        if settled or "either" in first:
            number, cell = first[settled[-1] if settled else "either"]
            raise InputError(
                f"{self._grid.place(number)}: the file does not settle whether {quoted(cell)} has the day "
                "or the month first; give --date-order dmy or --date-order mdy"
            )
        return None

    def _glucose(self, number: int, column: str, cell: object) -> float:
        try:
            value = None if cell == "" else parse_glucose(cell)
        except ValueError as error:
            self._leave_out(number, f"{column} {error}")
            return np.nan
        return np.nan if value is None else value

    def _recording(self, person: str, name: str, rows: _Rows) -> Recording:
        zoned = [moment.tzinfo is not None for moment in rows.moments]
        if any(zoned) and not all(zoned):
            place = self._grid.place(rows.numbers[zoned.index(not zoned[0])])
            raise InputError(f"{place}: some times have a UTC offset and some have none")
        numbers = np.array(rows.numbers)
        sensor = self._possible("sensor", numbers, np.array(rows.sensor) * self._layout.to_mgdl[0])
        sticks = self._possible("reference", numbers, np.array(rows.reference) * self._layout.to_mgdl[1])
        seen: dict[tuple[datetime, float], int] = {}
        repeats = [
            seen.setdefault(key, row) != row
            for row, key in enumerate(zip(rows.moments, rows.sensor, strict=True))
        ]
        is_reading = ~np.isnan(sensor)
        # A copied stretch of rows is no clock change, though single values may recur in a repeated hour.
        copied = np.array(repeats) & is_reading
        time_s, clock = steady_times(rows.moments, is_reading & ~copied, self._options.zone)
        stem = self._grid.path.stem
        return Recording(
            name or (stem if not person or person in stem else f"{stem}/{person}"),
            person,
            self._series("sensor", numbers, time_s, sensor),
            self._series("reference", numbers, time_s, sticks),
            clock,
            self._layout.ceiling_mgdl,
            person_stated=bool(person),
            synthetic=rows.synthetic,
        )

    def _possible(self, column: str, numbers: Ints, mgdl: Floats) -> Floats:
        least, most = _LIMITS_MGDL[column]
        finite = np.isfinite(mgdl)
        small = finite & (mgdl > 1) & (mgdl < _LARGEST_MMOLL)
        if small.sum() >= 3 and small.sum() > 0.9 * finite.sum() and mgdl[small].min() < least:
            raise InputError(
                f"{self._grid.place(numbers[small][0])}: {column} values such as {mgdl[small][0]:g} "
                "look like mmol/L. Recordings hold mg/dL, unless the column's heading ends in (mmol/L)"
            )
        impossible = ((mgdl < least) | (mgdl > most)) & (mgdl != LO) & (mgdl != HI)
        for number, value in zip(numbers[impossible], mgdl[impossible], strict=True):
            self._leave_out(number, f"{column} {value:g} mg/dL is outside {least} to {most}")
        return np.where(impossible, np.nan, mgdl.round(6))

    def _series(self, column: str, numbers: Ints, time_s: Ints, mgdl: Floats) -> Series:
        rows = np.flatnonzero(~np.isnan(mgdl))
        # Of two readings at one time the lower stays, whichever the file has first: it cannot hide a low.
        rows = rows[np.lexsort((mgdl[rows], time_s[rows]))]
        same_time = np.diff(time_s[rows], prepend=-1) == 0
        same_value = mgdl[rows] == np.roll(mgdl[rows], 1)
        dropped = same_time & (same_value | (column == "sensor"))
        for row, repeat in zip(rows[dropped], same_value[dropped], strict=True):
            why = "repeats an earlier row" if repeat else "has the time of a lower one"
            self._leave_out(numbers[row], f"{column} {mgdl[row]:g} {why}")
        return Series(time_s[rows[~dropped]], mgdl[rows[~dropped]])
