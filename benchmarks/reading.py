"""Time and memory to read each kind of export, at its usual size and at ten times that. All are invented."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from measure import PGMS, cost_of

_DAYS = 90
_TIMED = """
import sys, time, pgms
pgms.read  # loaded before the clock starts
start_s = time.perf_counter()
pgms.read(sys.argv[1])
open(sys.argv[2], "w").write(str(time.perf_counter() - start_s))
"""
_APPLE = (
    ' <Record type="HKQuantityTypeIdentifier{}" sourceName="{}" sourceVersion="17.4" unit="{}" '
    'creationDate="{at} +0100" startDate="{at} +0100" endDate="{at} +0100" value="{value}">\n'
    '  <MetadataEntry key="HKTimeZone" value="Europe/Berlin"/>\n </Record>\n'
)


def apple_records(at: datetime, value: int, others: int = 12) -> str:
    """A watch writes far more than the sensor does."""
    pulse = _APPLE.format("HeartRate", "Watch", "count/min", at=at, value=70)
    return pulse * others + _APPLE.format("BloodGlucose", "Dexcom G7", "mg/dL", at=at, value=value)


# The opening of each file, a reading's text, and its end.
_FORMATS: dict[str, tuple[str, Callable[[datetime, int], str], str]] = {
    "Glooko": ("Timestamp,CGM Glucose Value (mg/dl),Serial Number\n", "{:%Y-%m-%d %H:%M},{},S\n".format, ""),
    "Tandem": (
        "DeviceType,SerialNumber,Description,EventDateTime,Readings (mg/dL)\n",
        "pump,1,EGV,{},{}\n".format,
        "",
    ),
    "Tidepool CSV": ("type,time,value,units\n", "cbg,{}Z,{},mg/dL\n".format, ""),
    "glucometerutils": ("", '"{}","{}.00","","CGM","(Sensor)"\n'.format, ""),
    "Apple Health": ('<?xml version="1.0"?>\n<HealthData>\n', apple_records, "</HealthData>\n"),
}


def readings(days: int) -> Iterator[tuple[datetime, int]]:
    return (
        (datetime(2014, 1, 1) + timedelta(minutes=5 * n), 70 + abs(n % 200 - 100)) for n in range(288 * days)
    )


def write(path: Path, name: str, days: int, row: Callable[[datetime, int], str] | None = None) -> None:
    opening, usual_row, end = _FORMATS[name]
    with path.open("w") as file:
        file.write(opening)
        file.writelines((row or usual_row)(*each) for each in readings(days))
        file.write(end)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, result = Path(folder) / "export", Path(folder) / "time"
        for name in _FORMATS:
            times_s = []
            for days in (_DAYS, 10 * _DAYS):
                write(path, name, days)
                peak_mb = cost_of(sys.executable, "-c", _TIMED, path, result).peak_mb
                times_s.append(float(result.read_text()))
            print(
                f"{name:16} {_DAYS} days: {times_s[0]:.2f} s; ten times that "
                f"({path.stat().st_size / 1e6:.0f} MB): {times_s[1] / times_s[0]:.1f} x the time, "
                f"{peak_mb:.0f} MB"
            )
        for years, others in ((3, 11), (10, 3)):
            write(path, "Apple Health", 365 * years, partial(apple_records, others=others))
            cost = cost_of(*PGMS, "convert", path)
            print(
                f"pgms convert, Apple Health, {years} years in {path.stat().st_size / 1e9:.2f} "
                f"GB: {cost.seconds:.0f} s, {cost.peak_mb:.0f} MB"
            )


if __name__ == "__main__":
    main()
