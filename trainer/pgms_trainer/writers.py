"""Recordings as text for other programs."""

from collections.abc import Iterator, Sequence

import numpy as np

from pgms_device.glucose import to_text

from .files import as_cell, csv_text
from .recording import Recording

_COLUMNS = ("time", "sensor", "reference", "person", "recording", "synthetic")


def to_csv(recordings: Sequence[Recording]) -> str:
    """Our own format. A reading that is pinned at its sensor's ceiling is written as HI."""
    tables = [part for each in recordings for part in (each.context, each.diary, each.channels)]
    names = list(dict.fromkeys(name for table in tables for name in table.names))
    return csv_text([*_COLUMNS, *names], (row for each in recordings for row in _rows(each, names)))


def _rows(recording: Recording, names: list[str]) -> Iterator[list[str]]:
    labels = [as_cell(recording.person), as_cell(recording.name), str(int(recording.synthetic))]
    nothing = [""] * len(names)
    values = ["" if np.isnan(value) else to_text(value) for value in recording.sent_mgdl.tolist()]
    if not recording.timed:
        for value, (_, stick_mgdl) in zip(values, recording.sticks, strict=True):
            yield ["", value, to_text(stick_mgdl), *labels, *nothing]
        return
    rows = [
        (time_s, [value, "", *labels, *nothing])
        for time_s, value in zip(recording.sensor.time_s.tolist(), values, strict=True)
    ]
    readings = dict(rows)
    for table in (recording.channels, recording.context, recording.diary):
        free = dict(readings)
        for time_s, numbers in table:
            cells = free.pop(time_s, None)
            if cells is None:
                rows.append((time_s, cells := ["", "", *labels, *nothing]))
            for name, number in numbers.items():
                cells[len(_COLUMNS) - 1 + names.index(name)] = f"{number:.10g}"
    rows += [(time_s, ["", to_text(value), *labels, *nothing]) for time_s, value in recording.sticks]
    for time_s, cells in sorted(rows, key=lambda row: row[0]):
        yield [recording.clock.text(time_s), *cells]
