"""The latest finger-sticks: the one to show, and enough to know a test that arrives by two ways."""

from .records import stored, to_mgdl

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_KEPT = 4
_SAME_TEST_S = 600
# A value typed in mmol/L is rounded by up to 0.9 mg/dL.
_SAME_VALUE_MGDL = 1


class Sticks:
    """`shown` is the newest as [time, stored value]. Times are steady ones."""

    def __init__(self) -> None:
        self.shown: list[Any] | None = None
        self._unmatched: list[Any] = []

    def show(self, taken_s: int, value_mgdl: float) -> None:
        if self.shown is None or taken_s >= self.shown[0]:
            self.shown = [taken_s, stored(value_mgdl)]

    def is_duplicate(self, taken_s: int, value_mgdl: float, typed: bool) -> bool:
        """A result that was typed and is then downloaded, or the reverse, must not confirm itself."""
        for row in self._unmatched:
            other_mgdl = to_mgdl(row[1])
            same_value = value_mgdl == other_mgdl or abs(value_mgdl - other_mgdl) <= _SAME_VALUE_MGDL
            if row[2] != typed and same_value and abs(taken_s - row[0]) <= _SAME_TEST_S:
                self._unmatched.remove(row)
                return True
        self._unmatched = self._unmatched[1 - _KEPT :] + [[taken_s, stored(value_mgdl), typed]]
        return False

    def save(self) -> "list[Any]":
        return [self.shown, list(self._unmatched)]

    def load(self, saved: "list[Any]") -> None:
        self.shown, self._unmatched = saved[0], list(saved[1])
