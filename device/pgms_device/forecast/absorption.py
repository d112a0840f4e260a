"""Carbohydrate in the stomach and the intestine. docs/reference/forecast.md gives the equations."""

from math import exp

# What a diary leaves out is taken to be typical. No rate depends on the amount of carbohydrate,
# so more of it is more glucose at every moment.
TYPICAL = {"protein": 20.0, "fat": 15.0, "fibre": 4.0, "gi": 55.0}
_TYPICAL_SUGAR_SHARE = 0.3

_EMPTYING_MIN = 58.0
_SLOWING_PER_G = (("fat", 0.02), ("protein", 0.005), ("fibre", 0.03))
_MOST_SLOWING = 2.5
_SUGAR_MIN = 22.0
_STARCH_MIN_AT_GI_100 = 29.0
_LEAST_GI = 10


class Absorption:
    """One meal, from its `gi` and its grams of `carbs` (of which `sugar`), `protein`, `fat` and `fibre`."""

    def __init__(self, meal: dict[str, float]) -> None:
        self.carbs_g = carbs_g = meal.get("carbs", 0.0)
        slowing = 1 + sum([per_g * meal.get(name, TYPICAL[name]) for name, per_g in _SLOWING_PER_G])
        self._stomach_min = _EMPTYING_MIN * min(slowing, _MOST_SLOWING)
        sugar_g = min(meal.get("sugar", _TYPICAL_SUGAR_SHARE * carbs_g), carbs_g)
        starch_min = _STARCH_MIN_AT_GI_100 * 100 / min(max(meal.get("gi", TYPICAL["gi"]), _LEAST_GI), 100)
        self._parts = (sugar_g, _SUGAR_MIN), (carbs_g - sugar_g, starch_min)

    def stomach_g(self, minutes: float) -> float:
        return self.carbs_g * exp(-minutes / self._stomach_min)

    def intestine_g(self, minutes: float) -> float:
        return sum([grams * self._in_intestine(minutes, uptake_min) for grams, uptake_min in self._parts])

    def rate_g_min(self, minutes: float) -> float:
        return sum(
            [grams * self._in_intestine(minutes, each_min) / each_min for grams, each_min in self._parts]
        )

    def absorbed_g(self, minutes: float) -> float:
        return max(self.carbs_g - self.stomach_g(minutes) - self.intestine_g(minutes), 0.0)

    def _in_intestine(self, minutes: float, uptake_min: float) -> float:
        emptied, taken_up = minutes / self._stomach_min, minutes / uptake_min
        if abs(taken_up - emptied) < 0.01:  # the general form divides by their difference
            return emptied * exp(-(emptied + taken_up) / 2)
        return emptied * (exp(-emptied) - exp(-taken_up)) / (taken_up - emptied)
