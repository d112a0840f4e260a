"""The forecast on a running device: what it may start from, and the latest curve."""

from ..events import Forecast
from ..glucose import is_number
from .past import LONGEST_GAP_S, TREND_MIN, Past, Situation, changes_mgdl

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..core import Device
    from ..events import Meal
    from .forecaster import Forecaster

STICK_FRESH_S = 900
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
        self.latest: Forecast | None = None
        if saved and saved[1]:
            self.latest = Forecast(0, "")
            for name, value in zip(_FIELDS, saved[1]):
                setattr(self.latest, name, value)

    def eat(self, device: "Device", meal: "Meal") -> Forecast:
        """The meal is noted whether or not there can be a forecast."""
        now_s, start = device.timeline.now_s, _start(device)
        if isinstance(start, str):
            self.latest = Forecast(meal.time_s, start)
        else:
            situation = Situation(start[1], start[2], meal.time_s + meal.utc_offset_s)
            self.past.describe(situation, now_s, meal.amounts)
            self.latest = self._forecaster.forecast(
                meal.time_s, situation, start[0], device.settings["low_mgdl"]
            )
        self.past.note(now_s, meal.amounts)
        return self.latest

    def save(self) -> "list[Any]":
        return [self.past.save(), self.latest and [getattr(self.latest, name) for name in _FIELDS]]


def _start(device: "Device") -> tuple[str, float, list[float] | None] | str:
    """The source, the value and its recent changes; or why there is nothing to start from."""
    if not device.timeline.trusted:
        return "time"
    shown, stick_mgdl = device.estimate, device.recent_stick_mgdl(STICK_FRESH_S)
    if shown and device.timeline.now_s - device.timeline.skew_s - shown.time_s > LONGEST_GAP_S:
        shown = None
    if stick_mgdl is not None and not is_number(stick_mgdl):
        return "out_of_range"
    if device.session.calibration.doubt:
        return "provisional"  # the sensor and a finger-stick disagree, and nobody knows which is right
    usable = shown and shown.lower_mgdl is not None and not shown.provisional
    if shown and shown.value_mgdl and usable and (device.mode == "sensor" or stick_mgdl is None):
        rows = device.session.history.rows
        # The sensor's own changes, at today's scale: a calibration's step is no trend.
        scale, from_s = shown.value_mgdl / rows[-1][1], rows[-1][0] - 60 * TREND_MIN[-1] - LONGEST_GAP_S
        recent = [(row[0], row[1] * scale) for row in rows if row[0] >= from_s and row[5] in ("", "lo", "hi")]
        return "sensor", shown.value_mgdl, changes_mgdl(recent)
    if stick_mgdl is not None:
        return "stick", stick_mgdl, None
    if shown is None:
        return "stale"
    return "provisional" if shown.value_mgdl is None or is_number(shown.value_mgdl) else "out_of_range"
