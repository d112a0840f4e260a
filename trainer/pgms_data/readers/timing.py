"""Puts one recording's rows on a steady time axis, through zones and clock changes."""

from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from ..recording import EPOCH, Flags, Floats, Ints, WallClock

_HOUR_S = 3600
_EPOCH_DAY = EPOCH.toordinal()
_SECOND = timedelta(seconds=1)
# Clocks go back at night; a step at another hour is rows out of order.
_CHANGE_HOURS = (23, 0, 1, 2, 3)
_LONGEST_INTERVAL_S = 1800


def steady_times(
    moments: list[datetime], is_reading: Flags, mgdl: Floats, zone: tzinfo | None
) -> tuple[Ints, WallClock]:
    """`moments` are in file order; either all have a UTC offset or none has."""
    local_s = np.array(
        [(m.toordinal() - _EPOCH_DAY) * 86400 + m.hour * 3600 + m.minute * 60 + m.second for m in moments]
    )
    zoned = moments[0].tzinfo is not None
    if zoned:
        offsets_s = _offsets_s(moments)
    else:
        # A copied stretch of rows is no clock change, though single values may recur in a repeated hour.
        order = np.lexsort((mgdl, local_s))
        copied = np.zeros(len(local_s), dtype=bool)
        copied[order[1:]] = (np.diff(local_s[order]) == 0) & (mgdl[order[1:]] == mgdl[order[:-1]])
        hours_back, second_pass = _repeated_hours(local_s, is_reading & ~copied)
        offsets_s = -_HOUR_S * hours_back
        if zone is not None:
            folds = second_pass.astype(int).tolist()
            offsets_s = _offsets_s(
                [m.replace(tzinfo=zone, fold=f) for m, f in zip(moments, folds, strict=True)]
            )
            _keep_winter_time(local_s + _HOUR_S * hours_back, local_s, offsets_s)
    time_s = local_s - offsets_s
    order = np.argsort(time_s, kind="stable")
    changes = order[np.flatnonzero(np.diff(offsets_s[order], prepend=offsets_s[order[0]] + 1))]
    offsets = tuple(zip(time_s[changes].tolist(), offsets_s[changes].tolist(), strict=True))
    return time_s, WallClock(offsets, zoned or zone is not None)


def _offsets_s(moments: list[datetime]) -> Ints:
    return np.array([(moment.utcoffset() or timedelta()) // _SECOND for moment in moments])


def _keep_winter_time(order_s: Ints, local_s: Ints, offsets_s: Ints) -> None:
    """A clock that ran through the skipped spring hour keeps its old offset until it is put forward."""
    for earlier, row in pairwise(np.argsort(order_s, kind="stable").tolist()):
        if 0 <= local_s[row] - local_s[earlier] <= offsets_s[row] - offsets_s[earlier]:
            offsets_s[row] = offsets_s[earlier]


def _repeated_hours(local_s: Ints, is_reading: Flags) -> tuple[Ints, Flags]:
    """For each row: how often the clock has gone back before it, and whether it repeats an hour."""
    hours_back = np.zeros(len(local_s), dtype=np.int64)
    second_pass = np.zeros(len(local_s), dtype=bool)
    position = np.arange(len(local_s))
    rows = np.flatnonzero(is_reading)
    if (np.diff(local_s[rows]) < 0).sum() > (np.diff(local_s[rows]) > 0).sum():
        rows, position = rows[::-1], -position  # newest first
    steps_s = np.diff(local_s[rows])
    backwards = np.flatnonzero(steps_s < 0)
    if len(backwards) > 1 + len(rows) // 100:
        return hours_back, second_pass  # no order to go by
    for at in backwards:
        last, first = rows[at], rows[at + 1]
        at_night = local_s[first] // _HOUR_S % 24 in _CHANGE_HOURS
        if at_night and 0 < steps_s[at] + _HOUR_S <= _LONGEST_INTERVAL_S:
            start_s = local_s[first] // _HOUR_S * _HOUR_S
            if local_s[last] >= start_s + _HOUR_S:
                continue
            # A finger-stick just ahead of the first repeated reading is already on the new time.
            later = (position > position[last]) & ((position >= position[first]) | (local_s < local_s[last]))
            repeated = later & (local_s >= start_s) & (local_s < start_s + _HOUR_S)
            second_pass |= repeated
            hours_back += repeated | (local_s >= start_s + _HOUR_S)
    return hours_back, second_pass
