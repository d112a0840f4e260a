"""The forecast on a running device: what it may start from, and the latest curve."""

from ..events import Forecast
from ..glucose import agrees, is_number
from .past import LONGEST_GAP_S, TREND_MIN, Past, Situation, changes_mgdl

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..core import Device
    from ..events import Meal
    from .forecaster import Forecaster

STICK_FRESH_S = 900
_AGREEMENT_PCT = 30
_FIELDS = (
    "time_s",
    "reason",
    "source",
    "start_mgdl",
    "carbs_g",
    "bolus_u",
    "low",
    "low_mgdl",
    "cautions",
    "points_deci",
)


class Outlook:
    def __init__(self, forecaster: "Forecaster", saved: "list[Any] | None") -> None:
        self._forecaster = forecaster
        self.past = Past(saved[0] if saved else None)
        self._utc_offset_s: int = saved[2] if saved else 0
        self.latest: Forecast | None = None
        if saved and saved[1]:
            self.latest = Forecast(0, "")
            for name, value in zip(_FIELDS, saved[1]):
                setattr(self.latest, name, value)

    def eat(self, device: "Device", meal: "Meal") -> Forecast:
        self._utc_offset_s = meal.utc_offset_s
        return self._forecast(device, meal.time_s)

    def retry(self, device: "Device", time_s: int) -> Forecast | None:
        """After a finger-stick, for a meal that had no forecast: typing it again would count it twice."""
        refused = self.latest and self.latest.reason and device.intake.is_recent(device.timeline.now_s)
        return self._forecast(device, time_s) if refused else None

    def withdraw(self) -> None:
        self.latest = self.latest and Forecast(self.latest.time_s, "undone")

    def save(self) -> "list[Any]":
        latest = self.latest and [getattr(self.latest, name) for name in _FIELDS]
        return [self.past.save(), latest, self._utc_offset_s]

    def _forecast(self, device: "Device", time_s: int) -> Forecast:
        start, low_mgdl = _start(device), device.settings["low_mgdl"]
        if isinstance(start, str):
            self.latest = Forecast(time_s, start)
        elif "low" in device.alerts and contradicts(start[1], min(start[1], low_mgdl)):
            self.latest = Forecast(time_s, "contradicted")
        else:
            situation = Situation(start[1], start[2], time_s + self._utc_offset_s)
            timeline = device.timeline
            self.past.describe(situation, timeline.now_s, device.intake.entries, timeline.skew_s)
            self.latest = self._forecaster.forecast(time_s, situation, start[0], low_mgdl)
            self.latest.low = self.latest.low or "low" in device.alerts
        return self.latest


def contradicts(sensor_mgdl: float, stick_mgdl: float) -> bool:
    return not (is_number(stick_mgdl) and agrees(sensor_mgdl, stick_mgdl, _AGREEMENT_PCT))


def _start(device: "Device") -> tuple[str, float, list[float] | None] | str:
    """The source, the value and its recent changes; or why there is nothing to start from."""
    if not device.timeline.trusted:
        return "time"
    shown, stick_mgdl = device.estimate, device.recent_stick_mgdl(STICK_FRESH_S)
    fresh = shown and device.timeline.now_s - device.timeline.skew_s - shown.time_s <= LONGEST_GAP_S
    value_mgdl = shown.value_mgdl if shown and fresh else None
    known_mgdl = [each for each in (value_mgdl, stick_mgdl) if each is not None]
    if device.session.calibration.doubt or (
        len(known_mgdl) > 1 and contradicts(known_mgdl[0], known_mgdl[1])
    ):
        return "contradicted"
    if known_mgdl and not is_number(known_mgdl[0]):
        return "out_of_range"
    if shown and value_mgdl and not shown.provisional and (device.mode == "sensor" or stick_mgdl is None):
        rows = device.session.history.rows
        # The sensor's own changes, at today's scale: a calibration's step is no trend.
        scale, from_s = value_mgdl / rows[-1][1], rows[-1][0] - 60 * TREND_MIN[-1] - LONGEST_GAP_S
        recent = [(row[0], row[1] * scale) for row in rows if row[0] >= from_s and row[5] in ("", "lo", "hi")]
        return "sensor", value_mgdl, changes_mgdl(recent)
    if stick_mgdl is not None:
        return "stick", stick_mgdl, None
    return "provisional" if fresh else "stale"
