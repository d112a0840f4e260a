"""A steady time for the core, from a clock that may be unset or step back."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Smaller steps back are ordinary clock corrections; time stands still until the clock catches up.
TOLERATED_STEP_S = 60


class Timeline:
    """`now_s` never falls. It is the clock's time plus `skew_s`, which is zero until the clock misbehaves."""

    def __init__(self) -> None:
        self.now_s = 0
        self.skew_s = 0
        self.trusted = True
        self._trusted_skew_s: int | None = 0

    def advance(self, time_s: int) -> None:
        step_s = time_s + self.skew_s - self.now_s
        if step_s < -TOLERATED_STEP_S:
            self.trusted = False
            self.skew_s -= step_s
        elif step_s > 0:
            self.now_s += step_s

    def lose(self, time_s: int) -> None:
        """Carry on from the present moment, whatever the clock now says."""
        self.trusted = False
        if not self.now_s:
            self.now_s, self._trusted_skew_s = time_s, None  # no right time was ever known, so none is lost
        self.skew_s = self.now_s - time_s

    def set(self, time_s: int) -> None:
        """Time lost while the clock was wrong now counts; a correction backwards ages nothing."""
        if self.trusted and time_s + self.skew_s >= self.now_s - TOLERATED_STEP_S:
            self.advance(time_s)
            return
        if self._trusted_skew_s is not None:
            self.now_s = max(self.now_s, time_s + self._trusted_skew_s)
        self.skew_s = self._trusted_skew_s = self.now_s - time_s
        self.trusted = True

    def save(self) -> "list[Any]":
        return [self.now_s, self.skew_s, self.trusted, self._trusted_skew_s]

    def load(self, saved: "list[Any]") -> None:
        self.now_s, self.skew_s, self.trusted, self._trusted_skew_s = saved
