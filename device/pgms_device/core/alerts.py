"""Decides when the low, high and stale alerts and the early warning are on, in every state and mode."""

from ..forecast.early_warning import low_soon
from ..glucose import HI
from ..model.features import Sample
from ..saved import Saved
from ..settings import Settings
from .timeline import TOLERATED_STEP_S

KINDS = ("low", "high", "stale")
WARNINGS = ("low_soon", "stuck", "stepped")

# An alert ends a little beyond where it began, so that it does not flap on sensor noise.
_LOW_RELEASE = 0.7
_HIGH_RELEASE_MGDL = 10
# A low or high result that reaches the device later than this is history, not an alert.
_NEWS_S = 7200
_LOW_LINGERS_S = 3600


class Alerts(Saved):
    """`heard_s` is when the last reading was taken. A finger-stick's alert is on until its `_until_s`."""

    SAVED = (
        "sensor_low",
        "sensor_high",
        "low_soon",
        "low_until_s",
        "high_until_s",
        "newest_stick_s",
        "heard_s",
    )

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.sensor_low = False
        self.sensor_high = False
        self.low_soon = False
        self.low_until_s = 0
        self.high_until_s = 0
        self.newest_stick_s = 0
        self.heard_s: int | None = None

    def follow_clock(self, now_s: int, jump_s: int, was_trusted: bool) -> None:
        self.low_until_s += jump_s  # setting the clock ends no low alert
        if self.heard_s is None:
            self.heard_s = now_s
        elif self.heard_s and not was_trusted:
            self.heard_s += jump_s  # the lost time came before the reading that is showing now

    def judge_reading(self, sample: Sample, value_mgdl: float, low_probability: float) -> None:
        settings, sensor_mgdl = self._settings.values, sample.sensor_mgdl()
        likely = settings["low_probability_pct"] / 100 * (_LOW_RELEASE if self.sensor_low else 1)
        # The raw test stands apart from everything learned: no correction can hide a deep low.
        self.sensor_low = low_probability > likely or sensor_mgdl <= settings["sensor_low_mgdl"]
        high_mgdl = settings["high_mgdl"] - (_HIGH_RELEASE_MGDL if self.sensor_high else 0)
        self.sensor_high = (value_mgdl > high_mgdl or sensor_mgdl == HI) and sample.unusable != "stuck"
        self.low_soon = (
            bool(settings["low_soon"])
            and not self._settings.is_spot()
            and low_soon(sample, value_mgdl, settings["low_mgdl"], self.low_soon)
        )

    def judge_stick(self, now_s: int, taken_s: int | None, stick_mgdl: float) -> None:
        """A result of unknown time can raise an alert, but not end one."""
        settings = self._settings
        if taken_s is not None and 0 < self.newest_stick_s - taken_s <= TOLERATED_STEP_S:
            taken_s = None  # a clock correction may have put it before the last one
        if taken_s is not None:
            if taken_s < self.newest_stick_s or now_s - taken_s > _NEWS_S:
                return
            self.newest_stick_s = taken_s
            self.low_until_s = self.high_until_s = 0
        until_s = now_s + settings["stick_alert_min"] * 60
        if stick_mgdl < settings["low_mgdl"]:
            self.low_until_s = until_s
            if taken_s is None:
                self.newest_stick_s = now_s  # only a result from after now can end it
        elif stick_mgdl > settings["high_mgdl"]:
            self.high_until_s = until_s

    def active(self, now_s: int, heard_s: int | None) -> list[str]:
        """The alerts in force, most urgent first."""
        kinds, stale_s = [], (now_s if heard_s is None else heard_s) + self._settings.values["stale_min"] * 60
        stale = now_s >= stale_s
        if self._settings.is_spot():
            # A check alerts for as long as a finger-stick would, or until one is taken after it.
            is_news = heard_s is not None and now_s < heard_s + self._settings["stick_alert_min"] * 60
            is_news = is_news and (not self.newest_stick_s or self.newest_stick_s < (heard_s or 0))
            if now_s < self.low_until_s or (is_news and self.sensor_low):
                return ["low"]
            return ["high"] if now_s < self.high_until_s or (is_news and self.sensor_high) else []
        # Losing the sensor is no recovery: its low lasts a while, or until a finger-stick says otherwise.
        lingers = now_s < stale_s + _LOW_LINGERS_S and self.newest_stick_s < stale_s
        if now_s < self.low_until_s or (self.sensor_low and (lingers or not stale)):
            kinds.append("low")
        elif now_s < self.high_until_s or (self.sensor_high and not stale):
            kinds.append("high")
        if stale:
            kinds.append("stale")
        return kinds
