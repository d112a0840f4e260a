"""Plays readings and finger-sticks to a device in time order. Written in MicroPython's subset."""

from pgms_device.core import Device
from pgms_device.events import Context, Estimate, Meal, Reading, Stick, Tick
from pgms_device.records import to_event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from pgms_device.records import Record

    Row = tuple[int, int, Any]

    # A reading's state, estimate, lower, upper and alert; or whether a finger-stick was given.
    Shown = tuple[str, float | None, float | None, float | None, str] | bool

READING, GIVE, OFFER, WITHHOLD, CONTEXT, MEAL, RESTART = 0, 1, 2, 3, 4, 5, 6


def feed(device: Device, rows: "Iterable[Row]") -> "Iterator[Shown]":
    """Each row is (time, kind, mg/dL or named values).

    An OFFER is handed over only if the device is asking.
    """
    shift_s = None
    for time_s, kind, value in rows:
        # A device's clock knows no time before 1970, and anonymised files do.
        shift_s = max(-time_s, 0) if shift_s is None else shift_s
        time_s += shift_s
        if kind == RESTART:
            device = Device(device.model, device.settings)
            continue
        if kind in (CONTEXT, MEAL):
            device.handle(Context(time_s, value, time_s) if kind == CONTEXT else Meal(time_s, value))
            continue
        if kind == READING:
            device.handle(Reading(time_s, value, time_s))
            assert device.estimate is not None  # recordings hold only possible readings, in time order
            yield _shown(device.estimate)
            continue
        if kind == OFFER:
            device.handle(Tick(time_s))
        given = kind == GIVE or (kind == OFFER and device.wanted in ("stick", "repeat"))
        if given:
            device.handle(Stick(time_s, value, time_s))
        yield given


def feed_journal(
    device: Device, records: "Iterable[Record]", changes: dict[str, int]
) -> "Iterator[Shown | None]":
    """Plays a journal as it happened, but for these changed settings. Yields once for each record."""
    first = True
    for record in records:
        # A later start record counts only if it is this model's own: another's is learned along the way.
        if record[0] == "start" and (first or record[3]["device"]["model"] == device.model.name):
            device.load(record[3]["device"])
        elif record[0] == "start":
            device.settings.values.update(record[3]["device"]["settings"])
        first = False
        device.settings.values.update(changes)
        event = to_event(record)
        shown = [each for each in device.handle(event) if isinstance(each, Estimate)] if event else []
        yield _shown(shown[0]) if shown else None


def _shown(shown: Estimate) -> "Shown":
    return shown.state, shown.value_mgdl, shown.lower_mgdl, shown.upper_mgdl, shown.alert
