"""Turns the device state of journal version 1, which kept its fields by position, into today's.

A board loads this module only when it meets such a state.
"""

from ..events import Forecast
from ..model.features import Features
from .states import Progress

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TIMELINE = ("now_s", "skew_s", "trusted", "trusted_skew_s")
_ALERTS = ("sensor_low", "sensor_high", "low_until_s", "high_until_s", "newest_stick_s")
_STICK = ("taken_s", "value", "typed")


def from_version_1(old: "dict[str, Any]") -> "dict[str, Any]":
    timeline, started_s, heard_s, pairable_from_s = old["times"]
    (shown, unmatched), undo = old["sticks"], old["undo"]
    readings = _named(("features", "history", "flat", "signal", "anchor"), old["readings"])
    readings["features"] = _named(Features.SAVED, readings["features"])
    if "signal" in readings:
        readings["signal"] = _named(("tracks", "smoothed"), readings["signal"])
    new = {name: old.get(name) for name in ("model", "front", "settings", "mode", "context")}
    new["timeline"] = dict(_named(_TIMELINE, timeline), pairable_from_s=pairable_from_s)
    new["alerts"] = dict(_named(_ALERTS, old["alerts"]), heard_s=heard_s, low_soon=False)
    new["sticks"] = {"shown": _named(_STICK, shown), "unmatched": [_named(_STICK, row) for row in unmatched]}
    new["diary"] = _named(("entries", "came_last"), old.get("intake", [[], False]))
    new["forecast"] = forecast = _named(("usual", "latest", "utc_offset_s"), old.get("outlook"))
    if forecast:
        forecast["usual"] = _named(("seen_s", "means_mgdl", "weights_h"), forecast["usual"])
        forecast["latest"] = _named(Forecast.SAVED, forecast["latest"])
    new["sensor"] = {
        "started_s": started_s,
        "self_taught": False,
        "waiting": None,
        "answered_s": None,
        "readings": readings,
        "learned": _learned(old["learned"]),
        "before_pair": undo
        and {"learned": _learned(undo[0]), "low_until_s": undo[1], "newest_stick_s": undo[2]},
        "last_pair": old["pair"],
    }
    return new


def _named(names: tuple[str, ...], values: "list[Any] | None") -> "Any":
    return values and dict(zip(names, values))


def _learned(old: "list[Any]") -> "dict[str, Any]":
    """Version 1 kept one filter, which may have taken a fault for a shift. Its pairs are learned afresh."""
    learned: dict[str, Any] = _named(("calibration", "progress", "anchor", "contradicted"), old)
    _, doubt, doubted_age_s, held, _, _, pairs = learned["calibration"]
    learned["progress"] = _named(Progress.SAVED, learned["progress"])
    learned["calibration"] = {
        "tracker": None,
        "doubt": doubt,
        "doubted_age_s": doubted_age_s,
        "wants_repeat": bool(doubt),
        "pairs": pairs + ([held] if held else []),
    }
    return learned
