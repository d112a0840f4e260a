"""The two corrections of Acciaroli et al. 2019: a constant offset, and an offset with a linear drift."""

import numpy as np

from pgms_data.recording import Floats, Ints

LEAST_FOR_DRIFT = 3
_SHORTEST_SPAN_S = 3600


def can_drift(pair_s: Ints) -> bool:
    """A line through two points follows their noise exactly, and so does one through a single hour."""
    return len(pair_s) >= LEAST_FOR_DRIFT and int(np.ptp(pair_s)) >= _SHORTEST_SPAN_S


def offset_mgdl(age_s: Ints, pair_s: Ints, error_mgdl: Floats) -> Floats:
    return np.full(len(age_s), error_mgdl.mean() if len(pair_s) else 0.0)


def drift_mgdl(age_s: Ints, pair_s: Ints, error_mgdl: Floats) -> Floats:
    """By least squares. The line is followed beyond the pairs for as long as they span, and no further."""
    if not can_drift(pair_s):
        return offset_mgdl(age_s, pair_s, error_mgdl)
    reach_s = int(np.ptp(pair_s))
    line = np.polynomial.Polynomial.fit(pair_s, error_mgdl, 1)
    return np.asarray(line(np.clip(age_s, pair_s[0] - reach_s, pair_s[-1] + reach_s)), dtype=np.float64)
