"""The last hours of readings, so that a late finger-stick meets the reading of its own time."""

from .features import Sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SHORTEST_WINDOW_S = 300

_CAPACITY = 72
# A fast sensor is thinned, so that the history still spans over two hours.
_SPACING_S = 120
# The reading that is due may be measured already and still on its way.
_DELIVERY_S = 60


class History:
    def __init__(self) -> None:
        self.samples: list[Sample] = []

    def latest(self) -> Sample | None:
        return self.samples[-1] if self.samples else None

    def add(self, sample: Sample) -> None:
        samples = self.samples
        if len(samples) > 1 and samples[-1].age_s - samples[-2].age_s < _SPACING_S:
            samples.pop()
        elif len(samples) >= _CAPACITY:
            samples.pop(0)
        samples.append(sample)

    def at(self, age_s: int) -> Sample | None:
        """The latest sample at or before `age_s`, if it is no older than the sensor's usual interval."""
        samples = self.samples
        gaps_s = sorted([samples[i].age_s - samples[i - 1].age_s for i in range(1, len(samples))])
        usual_s = gaps_s[(len(gaps_s) - 1) // 2] if len(gaps_s) > 1 else 0
        for sample in reversed(samples):
            if sample.age_s <= age_s:
                near = age_s - sample.age_s <= max(usual_s, SHORTEST_WINDOW_S) + _DELIVERY_S
                return sample if near else None
        return None

    def save(self) -> "list[Any]":
        return [sample.save() for sample in self.samples]

    def load(self, saved: "list[Any]") -> None:
        self.samples = [Sample(*fields) for fields in saved]
