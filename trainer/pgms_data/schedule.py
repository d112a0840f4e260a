"""Which recorded finger-sticks a device is handed on a fixed schedule."""

import numpy as np

from .recording import Flags, Ints

TWELVE_HOURS_S = 12 * 3600


def on_schedule(time_s: Ints, every_s: int) -> Flags:
    """The first, then each next one at least `every_s` after the last that was handed over."""
    given = np.zeros(len(time_s), dtype=bool)
    next_s = None
    for row, now_s in enumerate(time_s.tolist()):
        if next_s is None or now_s >= next_s:
            given[row], next_s = True, now_s + every_s
    return given
