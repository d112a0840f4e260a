"""Simple calibrations that get the same finger-sticks as the device, each after its reading was shown."""

from collections.abc import Iterator

import numpy as np

from pgms_data.recording import Flags, Floats, Recording

from .xdrip import Classic, Point

_XDRIP_RANGE_MGDL = (39, 400)


def last_offset(recording: Recording, given: Flags) -> Floats:
    offset_mgdl = np.zeros(len(recording.sensor))
    for reading, stick_mgdl in _given_pairs(recording, given):
        offset_mgdl[reading + 1 :] = stick_mgdl - recording.raw_mgdl[reading]
    return np.maximum(recording.raw_mgdl + offset_mgdl, _XDRIP_RANGE_MGDL[0])


def xdrip_classic(recording: Recording, given: Flags) -> Floats:
    raw_mgdl, time_s = recording.raw_mgdl, recording.sensor.time_s
    trend_mgdl_min = np.concatenate([[0], np.diff(raw_mgdl) / np.diff(time_s) * 60])
    shown_mgdl, classic = raw_mgdl.copy(), Classic()
    for reading, stick_mgdl in _given_pairs(recording, given):
        age_days = (time_s[reading] - time_s[0]) / 86400
        classic.add(Point(age_days, raw_mgdl[reading], stick_mgdl, trend_mgdl_min[reading]))
        line_mgdl = classic.slope * raw_mgdl[reading + 1 :] + classic.intercept_mgdl
        shown_mgdl[reading + 1 :] = np.clip(line_mgdl, *_XDRIP_RANGE_MGDL)
    return shown_mgdl


def no_sensor(recording: Recording, given: Flags, usual_mgdl: float) -> Floats:
    """The geometric mean of the finger-sticks so far, with `usual_mgdl` counted as one of them."""
    pairs = list(_given_pairs(recording, given))
    logs = np.log([usual_mgdl, *(stick_mgdl for _, stick_mgdl in pairs)])
    return _from_each(recording, pairs, np.exp(np.cumsum(logs) / np.arange(1, len(logs) + 1)))


def last_stick(recording: Recording, given: Flags, usual_mgdl: float) -> Floats:
    pairs = list(_given_pairs(recording, given))
    return _from_each(recording, pairs, np.array([usual_mgdl, *(stick_mgdl for _, stick_mgdl in pairs)]))


def _from_each(recording: Recording, pairs: list[tuple[int, float]], values_mgdl: Floats) -> Floats:
    """The first value until the first pair, then the next one after each."""
    return values_mgdl[np.searchsorted([reading for reading, _ in pairs], np.arange(len(recording.sensor)))]


def _given_pairs(recording: Recording, given: Flags) -> Iterator[tuple[int, float]]:
    chosen = given[recording.pairs.stick]
    sticks_mgdl = recording.sticks.mgdl[recording.pairs.stick[chosen]]
    return zip(recording.pairs.reading[chosen].tolist(), sticks_mgdl.tolist(), strict=True)
