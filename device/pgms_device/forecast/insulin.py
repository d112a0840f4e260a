"""Rapid-acting insulin, by the exponential curve that Loop and oref0 use."""

from math import exp

DURATION_MIN = 360
PEAK_MIN = 75


def decay_min(peak_min: float) -> float:
    return peak_min * (1 - peak_min / DURATION_MIN) / (1 - 2 * peak_min / DURATION_MIN)


def remaining(minutes: float) -> float:
    """The share of a dose that has yet to act."""
    if not 0 < minutes < DURATION_MIN:
        return float(minutes <= 0)
    return 1 - _acted(minutes) / _acted(DURATION_MIN)


def _acted(minutes: float) -> float:
    """The integral of m (1 - m / duration) exp(-m / decay), but for a constant factor."""
    decays, bend = minutes / decay_min(PEAK_MIN), decay_min(PEAK_MIN) / DURATION_MIN
    return (1 - 2 * bend) * (1 - (1 + decays) * exp(-decays)) + bend * decays * decays * exp(-decays)
