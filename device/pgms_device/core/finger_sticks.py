"""Remembers the latest finger-sticks, to show the newest and to notice one that arrives twice."""

from ..records import stored, to_mgdl
from ..saved import Saved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_KEPT = 4
_SAME_TEST_S = 600
# A value typed in mmol/L is rounded by up to 0.9 mg/dL.
_SAME_VALUE_MGDL = 1


class FingerSticks(Saved):
    """Each is kept with its steady time `taken_s`, its `value` as the journal stores it, and its way here."""

    SAVED = ("shown", "unmatched")

    def __init__(self) -> None:
        self.shown: dict[str, Any] | None = None
        self.unmatched: list[dict[str, Any]] = []

    def add(self, taken_s: int, value_mgdl: float, typed: bool, relayed: bool = False) -> bool:
        """False for a test that has come before by another way: typed, from its meter, or from a site."""
        for other in self.unmatched:
            other_mgdl = to_mgdl(other["value"])
            same_value = value_mgdl == other_mgdl or abs(value_mgdl - other_mgdl) <= _SAME_VALUE_MGDL
            same_way = other["typed"] == typed and other.get("relayed", False) == relayed
            if not same_way and same_value and abs(taken_s - other["taken_s"]) <= _SAME_TEST_S:
                self.unmatched = [each for each in self.unmatched if each is not other]
                return False
        stick = {"taken_s": taken_s, "value": stored(value_mgdl), "typed": typed, "relayed": relayed}
        self.unmatched = self.unmatched[1 - _KEPT :] + [stick]
        if self.shown is None or taken_s >= self.shown["taken_s"]:
            self.shown = stick
        return True

    def since(self, from_s: int) -> float | None:
        """The newest result in mg/dL, if it was taken at or after this time."""
        return to_mgdl(self.shown["value"]) if self.shown and self.shown["taken_s"] >= from_s else None
