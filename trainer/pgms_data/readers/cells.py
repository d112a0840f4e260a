"""Glucose values and times as people and spreadsheets write them. A bad cell raises ValueError."""

import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta

from pgms_device.glucose import HI, LO

_WORDS = dict.fromkeys(("lo", "low", "niedrig", "bas", "bajo", "laag", "basso", "låg", "lav"), LO)
_WORDS |= dict.fromkeys(("hi", "high", "hoch", "élevé", "haut", "alto", "hoog", "hög", "høj"), HI)
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_CLOCK = (
    r"[t\s,]+(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>z|utc|[+-]\d\d:?\d\d)?"
)
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/.:](?P<a>\d\d?)[-/.:](?P<b>\d\d?)" + _CLOCK)
_YEAR_LAST = re.compile(r"(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<year>\d{4}|\d\d)" + _CLOCK)
_MONTH_NAMED = re.compile(r"(\d\d?)[ -](jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -](\d{4})")
_MONTHS = "janfebmaraprmayjunjulaugsepoctnovdec"
_DATE_LAST = re.compile(r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)[-/.](\d{4}|\d\d)\b")
_MONTH_FIRST = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? (\d\d?),? (\d{4})")
_YEARS = range(1950, 2200)
_LAST_SHORT_YEAR = 68
# A time as a bare number: a spreadsheet's days from 1954 on, or Unix seconds or milliseconds from 2001 on.
_COUNTS = (
    (20_000, 100_000, datetime(1899, 12, 30), timedelta(days=1)),
    (1e9, 7e9, datetime(1970, 1, 1, tzinfo=UTC), timedelta(seconds=1)),
    (1e12, 7e12, datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)),
)
_SHOWN_CHARACTERS = 40


def text_of(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u200b", "")).strip()


def quoted(cell: object) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")


def parse_number(cell: object, or_else: str = "") -> float:
    """NaN for an empty cell."""
    text = text_of(cell).lower()
    if text in _MISSING:
        return float("nan")
    if not _NUMBER.fullmatch(text) or not LO < (value := float(text.replace(",", "."))) < HI:
        raise ValueError(f"{quoted(cell)} is not a number{or_else}")
    return value


def parse_glucose(cell: object) -> float:
    """A number in the file's unit, LO or HI; NaN for an empty cell."""
    text = text_of(cell).lower()
    if text[:1] in ("<", ">") and _NUMBER.fullmatch(text[1:].strip()):
        return LO if text[0] == "<" else HI
    return _WORDS[text] if text in _WORDS else parse_number(cell, ", LO or HI")


def joined_time(day: object, clock: object) -> str:
    """One cell from a date's and a time's. A workbook gives either as a whole date and time."""
    if isinstance(clock, datetime) and clock.year not in _YEARS:
        clock = clock.time()
    if _YEAR_FIRST.match(text_of(clock).lower()):
        return text_of(clock)
    return f"{text_of(day.date() if isinstance(day, datetime) else day)} {text_of(clock)}".strip()


def order_shown_by(cell: object) -> str | None:
    """`dmy` or `mdy` if this date can only be that, `either` if both, None if it makes no difference."""
    match = _DATE_LAST.match(text_of(cell)) if isinstance(cell, str) else None
    if match is None or int(match["a"]) == int(match["b"]):
        return None
    # Nobody who writes dates with dots puts the month first.
    return (
        "mdy" if int(match["b"]) > 12 else "dmy" if int(match["a"]) > 12 or match["mark"] == "." else "either"
    )


def parse_time(cell: object, order: str | None) -> datetime:
    """To the nearest second, with its UTC offset if it has one."""
    if isinstance(cell, datetime):
        moment = cell
    elif isinstance(cell, date):
        moment = datetime.combine(cell, time())  # a workbook gives midnight as a bare date
    else:
        try:
            moment = _time_from_text(text_of(cell), order)
        except ValueError:
            raise ValueError(f"{quoted(cell)} is not a date and time like 2024-03-15T12:30:00") from None
    if moment.year not in _YEARS:
        raise ValueError(f"{quoted(cell)} has an impossible year")
    if moment.microsecond:
        moment = (moment + timedelta(milliseconds=500)).replace(microsecond=0)
    return moment


def _time_from_text(text: str, order: str | None) -> datetime:
    if _NUMBER.fullmatch(text):
        count = float(text.replace(",", "."))
        for least, most, start, step in _COUNTS:
            if least <= count < most:
                return start + count * step
    if len(text) > len("2024-03-15"):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    text = text.lower()
    if not text[:5].replace("/", "").replace("-", "").replace(".", "").isdigit():
        text = _MONTH_NAMED.sub(
            lambda date: f"{date[3]}-{_MONTHS.index(date[2]) // 3 + 1}-{date[1]}",
            _MONTH_FIRST.sub(r"\2 \1 \3", text),
        )
    match = _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text)
    if match is None:
        raise ValueError(text)
    month, day = int(match["a"]), int(match["b"])
    if match.re is _YEAR_LAST and order == "dmy":
        month, day = day, month
    year, hour = int(match["year"]), int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    if len(match["year"]) == 2:
        year += 2000 if year <= _LAST_SHORT_YEAR else 1900
    moment = datetime(year, month, day, hour, int(match["minute"]), int(match["second"] or 0))
    zone = match["zone"]
    return datetime.fromisoformat(moment.isoformat() + zone.replace("utc", "z").upper()) if zone else moment
