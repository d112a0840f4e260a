"""Keeps the last six hours' food and insulin, so that even a forecaster that is added later knows of them."""

from ..saved import Saved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

KEPT_S = 6 * 3600
# Food and insulin this close to a meal are part of it.
SAME_MEAL_S = 1800

_ENTRIES_KEPT = 24
_TIME = 0
_AMOUNTS = 1
_TRUSTED = 2


class FoodDiary(Saved):
    """An entry is its steady time, its amounts, and whether the clock was trusted then.

    `came_last` means that the last entry is newer than the last finger-stick, so that undo takes it back.
    """

    SAVED = ("entries", "came_last")

    def __init__(self) -> None:
        self.entries: list[Any] = []
        self.came_last = False

    def note(self, time_s: int, amounts: dict[str, float], trusted: bool = True) -> None:
        kept = [each for each in self.entries if time_s - each[_TIME] < KEPT_S] + [[time_s, amounts, trusted]]
        if len(kept) > _ENTRIES_KEPT:
            # A pump's many small doses must not push out a meal: the oldest joins the next.
            older, newer = kept.pop(0)[_AMOUNTS], dict(kept[0][_AMOUNTS])
            for name in ("carbs", "bolus"):
                newer[name] = newer.get(name, 0.0) + older.get(name, 0.0)
            kept[0] = [kept[0][_TIME], newer, kept[0][_TRUSTED]]
        self.entries, self.came_last = kept, True

    def is_recent(self, time_s: int) -> bool:
        return bool(self.entries) and time_s - self.entries[-1][_TIME] <= SAME_MEAL_S

    def take_back(self) -> dict[str, float]:
        amounts: dict[str, float] = self.entries[-1][_AMOUNTS]
        self.entries, self.came_last = self.entries[:-1], False
        return amounts

    def set_clock(self, jump_s: int) -> None:
        """The time that was lost came before whatever was entered on an unset clock."""
        self.entries = [[at_s + jump_s * (not known), amounts, True] for at_s, amounts, known in self.entries]
