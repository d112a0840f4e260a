"""Glucose values and their limits. A value is a float in mg/dL; LO and HI are minus and plus infinity."""

LO = float("-inf")
HI = float("inf")

MGDL_PER_MMOLL = 18.01559
METER_MIN_MGDL = 20
METER_MAX_MGDL = 600
AGREEMENT_CUT_MGDL = 100
FORECAST_MIN_MGDL = 40
FORECAST_MAX_MGDL = 400


def is_number(value_mgdl: float) -> bool:
    return LO < value_mgdl < HI


def in_range(value_mgdl: float) -> float:
    return LO if value_mgdl < METER_MIN_MGDL else HI if value_mgdl > METER_MAX_MGDL else value_mgdl


def forecast_mgdl(value_deci: int) -> float:
    value_mgdl = value_deci / 10
    return LO if value_mgdl < FORECAST_MIN_MGDL else HI if value_mgdl > FORECAST_MAX_MGDL else value_mgdl


def agrees(value_mgdl: float, reference_mgdl: float, limit: float) -> bool:
    """Within `limit` mg/dL of a reference under 100, or `limit` per cent of a higher one."""
    allowed_mgdl = limit * max(reference_mgdl, AGREEMENT_CUT_MGDL) / 100
    # The slack keeps a pair that sits exactly on the limit inside it, whatever the float width.
    return abs(value_mgdl - reference_mgdl) <= allowed_mgdl + 0.0001


def error_pct(value_mgdl: float, reference_mgdl: float) -> float:
    return 100 * (value_mgdl - reference_mgdl) / reference_mgdl


def to_text(value_mgdl: float | None) -> str:
    """The stored spelling: one decimal, `LO`, `HI`, or nothing."""
    if value_mgdl is None:
        return ""
    if not is_number(value_mgdl):
        return "LO" if value_mgdl == LO else "HI"
    return f"{value_mgdl:.1f}"


def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def decimal(text: str) -> float:
    """Plain digits only: `float` would also take "nan", "inf" and "1_0"."""
    digits = (text[1:] if text.startswith("-") else text).replace(".", "", 1)
    if not digits.isdigit() or len(digits) > 18:
        raise ValueError(text[:20] + " is not a number")
    return float(text)
