"""A session for one raw signal and no bundle: it learns the signal's direction, scale and offset by itself.

It shows no number until the pairs span enough glucose, and a line through them predicts them far better than
their mean does. From then on the tracker corrects that line, as it corrects any sensor.
"""

from math import log, sqrt

from ..events import Estimate, Pair
from ..glucose import clip
from ..model.features import Sample
from ..model.model import STARTER_CONSTANTS, Model, no_curve
from ..model.signal_line import ENOUGH_EVIDENCE, LEAST_PAIRS, fit_line, line_mgdl
from ..settings import Settings
from .raw_session import RawSession

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..model.signal_line import Line

_KEPT_PAIRS = 32
# The highest finger-stick must be this many times the lowest.
_LEAST_SPAN = 1.5
# Nobody is asked to go lower than this for a pair.
_LOWEST_ASKED_MGDL = 90
# Finger-sticks closer together than this tell of the same glucose, and only the last is kept.
_APART_S = 240
_PAIRS_TO_GIVE_UP = 16
_NOTABLE_CHANGE = 0.06
_RETAUGHT_PAIRS = 3


class LineSession(RawSession):
    """Its anchor is the line. A point is the sensor's age, the signal and the finger-stick of one pair."""

    def __init__(self, model: Model, settings: Settings) -> None:
        super().__init__(model, settings, None)
        self._points: list[list[float]] = []
        self._until_refit = 0

    def anchors(self, sample: Sample, stick_mgdl: float) -> bool:
        if sample.signal_milli is None or (self._anchor and not sample.unusable):
            return False
        self._add_point(sample, stick_mgdl)
        return self._refit() if self._anchor or not self._lacks() else False

    def pair(self, time_s: int, sample: Sample, stick_mgdl: float) -> tuple[Pair, str]:
        """The line is fitted again only after the pair has been scored."""
        pair, cause = super().pair(time_s, sample, stick_mgdl)
        self._add_point(sample, stick_mgdl)
        self._until_refit -= 1
        if self._until_refit <= 0:
            self._refit()
        return pair, cause if self._anchor else "anchored"

    def estimate(self, time_s: int, sample: Sample) -> tuple[Estimate, float]:
        shown, value_mgdl = super().estimate(time_s, sample)
        if shown.reason == "unanchored":
            shown.need = (
                self._lacks() or "more_pairs"
                if len(self._points) < _PAIRS_TO_GIVE_UP
                else self._lacks() or "skill"
            )
        return shown, value_mgdl

    def wants_stick(self, age_s: int) -> bool:
        rested = not self._points or age_s - self._points[-1][0] >= self._settings["pair_gap_min"] * 60
        return bool(self._anchor or rested) and super().wants_stick(age_s)

    def _read(self, age_s: int, values: "Any") -> "tuple[float | None, int]":
        value = values[max(self._settings["signal_column"], 1) - 1]
        return None if value is None else 1000 * value, 0

    def _mgdl(self, signal_milli: float) -> float:
        return line_mgdl(self._anchor, signal_milli)

    def _add_point(self, sample: Sample, stick_mgdl: float) -> None:
        others = [each for each in self._points if abs(each[0] - sample.age_s) >= _APART_S]
        self._points = sorted(
            others[1 - _KEPT_PAIRS :] + [[sample.age_s, sample.signal_milli or 0, stick_mgdl]]
        )

    def _lacks(self) -> str:
        """What the pairs lack before a line is tried: such as `pair_above_160`, or nothing."""
        sticks_mgdl = [stick_mgdl for _, _, stick_mgdl in self._points]
        if len(sticks_mgdl) > 1 and max(sticks_mgdl) < _LEAST_SPAN * min(sticks_mgdl):
            below_mgdl = int(max(sticks_mgdl) / _LEAST_SPAN) // 5 * 5
            if below_mgdl >= _LOWEST_ASKED_MGDL:
                return f"pair_below_{below_mgdl}"
            return f"pair_above_{int(min(sticks_mgdl) * _LEAST_SPAN) // 5 * 5 + 5}"
        return "more_pairs" if len(sticks_mgdl) < LEAST_PAIRS else ""

    def _refit(self) -> bool:
        """Returns whether the line has changed. It is given up if many pairs speak against it."""
        signals, sticks_mgdl = [each[1] for each in self._points], [each[2] for each in self._points]
        line, old = fit_line(signals, sticks_mgdl), self._anchor
        self._until_refit = len(signals) // 2
        if line and line["evidence"] >= ENOUGH_EVIDENCE:
            # Least squares pulls every value toward the middle, which would hide lows. This undoes that.
            line["slope"] /= line["r"]
            if old and _near(old, line, signals):
                return False
            pairs = self.calibration.pairs[-_RETAUGHT_PAIRS:]
            self._move_anchor(dict(line, pairs=len(signals)))
            for fields, stick_mgdl in pairs:
                sample = Sample(*fields)
                sample.value_deci = round(10 * clip(self._mgdl(sample.signal_milli or 0), 40, 500))
                self.calibration.learn(sample, stick_mgdl)
        elif (
            old
            and len(signals) >= _PAIRS_TO_GIVE_UP
            and not self._lacks()
            and not (line and line["evidence"] > 0)
        ):
            self._move_anchor(None)
        return self._anchor is not old

    def _forget(self) -> None:
        if line := self._anchor:
            # The fewer the pairs, the less sure are both the line and its scatter.
            sd = (line["sd"] if line["log_mgdl"] else line["sd"] / line["level"]) * sqrt(
                1 + 6 / line["pairs"]
            )
            constants = dict(STARTER_CONSTANTS, self_calibrating_chance=0, noisy_chance=0.15)
            constants.update({"noise_sd": clip(0.45 * sd, 0.05, 0.5), "bias_sd": clip(1.5 * sd, 0.05, 0.5)})
            self._model = Model(self._model.name, no_curve, constants)
        super()._forget()

    def save_learned(self) -> "dict[str, Any]":
        return dict(super().save_learned(), points=self._points, until_refit=self._until_refit)

    def load_learned(self, saved: "dict[str, Any]") -> None:
        self._points, self._until_refit = saved["points"], saved["until_refit"]
        super().load_learned(saved)


def _near(old: "Line", new: "Line", signals: list[float]) -> bool:
    for signal in (min(signals), sum(signals) / len(signals), max(signals)):
        if abs(log(max(line_mgdl(old, signal), 40) / max(line_mgdl(new, signal), 40))) > _NOTABLE_CHANGE:
            return False
    return True
