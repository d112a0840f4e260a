"""Decides when the buzzer beeps: a pattern for each alert, and how long silencing it lasts."""

# kind: (beeps, milliseconds of each, milliseconds between bursts, minutes that silencing lasts)
_PATTERNS = {
    "low": (3, 200, 5000, 15),
    "high": (2, 200, 60000, 60),
    "stale": (1, 200, 60000, 60),
    "low_soon": (2, 100, 300000, 30),
}
SHORTEST_BEEP_MS = 100


class Buzzer:
    """`kind` is the most urgent alert that is not silenced. Runs on elapsed time, so needs no clock."""

    def __init__(self) -> None:
        self.kind = ""
        self.beeping = False
        self._phase_ms = 0
        self._silenced_ms: dict[str, int] = {}

    def step(self, elapsed_ms: int, alerts: list[str]) -> None:
        if self._silenced_ms:
            # An alert that ends and comes back sounds again.
            left = [(kind, left_ms - elapsed_ms) for kind, left_ms in self._silenced_ms.items()]
            self._silenced_ms = {kind: left_ms for kind, left_ms in left if left_ms > 0 and kind in alerts}
        was, self.kind, self.beeping = self.kind, "", False
        for kind in alerts:
            if kind not in self._silenced_ms:
                beeps, beep_ms, period_ms, _ = _PATTERNS[kind]
                self._phase_ms += elapsed_ms
                if kind != was or self._phase_ms >= period_ms:
                    self._phase_ms = 0
                slot = self._phase_ms // beep_ms
                self.kind, self.beeping = kind, slot < 2 * beeps and slot % 2 == 0
                return

    def silence(self, alerts: list[str]) -> None:
        self._silenced_ms = {kind: _PATTERNS[kind][3] * 60000 for kind in alerts}
        self.kind, self.beeping = "", False
