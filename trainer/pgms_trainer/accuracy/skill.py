"""Tests whether a sensor beats the controls, which get the same finger-sticks but ignore the sensor."""

from typing import TypedDict

import numpy as np

from .scored import Scored


class Skill(TypedDict):
    """The gain in MARD points over the best control, with its 95 % interval."""

    control: str
    gain_points: float
    interval_points: list[float]
    shown: bool


def skill(ours: Scored, controls: dict[str, Scored]) -> Skill:
    """The interval is from resampling people; for one person, from the spread of the pairs."""
    control = min(controls, key=lambda name: float(np.abs(controls[name].error_pct).mean()))
    gains = np.abs(controls[control].error_pct) - np.abs(ours.error_pct)
    resampled = ours.resampled_means(gains)
    if resampled is None:
        margin = 2 * float(gains.std() / np.sqrt(max(len(gains) - 1, 1)))
        interval = [float(gains.mean()) - margin, float(gains.mean()) + margin]
    else:
        interval = np.quantile(resampled, [0.025, 0.975]).tolist()
    shown = len(gains) > 2 and interval[0] > 0
    return Skill(control=control, gain_points=float(gains.mean()), interval_points=interval, shown=shown)
