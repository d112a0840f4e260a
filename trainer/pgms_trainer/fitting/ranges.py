"""Calibrates the 90 % range on the errors that the firmware's own tracker makes."""

import math

import numpy as np

from pgms_device.calibration import Calibration
from pgms_device.model import STARTER_CONSTANTS, Model

from ..schedule import on_schedule
from .examples import Examples

_TAIL_SHARE = 0.05
# The starter's multiples count as this many pairs, which steadies a small data set.
_PRIOR_PAIRS = 30


def range_multiples(examples: Examples, model: Model, stick_every_s: int) -> dict[str, float]:
    """How many deviations each way leave 5 % of finger-sticks outside, each scored before it is learned."""
    misses = []
    for rows in examples.runs:
        calibration = Calibration(model)
        for row, given in zip(rows, on_schedule(examples.age_s[rows], stick_every_s), strict=True):
            sample, stick_mgdl = examples.samples[row], float(examples.stick_mgdl[row])
            belief = calibration.believe(sample)
            misses.append((math.log(stick_mgdl) - belief.centre) / belief.sd)
            if given:
                calibration.learn(sample, stick_mgdl)
    lower, upper = np.quantile(misses, [_TAIL_SHARE, 1 - _TAIL_SHARE]).tolist()
    share = len(misses) / (len(misses) + _PRIOR_PAIRS)
    return {
        name: share * multiple + (1 - share) * STARTER_CONSTANTS[name]
        for name, multiple in (("lower_z", -lower), ("upper_z", upper))
    }
