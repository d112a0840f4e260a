"""Recordings from files or from virtual people."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from pgms_trainer import readers
from pgms_trainer.errors import InputError
from pgms_trainer.recording import Recording, to_csv

from .._text import count
from .arguments import Place, log, zone_of

_NOTES_LOGGED = 10


class Data:
    """Recordings in memory, from `read` or `virtual`. `notes` lists all that was left out, and why."""

    def __init__(self, recordings: list[Recording], notes: list[str]) -> None:
        self._recordings = recordings
        self.notes = notes


def read(*paths: Place, tz: str | None = None, date_order: str | None = None) -> Data:
    """Read files and folders. `tz` is the zone of times that have none; `date_order` is dmy or mdy."""
    if date_order not in (None, "dmy", "mdy"):
        raise InputError(f"the date order must be dmy or mdy, not {date_order!r}")
    if not paths:
        raise InputError("no file or folder was given")
    dataset = readers.read([Path(path) for path in paths], readers.ReadOptions(zone_of(tz), date_order))
    _log_read(dataset)
    return Data(dataset.recordings, dataset.notes)


def virtual(
    *,
    sensor: str = "noninvasive-17",
    people: int = 1,
    days: int = 7,
    seed: int = 1,
    traits: Mapping[str, float] | None = None,
) -> Data:
    """Synthetic recordings. `traits` changes the sensor's lag, bias, drift and noise."""
    from pgms_sim.virtual import recordings, sensors  # SciPy is slow to load

    if not (1 <= people <= 1000 and 1 <= days <= 3660 and seed >= 0):
        raise InputError("give 1 to 1000 people, 1 to 3660 days and a seed of 0 or more")
    return Data(recordings(sensors.traits_of(sensor, traits or {}), people, days, seed), [])


def convert(data: Data | Place) -> str:
    """The recordings as CSV text in PGMS's own format."""
    return to_csv(recordings_of(data))


def recordings_of(data: Data | Place) -> list[Recording]:
    return (data if isinstance(data, Data) else read(data))._recordings


def _log_read(dataset: readers.Dataset) -> None:
    recordings = dataset.recordings
    sticks, pairs = sum(len(each.sticks) for each in recordings), sum(len(each.pairs) for each in recordings)
    log.info(
        "Read %s of %s (%s): %s, %s, %s",
        count(len(recordings), "recording"),
        count(len({each.person for each in recordings}), "person", "people"),
        ", ".join(dataset.formats),
        count(sum(len(each.sensor) for each in recordings), "reading"),
        count(sticks, "finger-stick"),
        count(pairs, "pair"),
    )
    if not sticks and "PGMS" in dataset.formats:
        log.info("Finger-sticks go in a column named reference")
    if sticks > pairs:
        log.info(
            "Not scored: %s, LO, HI or with no reading just before", count(sticks - pairs, "finger-stick")
        )
    if dataset.skipped:
        names = ", ".join(name for name, _ in Counter(path.name for path in dataset.skipped).most_common(3))
        log.info("Skipped %s with no recording, such as %s", count(len(dataset.skipped), "file"), names)
    for number, note in enumerate(dataset.notes):
        (log.warning if number < _NOTES_LOGGED else log.debug)("%s", note)
    if len(dataset.notes) > _NOTES_LOGGED:
        log.warning("%d more were left out; --verbose lists them", len(dataset.notes) - _NOTES_LOGGED)
