"""Turns the device state of journal version 1 into today's. It is loaded only when such a state is met."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def upgraded(saved: "dict[str, Any]") -> "dict[str, Any]":
    new, readings, undo = dict(saved), saved["readings"], saved["undo"]
    new["readings"] = {"features": readings[0], "history": readings[1], "flat": readings[2]}
    if len(readings) > 3:
        new["readings"].update({"signal": readings[3], "anchor": readings[4]})
    new["learned"] = _learned(saved["learned"])
    new["undo"] = undo and [_learned(undo[0])] + undo[1:]
    new["alerts"] = saved["alerts"] + [False]
    return new


def _learned(old: "list[Any]") -> "dict[str, Any]":
    """Version 1 kept one filter, which may have taken a fault for a shift. Its pairs are learned afresh."""
    _, doubt, doubted_age_s, held, _, _, pairs = old[0]
    calibration = {
        "tracker": None,
        "doubt": doubt,
        "doubted_age_s": doubted_age_s,
        "wants_repeat": bool(doubt),
        "pairs": pairs + ([held] if held else []),
    }
    learned = {"calibration": calibration, "progress": old[1]}
    if len(old) > 2:
        learned.update({"anchor": old[2], "contradicted": old[3]})
    return learned
