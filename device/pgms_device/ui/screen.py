"""Lays out the small display: 7 rows of 16 letters, a large value, a trend arrow and a banner."""

from ..glucose import MGDL_PER_MMOLL, is_number, to_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .status import Status

    # Rows of text; the large value; the trend, from -2 to 2; the banner.
    Page = tuple[list[str], str, int | None, str]

PAIR_SHOWN_MS = 30000

_ALERTS = {"low": "LOW GLUCOSE", "high": "HIGH GLUCOSE", "stale": "NO SENSOR DATA"}
_WARNINGS = {"low_soon": "LOW SOON", "stuck": "SENSOR STUCK", "stepped": "sensor jumped"}
_WANTED = {
    "stick": "test blood now",
    "repeat": "wash, test again",
    "time": "set the clock",
    "check": "finger in",
}
_PROBLEMS = {
    "hold_still": "hold still,retry",
    "which_signal": "which column?",
    "needs_mgdl": "bundle: not raw",
}
_REASONS = {
    "warmup": "warming up",
    "too_wide": "too uncertain",
    "distrusted": "sensor doubted",
    "unanchored": "no alerts yet",
    "channels": "channels lost",
    "stuck": "use the meter",
}


def message(text: str) -> "Page":
    return ["PGMS"], "---", None, text


def page(status: "Status", units: str, show_pair: bool) -> "Page":
    device, progress = status.device, status.device.sensor.session.progress
    warnings = [_ALERTS[kind] for kind in device.alerts if kind != "stale" or "stuck" not in device.warnings]
    warnings += [
        _WARNINGS[kind] for kind in device.warnings if kind != "low_soon" or "low" not in device.alerts
    ]
    warnings += ["NOT RECORDING"] if status.journal.fault else []
    warnings += ["sensor unfit"] if progress.unfit() else []
    if problem := device.sensor.problem:
        warnings.append(_PROBLEMS.get(problem, problem.replace("_", " ")[:16]))
    warnings += [_WANTED[device.wanted]] if device.wanted else []
    banner = warnings[0] if warnings else ""
    heading = progress.state + (f" {progress.counted}/{progress.needed()}" if progress.needed() else "")
    pair, shown = device.sensor.last_pair, device.estimate
    if show_pair and pair and not device.alerts:
        values = (("sensor", pair.sensor_mgdl), ("finger", pair.stick_mgdl), ("estimate", pair.estimate_mgdl))
        rows = [f"{name:9}{_text(value_mgdl, units):>7}" for name, value_mgdl in values]
        shares_pct = pair.error_before_pct, pair.error_after_pct, pair.shift_pct
        rows += [
            f"{name:10}{each:+5.0f}%" for name, each in zip(("sensor err", "PGMS err", "moved"), shares_pct)
        ]
        return [heading] + rows, "", None, banner
    notes = warnings[1:]
    if device.mode == "meter":
        rows, large, trend = ["meter, " + units], _text(device.recent_stick_mgdl(), units), None
    elif shown is None or (shown.value_mgdl is None and shown.lower_mgdl is None):
        rows, large, trend = [_REASONS[shown.reason] if shown else "no reading"], "---", None
        notes = [_need(shown.need, units)] if shown and shown.need else notes
    else:
        bounds = [] if shown.lower_mgdl is None else [shown.lower_mgdl, shown.upper_mgdl]
        span, rate = "-".join([_text(each, units) for each in bounds]), shown.trend_mgdl_min
        rows, large = [f"{span:9} {units:>6}"], _text(shown.value_mgdl, units)
        trend = None if rate is None else (rate >= 1) + (rate >= 2) - (rate < -1) - (rate < -2)
        if (shown.reason or shown.provisional) and "stepped" not in device.warnings:
            notes = [_REASONS.get(shown.reason, "provisional")] + notes
        if device.settings.is_spot():
            age_s, local_s = device.check_age_s(), shown.time_s + status.utc_offset_s
            banner = banner or "".join(notes[:1])
            notes = [
                "time unknown"
                if age_s is None
                else f"{local_s // 3600 % 24:02}:{local_s // 60 % 60:02} {_age(age_s)} ago"
            ]
            if age_s is None or age_s >= 60 * device.settings["stale_min"]:
                rows, large = ["last was " + large], "---"  # an old check must not pass for the present
    return [heading, "", "", "", ""] + rows + notes[:1], large, trend, banner


def _need(need: str, units: str) -> str:
    words = need.split("_")
    if words[0] == "pair":
        return f"need pair {'>' if words[1] == 'above' else '<'} {_text(int(words[2]), units)}"
    return "no skill so far" if need == "skill" else "need more pairs"


def _age(age_s: int) -> str:
    return (
        f"{age_s // 60}min"
        if age_s < 6000
        else f"{age_s // 3600}h"
        if age_s < 172800
        else f"{age_s // 86400}d"
    )


def _text(value_mgdl: float | None, units: str) -> str:
    if value_mgdl is None or not is_number(value_mgdl):
        return to_text(value_mgdl) or "---"
    return f"{value_mgdl:.0f}" if units == "mg/dL" else f"{value_mgdl / MGDL_PER_MMOLL:.1f}"
