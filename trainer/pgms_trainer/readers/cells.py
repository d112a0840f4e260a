"""Glucose values and times as people and spreadsheets write them. A bad cell raises ValueError."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta

from pgms_device.glucose import HI, LO

_WORDS = {"lo": LO, "low": LO, "hi": HI, "high": HI}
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
_YEARS = range(1971, 2200)
_SHOWN_CHARACTERS = 40


def text_of(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u200b", "")).strip()


def quoted(cell: object) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")


def parse_glucose(cell: object) -> float | None:
    """A number in the file's unit, LO or HI; None for an empty cell."""
    text = text_of(cell).lower()
    if text in _MISSING:
        return None
    if text[0] in "<>" and _NUMBER.fullmatch(text[1:].strip()):
        return LO if text[0] == "<" else HI
    if text in _WORDS:
        return _WORDS[text]
    if not _NUMBER.fullmatch(text) or not LO < (value := float(text.replace(",", "."))) < HI:
        raise ValueError(f"{quoted(cell)} is not a number, LO or HI")
    return value


def order_shown_by(cell: object) -> str | None:
    """`dmy` or `mdy` if this date can only be that, `either` if both, None if it starts with the year."""
    match = _YEAR_LAST.fullmatch(text_of(cell).lower()) if isinstance(cell, str) else None
    if match is None:
        return None
    return "dmy" if int(match["a"]) > 12 else "mdy" if int(match["b"]) > 12 else "either"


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
    if len(text) > len("2024-03-15"):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    text = _MONTH_NAMED.sub(
        lambda date: f"{date[3]}-{_MONTHS.index(date[2]) // 3 + 1}-{date[1]}", text.lower()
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
    year += 2000 if len(match["year"]) == 2 else 0
    moment = datetime(year, month, day, hour, int(match["minute"]), int(match["second"] or 0))
    zone = (match["zone"] or "").replace("utc", "z").upper()
    return datetime.fromisoformat(moment.isoformat() + zone)
