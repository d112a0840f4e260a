"""One sensor's life on one person: its readings, its calibration and its state. Times are sensor ages."""

from .calibration import HELD, Belief, Calibration
from .events import Estimate, Pair
from .features import Features, Sample
from .glucose import HI, LO, METER_MAX_MGDL, agrees, error_pct
from .history import History
from .model import Model
from .settings import Settings
from .states import CALIBRATE, MEASURE, PERSONALIZE, Progress

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SHOWN_FROM_MGDL = 40
_OVERDUE_SD_PER_DAY = 0.035
_OVERDUE_SD_LIMIT = 1.0
_NOTABLE_DOUBT_MILLI = 50
# Asking starts under the first trend and stops over the second.
_FLAT_CENTI = 100
_MOVING_CENTI = 200


class Session:
    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings = model, settings
        self.progress = Progress(settings)
        self._flat = False
        self._forget()

    def _forget(self) -> None:
        self._features = Features(self._settings)
        self.history = History()
        self.calibration = Calibration(self._model)

    def _sample(self, age_s: int, value: "Any") -> Sample:
        return self._features.add(age_s, value)

    def anchors(self, sample: Sample, stick_mgdl: float) -> bool:
        """Whether this finger-stick has set the scale of the readings. Those in mg/dL need none."""
        return False

    def add(self, age_s: int, value: "Any", context: list[float] | None) -> Sample:
        sample = self._sample(age_s, value)
        if context is not None and self._model.context and not sample.unusable:
            sample.context_milli = self._model.context.shift_milli(sample, context)
        self.history.add(sample)
        self.calibration.give_up_waiting(age_s)
        self._flat = abs(sample.trend_centi or 0) <= (_MOVING_CENTI if self._flat else _FLAT_CENTI)
        return sample

    def estimate(self, time_s: int, sample: Sample) -> tuple[Estimate, float]:
        """What to show, and the best value for the alerts, which go on when no number is shown."""
        calibration, overdue_s = self.calibration, self.overdue_s(sample.age_s)
        extra_sd = min(max(overdue_s, 0) / 86400 * _OVERDUE_SD_PER_DAY, _OVERDUE_SD_LIMIT)
        shown, value_mgdl = show(
            time_s, sample, calibration.believe(sample), extra_sd, calibration, self._settings
        )
        shown.provisional = (
            self.progress.state == CALIBRATE
            or overdue_s > 0
            or calibration.doubt != 0
            or self.progress.unfit()
            or sample.doubt_milli > _NOTABLE_DOUBT_MILLI
        )
        return shown, value_mgdl

    def pair(self, time_s: int, sample: Sample, stick_mgdl: float) -> tuple[Pair, str]:
        """Score the pair, then learn from it. Also returns the cause that it gives the state table."""
        calibration = self.calibration
        pair = Pair(time_s, sample.sensor_mgdl(), stick_mgdl, calibration.believe(sample).value_mgdl())
        pair.error_before_pct = error_pct(pair.sensor_mgdl, stick_mgdl)
        pair.error_after_pct = error_pct(pair.estimate_mgdl, stick_mgdl)
        pair.within_limit = agrees(pair.estimate_mgdl, stick_mgdl, self._settings["limit_pct"])
        same_reading = sample.age_s == calibration.paired_age_s
        pair.outcome = calibration.learn(sample, stick_mgdl)
        pair.shift_pct = error_pct(calibration.believe(sample).value_mgdl(), pair.estimate_mgdl)
        if same_reading and pair.within_limit and self.progress.state != CALIBRATE:
            return pair, ""  # matching a reading that was just learned from proves nothing
        return pair, self.progress.count(pair.outcome != HELD, pair.within_limit, self.narrow(sample.age_s))

    def narrow(self, age_s: int) -> bool:
        return self.calibration.steady_width_pct(age_s) <= self._settings["recheck_width_pct"]

    def overdue_s(self, age_s: int) -> int:
        """Seconds since a check became due; negative before that."""
        return age_s - (self.calibration.paired_age_s or 0) - self._settings["check_every_h"] * 3600

    def wants_stick(self, age_s: int) -> bool:
        """A pair is needed, and one taken now would be a good one."""
        sample, state = self.history.latest(), self.progress.state
        if state == MEASURE or sample is None or sample.unusable or not self._flat:
            return False
        paired_age_s = self.calibration.paired_age_s
        gap_min = self._settings["personalize_gap_min" if state == PERSONALIZE else "pair_gap_min"]
        return paired_age_s is None or age_s - paired_age_s >= gap_min * 60

    def save_learned(self) -> "list[Any]":
        return [self.calibration.save(), self.progress.save()]

    def load_learned(self, saved: "list[Any]") -> None:
        self.calibration.load(saved[0])
        self.progress.load(saved[1])

    def relearn(self, saved: "list[Any]") -> bool:
        """Learn from another model's pairs. True if this model passes the latest of them."""
        passed = self.calibration.relearn(saved[0], self._settings["limit_pct"])
        self.progress.load(saved[1])
        return passed >= self._settings["recalibrate_pairs"]

    def save_readings(self) -> "list[Any]":
        return [self._features.save(), self.history.save(), self._flat]

    def load_readings(self, saved: "list[Any]") -> None:
        self._features.load(saved[0])
        self.history.load(saved[1])
        self._flat = saved[2]


def show(
    time_s: int, sample: Sample, belief: Belief, extra_sd: float, calibration: Calibration, settings: Settings
) -> tuple[Estimate, float]:
    """A belief as a number with its range, as LO or HI, or as the reason for showing none."""
    shown = Estimate(time_s, sample.sensor_mgdl())
    if sample.unusable in ("lo", "hi"):
        shown.value_mgdl = sample.sensor_mgdl()
        shown.low_probability = float(sample.unusable == "lo")
        return shown, shown.value_mgdl
    value_mgdl = belief.value_mgdl()
    shown.low_probability = calibration.probability_below(belief, settings["low_mgdl"])
    if sample.unusable:
        shown.reason = sample.unusable
    elif value_mgdl < SHOWN_FROM_MGDL or value_mgdl > METER_MAX_MGDL:
        shown.value_mgdl = LO if value_mgdl < SHOWN_FROM_MGDL else HI
    elif calibration.width_pct(belief, extra_sd) > settings["withhold_width_pct"]:
        shown.reason = "too_wide"
    else:
        shown.value_mgdl = value_mgdl
        shown.lower_mgdl, shown.upper_mgdl = calibration.range_mgdl(belief, extra_sd)
        if sample.trend_centi is not None:
            shown.trend_mgdl_min = sample.trend_centi * value_mgdl / sample.value_deci / 10
    return shown, value_mgdl
