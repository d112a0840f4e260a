"""The `low_soon` warning: glucose is not low yet, and may well be within the next half hour or so.

It is a logistic regression on how far the estimate is above the low limit, and on how it has been moving.
`benchmarks/early_warning.py` fits it to the T1D-UOM recordings (Alsuhaymi et al. 2025, CC BY 4.0).
"""

from math import log

from ..model.features import Sample

# The log odds of a low: a constant, then a weight for each of `inputs`.
WEIGHTS = (-1.4, -9.6, -9.0, 1.3)
# The warning starts above the first log odds and ends under the second, so that it does not flap.
STARTS, ENDS = -1.92, -3.4
# In a fall of 1.5 mg/dL a minute or more, no upward correction may delay the warning.
_FAST_FALL_CENTI = -150


def inputs(sample: Sample, value_mgdl: float, low_mgdl: int) -> tuple[float, float, float]:
    """The log of the value, its change over the last 20 minutes or so, and 15 minutes of its latest trend.

    All three are measured in low limits.
    """
    limits, move = value_mgdl / low_mgdl, (sample.trend_centi or 0) * 1.5 / sample.value_deci
    return log(limits), limits * sample.change_milli / 1000, limits * move


def low_soon(sample: Sample, value_mgdl: float, low_mgdl: int, was_on: bool) -> bool:
    """It is off under the limit, where the low is no longer ahead."""
    if sample.unusable or value_mgdl < low_mgdl:
        return False
    if (sample.trend_centi or 0) <= _FAST_FALL_CENTI:
        value_mgdl = min(value_mgdl, sample.sensor_mgdl())
    distance, change, move = inputs(sample, value_mgdl, low_mgdl)
    log_odds = WEIGHTS[0] + WEIGHTS[1] * distance + WEIGHTS[2] * change + WEIGHTS[3] * move
    return log_odds > (ENDS if was_on else STARTS)
