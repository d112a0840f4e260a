"""Plays readings and finger-sticks to a device in time order. Written in MicroPython's subset."""

from pgms_device.core import Device
from pgms_device.events import Reading, Stick, Tick

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    # A reading's state, estimate, lower, upper, alert and provisional; or whether a finger-stick was given.
    Shown = tuple[str, float | None, float | None, float | None, str, bool] | bool

READING, GIVE, OFFER, WITHHOLD = 0, 1, 2, 3


def feed(device: Device, rows: "Iterable[tuple[int, int, float]]") -> "Iterator[Shown]":
    """Each row is (time, kind, mg/dL). An OFFER is handed over only if the device is asking."""
    for time_s, kind, value_mgdl in rows:
        if kind == READING:
            device.handle(Reading(time_s, value_mgdl, time_s))
            shown = device.estimate
            assert shown is not None  # recordings hold only possible readings, in time order
            yield (
                shown.state,
                shown.value_mgdl,
                shown.lower_mgdl,
                shown.upper_mgdl,
                shown.alert,
                shown.provisional,
            )
            continue
        if kind == OFFER:
            device.handle(Tick(time_s))
        given = kind == GIVE or (kind == OFFER and device.wanted in ("stick", "repeat"))
        if given:
            device.handle(Stick(time_s, value_mgdl, time_s))
        yield given
