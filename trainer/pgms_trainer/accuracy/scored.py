"""`Scored` holds what one method showed at each finger-stick. Every accuracy figure is computed from it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from pgms_data.recording import Flags, Floats, Recording
from pgms_device.glucose import agrees

LOW_MGDL = 70
_RESAMPLES = 2000


@dataclass(frozen=True)
class Scored:
    """`shown_mgdl` is not finite where the method showed no number; the range is NaN where it had none."""

    person: NDArray[np.str_]
    recording: NDArray[np.str_]
    reference_mgdl: Floats
    raw_mgdl: Floats
    shown_mgdl: Floats
    lower_mgdl: Floats
    upper_mgdl: Floats
    low_alert: Flags

    def __len__(self) -> int:
        return len(self.reference_mgdl)

    @property
    def value_mgdl(self) -> Floats:
        """What is scored: the number shown, or the raw sensor's where there was none."""
        return np.where(np.isfinite(self.shown_mgdl), self.shown_mgdl, self.raw_mgdl)

    @property
    def error_pct(self) -> Floats:
        return 100 * (self.value_mgdl - self.reference_mgdl) / self.reference_mgdl

    def within(self, limit: float) -> Flags:
        pairs = zip(self.value_mgdl.tolist(), self.reference_mgdl.tolist(), strict=True)
        return np.array([agrees(value, reference, limit) for value, reference in pairs], dtype=bool)

    def rows(self, chosen: Flags) -> "Scored":
        return Scored(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def resampled_means(self, values: Floats | Flags) -> Floats | None:
        """The mean of `values` over bootstrap draws of whole people; None for one person."""
        people, person = np.unique(self.person, return_inverse=True)
        if len(people) < 2:
            return None
        draws = np.random.default_rng(0).integers(len(people), size=(_RESAMPLES, len(people)))
        return np.asarray(np.bincount(person, values)[draws].sum(1) / np.bincount(person)[draws].sum(1))


def join(parts: Sequence[Scored]) -> Scored:
    return Scored(
        *(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(Scored))
    )


def at_pairs(
    recording: Recording,
    shown_mgdl: Floats,
    bounds_mgdl: tuple[Floats, Floats] | None = None,
    low_alert: Flags | None = None,
) -> Scored:
    """From arrays with a row per reading. Without `low_alert`, a value under 70 is the alert."""
    pairs = recording.pairs
    lower_mgdl, upper_mgdl = bounds_mgdl or (np.full(len(shown_mgdl), np.nan),) * 2
    return Scored(
        np.full(len(pairs), recording.person),
        np.full(len(pairs), recording.name),
        recording.sticks.mgdl[pairs.stick],
        recording.raw_mgdl[pairs.reading],
        shown_mgdl[pairs.reading],
        lower_mgdl[pairs.reading],
        upper_mgdl[pairs.reading],
        (shown_mgdl < LOW_MGDL if low_alert is None else low_alert)[pairs.reading],
    )
