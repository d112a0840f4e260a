"""Keeps the last hours of readings, so that a late finger-stick pairs with the reading of its own time."""

from ..model.features import Sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SHORTEST_WINDOW_S = 300
# A finger-stick this long before or after a spot check pairs with it.
SPOT_WINDOW_S = 600

_AGE = 0
_CAPACITY = 72
# A fast sensor is thinned, so that the history still spans over two hours.
_SPACING_S = 120
# The reading that is due may be measured already and still on its way.
_DELIVERY_S = 60


class History:
    """Rows are saved samples, with the age first: they take less of a board's heap, and save as they are."""

    def __init__(self) -> None:
        self.rows: list[list[Any]] = []
        self._latest: Sample | None = None

    def latest(self) -> Sample | None:
        return self._latest

    def add(self, sample: Sample) -> None:
        rows, self._latest = self.rows, sample
        if len(rows) > 1 and rows[-1][_AGE] - rows[-2][_AGE] < _SPACING_S:
            rows.pop()
        elif len(rows) >= _CAPACITY:
            rows.pop(0)
        rows.append(sample.save())

    def at(self, age_s: int) -> Sample | None:
        """The latest sample at or before `age_s`, if it is no older than the sensor's usual interval."""
        rows = self.rows
        gaps_s = [rows[i][_AGE] - rows[i - 1][_AGE] for i in range(1, len(rows))]
        gaps_s.sort()
        usual_s = gaps_s[(len(gaps_s) - 1) // 2] if len(gaps_s) > 1 else 0
        for row in reversed(rows):
            if row[_AGE] <= age_s:
                return (
                    Sample(*row)
                    if age_s - row[_AGE] <= max(usual_s, SHORTEST_WINDOW_S) + _DELIVERY_S
                    else None
                )
        return None

    def nearest(self, age_s: int) -> Sample | None:
        """The spot check that a finger-stick of this time pairs with."""
        rows = [row for row in self.rows if abs(row[_AGE] - age_s) <= SPOT_WINDOW_S]
        return Sample(*min(rows, key=lambda row: abs(row[_AGE] - age_s))) if rows else None

    def save(self) -> "list[Any]":
        return self.rows[:]

    def load(self, saved: "list[Any]") -> None:
        self.rows = list(saved)
        self._latest = Sample(*saved[-1]) if saved else None
