"""Training pairs, with features from the firmware's own code."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from pgms_device.features import Features, Sample
from pgms_device.settings import Settings
from pgms_device.tracker import population_terms

from ..curve import Inputs, inputs_of
from ..recording import Floats, Ints, Recording

# The likelihood costs the cube of a block's length, and pairs this far apart say little about drift.
_BLOCK_PAIRS = 120
_INNER_FOLDS = 3

_SettingsKey = tuple[tuple[str, int], ...]
# Every fold of a cross-validation asks for the same recordings' features.
_known_samples: WeakKeyDictionary[Recording, dict[_SettingsKey, list[Sample]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Examples:
    """Pairs that may be learned from, in time order within each recording."""

    samples: list[Sample]
    stick_mgdl: Floats
    recording: Ints
    person: Ints

    def __len__(self) -> int:
        return len(self.samples)

    def _column(self, name: str) -> Floats:
        return np.array([getattr(sample, name) for sample in self.samples], dtype=np.float64)

    @cached_property
    def sensor_mgdl(self) -> Floats:
        return self._column("value_deci") / 10

    @cached_property
    def age_s(self) -> Ints:
        return self._column("age_s").astype(np.int64)

    @cached_property
    def population_terms(self) -> Floats:
        return np.array([population_terms(sample) for sample in self.samples])

    @cached_property
    def inputs(self) -> Inputs:
        return inputs_of(self.sensor_mgdl, self._column("change_milli") / 1000)

    @cached_property
    def error(self) -> Floats:
        return np.log(self.stick_mgdl / self.sensor_mgdl)

    @cached_property
    def runs(self) -> list[Ints]:
        """The rows of each recording."""
        return np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.recording)) + 1)

    @cached_property
    def blocks(self) -> list[Ints]:
        return [block for run in self.runs for block in np.array_split(run, -(-len(run) // _BLOCK_PAIRS))]

    @cached_property
    def fold(self) -> Ints:
        """Folds for choosing among models: by person, or by stretches of time if people are few."""
        if len(set(self.person.tolist())) >= _INNER_FOLDS:
            return self.person % _INNER_FOLDS
        return np.concatenate([np.arange(len(run)) * _INNER_FOLDS // len(run) for run in self.runs])


def collect(recordings: Sequence[Recording], settings: Settings) -> Examples:
    """Pairs in warm-up, or at a sensor's LO or HI, are left out as the device leaves them out."""
    samples, sticks_mgdl, numbers, people = [], [], [], []
    person_numbers: dict[str, int] = {}
    for number, recording in enumerate(sorted(recordings, key=lambda each: (each.person, each.name))):
        paired = _paired_samples(recording, tuple(settings.values.items())) if len(recording.pairs) else []
        for stick, sample in zip(recording.pairs.stick, paired, strict=True):
            if not sample.unusable:
                samples.append(sample)
                sticks_mgdl.append(recording.sticks.mgdl[stick])
                numbers.append(number)
                people.append(person_numbers.setdefault(recording.person, len(person_numbers)))
    return Examples(samples, np.array(sticks_mgdl), np.array(numbers), np.array(people))


def _paired_samples(recording: Recording, settings: _SettingsKey) -> list[Sample]:
    known = _known_samples.setdefault(recording, {})
    if settings not in known:
        ages_s = (recording.sensor.time_s - recording.sensor.time_s[0]).tolist()
        readings = list(map(Features(Settings(dict(settings))).add, ages_s, recording.sent_mgdl.tolist()))
        known[settings] = [readings[row] for row in recording.pairs.reading]
    return known[settings]
