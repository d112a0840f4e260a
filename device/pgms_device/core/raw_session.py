"""A session for a sensor with raw channels. It shows no value and no alert before its first finger-stick."""

from ..events import Estimate
from ..glucose import clip
from ..model.features import PIVOT_MGDL, Sample
from ..model.model import Model
from ..model.raw_signal import RawSignal
from ..settings import Settings
from ..tracker.calibration import CONFIRMED
from .session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A finger-stick between these contradicts a signal that stands at LO or HI.
_PLAIN_MGDL = (70, 300)


class RawSession(Session):
    def __init__(self, model: Model, settings: Settings, kinds: list[float] | None) -> None:
        self._signal_model = signal_model = model.signal_model
        self._signal = signal_model and RawSignal(signal_model)
        self._anchor: Any = 0.0 if signal_model and signal_model.is_line else None
        self._contradicted = False
        super().__init__(model, settings, kinds)

    def anchors(self, sample: Sample, stick_mgdl: float) -> bool:
        """The first finger-stick sets the anchor. Only a lasting shift, shown by two, moves it."""
        if sample.signal_milli is None or not self._signal_model or self._signal_model.is_line:
            return False
        repeated = self._contradicted
        self._contradicted = (
            sample.unusable in ("lo", "hi") and _PLAIN_MGDL[0] <= stick_mgdl <= _PLAIN_MGDL[1]
        )
        lasting = self.calibration.doubt and not (sample.unusable or self.watch.open)
        jumped = lasting and self.calibration.outcome_of(sample, stick_mgdl) == CONFIRMED
        if not (self._anchor is None or jumped or (repeated and self._contradicted)):
            return False
        self._contradicted = False
        self._move_anchor(self._signal_model.anchor(sample.signal_milli, stick_mgdl))
        return True

    def estimate(self, time_s: int, sample: Sample) -> tuple[Estimate, float]:
        if sample.signal_milli is not None and self._anchor is not None:
            return super().estimate(time_s, sample)
        shown = Estimate(time_s, None)
        shown.reason = sample.unusable
        return shown, PIVOT_MGDL

    def wants_stick(self, age_s: int) -> bool:
        sample = self.history.latest()
        if sample and (sample.unusable == "unanchored" or (self._contradicted and sample.unusable)):
            return sample.signal_milli is not None
        return super().wants_stick(age_s)

    def _sample(self, age_s: int, value: "Any") -> Sample:
        signal_milli, doubt_milli = self._read(age_s, value)
        return self._anchored(age_s, signal_milli, doubt_milli)

    def _read(self, age_s: int, values: "Any") -> "tuple[float | None, int]":
        return self._signal.read(age_s, values) if self._signal else (None, 0)

    def _mgdl(self, signal_milli: float) -> float:
        return self._signal_model.mgdl(signal_milli, self._anchor) if self._signal_model else 0

    def _anchored(self, age_s: int, signal_milli: float | None, doubt_milli: int) -> Sample:
        if signal_milli is None or self._anchor is None:
            lost = "warmup" if self._signal_model and age_s < self._signal_model.warmup_s else "channels"
            sample = Sample(
                age_s, PIVOT_MGDL * 10, 0, 0, None, lost if signal_milli is None else "unanchored"
            )
        else:
            sample = super()._sample(age_s, clip(self._mgdl(signal_milli), 0, 1000))
        sample.signal_milli, sample.doubt_milli = signal_milli, doubt_milli
        return sample

    def _move_anchor(self, anchor: "Any") -> None:
        """All that was learned rested on the old anchor. The last hours are worked out again."""
        rows, self._anchor = self.history.save(), anchor
        self._forget()
        for row in rows:
            old = Sample(*row)
            self.history.add(self._anchored(old.age_s, old.signal_milli, old.doubt_milli))

    def save_learned(self) -> "dict[str, Any]":
        return dict(super().save_learned(), anchor=self._anchor, contradicted=self._contradicted)

    def load_learned(self, saved: "dict[str, Any]") -> None:
        if saved["anchor"] != self._anchor:
            self._move_anchor(saved["anchor"])
        self._contradicted = saved["contradicted"]
        super().load_learned(saved)

    def save_readings(self) -> "dict[str, Any]":
        return dict(super().save_readings(), signal=self._signal and self._signal.save(), anchor=self._anchor)

    def load_readings(self, saved: "dict[str, Any]") -> None:
        self._anchor = saved["anchor"]
        self._forget()
        super().load_readings(saved)
        if self._signal:
            self._signal.load(saved["signal"])
