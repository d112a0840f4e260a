"""Gathers the forecaster's inputs at a meal: the trend, earlier food and insulin, and usual glucose.

Only earlier values are used. The trainer calls this same code.
"""

from math import exp

from ..saved import Saved
from . import insulin
from .absorption import Absorption
from .diary import SAME_MEAL_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

KNOTS_MIN = (5, 15, 30, 45, 60, 75, 90, 105, 120, 135, 150, 165, 180)
TREND_MIN = (5, 15, 60)
LONGEST_GAP_S = 1200

_PROFILE_DAYS = 14
# An hour of the day with less data than this leans on the mean of all hours.
_PROFILE_DOUBT_H = 2


class Situation:
    """A meal in its setting. `changes_mgdl` is the move over each of TREND_MIN; None without a CGM.

    `absorbed_g` is by each of KNOTS_MIN. `levels_mgdl` is the last day's mean, then the usual level at this
    time of day and one, two and three hours on.
    """

    def __init__(self, start_mgdl: float, changes_mgdl: list[float] | None, local_s: int) -> None:
        self.start_mgdl = start_mgdl
        self.changes_mgdl = changes_mgdl
        self.day_share = local_s % 86400 / 86400
        self.amounts = {"carbs": 0.0, "bolus": 0.0, "protein": 0.0, "fat": 0.0, "fibre": 0.0}
        self.absorbed_g = [0.0] * len(KNOTS_MIN)
        self.earlier_carbs_g = 0.0
        self.earlier_insulin_u = 0.0
        self.levels_mgdl = [start_mgdl] * 5


class UsualGlucose(Saved):
    """A person's usual glucose, by hour and over the last day.

    Times are steady, and must not fall. Hours are the clock's, which is `skew_s` behind.
    """

    SAVED = ("seen_s", "means_mgdl", "weights_h")

    def __init__(self) -> None:
        self.seen_s: int | None = None
        # A mean and its weight for each hour of the day, then for the last day.
        self.means_mgdl = [0.0] * 25
        self.weights_h = [0.0] * 25

    def see(self, time_s: int, value_mgdl: float, skew_s: int = 0) -> None:
        gap_s = LONGEST_GAP_S if self.seen_s is None else time_s - self.seen_s
        if gap_s <= 0:
            return
        self.seen_s, covered_h = time_s, min(gap_s, LONGEST_GAP_S) / 3600
        hour = (time_s - skew_s) // 3600 % 24
        for at, forgotten in ((hour, covered_h / _PROFILE_DAYS), (24, gap_s / 86400)):
            self.weights_h[at] = self.weights_h[at] * exp(-forgotten) + covered_h
            self.means_mgdl[at] += (value_mgdl - self.means_mgdl[at]) * covered_h / self.weights_h[at]

    def describe(self, situation: Situation, time_s: int, entries: "list[Any]", skew_s: int = 0) -> Situation:
        """Fills in the situation from the `entries` of a FoodDiary, the meal among them."""
        for entry in entries:
            at_s, amounts = entry[:2]
            age_min, food = (time_s - at_s) / 60, Absorption(amounts)
            if time_s - at_s <= SAME_MEAL_S:
                for name in situation.amounts:
                    situation.amounts[name] += amounts.get(name, 0.0)
                for knot, minutes in enumerate(KNOTS_MIN):
                    situation.absorbed_g[knot] += food.absorbed_g(age_min + minutes)
            elif age_min < insulin.DURATION_MIN:
                situation.earlier_carbs_g += food.carbs_g - food.absorbed_g(age_min)
                situation.earlier_insulin_u += amounts.get("bolus", 0.0) * insulin.remaining(age_min)
        if self.seen_s is not None:
            usual = [self._usual_mgdl(time_s - skew_s + 3600 * hours) for hours in range(4)]
            situation.levels_mgdl = [self.means_mgdl[24]] + usual
        return situation

    def _usual_mgdl(self, time_s: int) -> float:
        means, weights = self.means_mgdl, self.weights_h
        overall_mgdl = sum([means[hour] * weights[hour] for hour in range(24)]) / sum(weights[:24])
        hour, within_s = divmod((time_s - 1800) % 86400, 3600)
        usual_mgdl = overall_mgdl
        for at, share in ((hour, 1 - within_s / 3600), ((hour + 1) % 24, within_s / 3600)):
            usual_mgdl += share * (means[at] - overall_mgdl) * weights[at] / (weights[at] + _PROFILE_DOUBT_H)
        return usual_mgdl


def changes_mgdl(readings: "list[Any]") -> list[float] | None:
    """From rows of a time and a value, oldest first. None unless the last ten minutes are unbroken."""
    last_s, last_mgdl = readings[-1][0], readings[-1][1]
    at, changes = len(readings) - 1, []
    for minutes in TREND_MIN:
        wanted_s = last_s - 60 * minutes
        while at and readings[at][0] > wanted_s and readings[at][0] - readings[at - 1][0] <= LONGEST_GAP_S:
            at -= 1
        before_s, then_mgdl = readings[at][0], readings[at][1]
        if before_s < wanted_s:
            after = readings[at + 1]
            then_mgdl += (after[1] - then_mgdl) * (wanted_s - before_s) / (after[0] - before_s)
        changes.append(last_mgdl - then_mgdl)
    return changes if last_s - readings[at][0] >= 600 else None
