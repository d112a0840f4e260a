"""Types and checks for the arguments that many public functions share, and the logger of PGMS."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import timedelta
from os import PathLike
from typing import TypeVar
from zoneinfo import ZoneInfo

from pgms_device.settings import Settings

from .errors import InputError

Place = str | PathLike[str]
# Called with a label, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]
Item = TypeVar("Item")

log = logging.getLogger("pgms")


def settings_of(changes: Mapping[str, int] | None, place: str = "") -> Settings:
    settings = Settings()
    for name, value in (changes or {}).items():
        try:
            settings[name] = value
        except ValueError as error:
            raise InputError(f"{place}setting {name}: {error}") from error
    return settings


def seconds_of(stick_every: timedelta | None) -> int | None:
    if stick_every is not None and stick_every < timedelta():
        raise InputError("the time between finger-sticks cannot be negative")
    return None if stick_every is None else round(stick_every.total_seconds())


def zone_of(tz: str | None) -> ZoneInfo | None:
    try:
        return None if tz is None else ZoneInfo(tz)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f"unknown time zone {tz!r}; give a name such as Europe/Berlin") from error


def tracked(items: Sequence[Item], label: str, progress: Progress | None) -> Iterator[Item]:
    for done in range(len(items) + 1):
        if progress:
            progress(label, done, len(items))
        yield from items[done : done + 1]
