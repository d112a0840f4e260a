"""Curve plus tracker: what glucose a sample stands for, and how much a finger-stick may change that."""

from math import exp, log, sqrt

from .features import PIVOT_MGDL, Sample
from .glucose import AGREEMENT_CUT_MGDL, METER_MAX_MGDL, METER_MIN_MGDL, agrees, clip
from .model import Model
from .tracker import POPULATION_SLOPES, Tracker, loadings, noise_variance, population_terms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

LEARNED = "learned"
HELD = "held"
CONFIRMED = "confirmed"

TAIL_DEGREES = 10
_OUTLIER_Z = 3.5
# Under a wide prior, even a twofold error is fewer deviations than that.
_OUTLIER_LOG = 0.55
DOUBT_TAU_S = 7200
_KEPT_PAIRS = 16
_LARGE_LIFT = 0.2
_FAST_CENTI = 200
_LOGIT_95 = 2.9444


class Belief:
    """Log glucose at one sample, and how much lower or higher it is if one pair has misled us."""

    def __init__(self, centre: float, sd: float, below: float, above: float) -> None:
        self.centre = centre
        self.sd = sd
        self.below = below
        self.above = above

    def value_mgdl(self) -> float:
        """The value with the least expected relative error, which lies a little under the median."""
        return exp(self.centre - self.sd * self.sd)


class Calibration:
    def __init__(self, model: Model) -> None:
        self._correct = model.correct
        self._constants = model.constants
        self._slopes = [model.constants[name] for name in POPULATION_SLOPES]
        self._uses_context = model.context is not None
        self._tracker = Tracker(model.constants)
        # The log distance to a finger-stick that is too far off to believe without a repeat.
        self.doubt = 0.0
        self._doubted_age_s = 0
        # How far the last pair alone raised the estimate, if far: a sugary finger must hide no low.
        self._lift = 0.0
        self._held: list[Any] | None = None
        self.paired_age_s: int | None = None
        # The latest pairs that were learned, from which another model can learn afresh.
        self.pairs: list[Any] = []

    def believe(self, sample: Sample) -> Belief:
        prior_log, weights, noise = self.terms(sample)
        mean, variance = self._tracker.predict(sample.age_s, weights)
        # What explains a wild pair is mostly brief: a dirty finger, a fast change, pressure on the sensor.
        doubt = self.doubt and self.doubt * exp(-max(sample.age_s - self._doubted_age_s, 0) / DOUBT_TAU_S)
        return Belief(prior_log + mean, sqrt(variance + noise), max(-doubt, self._lift), max(doubt, 0))

    def terms(self, sample: Sample) -> tuple[float, list[float], float]:
        """Log glucose before any finger-stick, the tracker's loadings, and a pair's noise variance."""
        constants = self._constants
        base_mgdl = max(self._correct(sample.value_deci, sample.change_milli), 100) / 10
        prior_log = log(base_mgdl)
        if self._uses_context and sample.context_milli:
            prior_log += sample.context_milli / 1000
        for slope, term in zip(self._slopes, population_terms(sample)):
            prior_log += slope * term
        weights = loadings(sample, base_mgdl, constants["drift_tilt"])
        return prior_log, weights, noise_variance(constants, sample, base_mgdl)

    def range_mgdl(self, belief: Belief, extra_sd: float) -> tuple[float, float]:
        """The 90 % range. While a finger-stick is in doubt, the range allows for it being right."""
        sd = sqrt(belief.sd * belief.sd + extra_sd * extra_sd)
        lower = belief.centre - belief.below - self._constants["lower_z"] * sd
        upper = belief.centre + belief.above + self._constants["upper_z"] * sd
        return exp(lower), exp(upper)

    def width_pct(self, belief: Belief, extra_sd: float) -> float:
        """Half the range, in per cent (mg/dL under 100), leaving a doubted finger-stick aside."""
        lower_mgdl, upper_mgdl = self.range_mgdl(Belief(belief.centre, belief.sd, 0, 0), extra_sd)
        return 50 * (upper_mgdl - lower_mgdl) / max(belief.value_mgdl(), AGREEMENT_CUT_MGDL)

    def steady_width_pct(self, age_s: int) -> float:
        """The width at a flat 150 mg/dL: how well the sensor is known, whatever glucose is doing."""
        return self.width_pct(self.believe(Sample(age_s, PIVOT_MGDL * 10, 0, 0, 0, "")), 0)

    def probability_below(self, belief: Belief, limit_mgdl: float) -> float:
        """Logistic tails, scaled so that the lower end of the range is the 5 % point."""
        scale = self._constants["lower_z"] * belief.sd / _LOGIT_95
        distance = belief.centre - log(limit_mgdl)
        probability = _logistic(-distance / scale)
        if belief.below:
            probability = (probability + _logistic(-(distance - belief.below) / scale)) / 2
        return probability

    def learn(self, sample: Sample, stick_mgdl: float) -> str:
        """Use one pair. A wild one is held until the next finger-stick confirms or replaces it."""
        belief = self.believe(sample)
        miss = log(stick_mgdl) - belief.centre
        held, confirmed = self._held, self.confirms(sample, stick_mgdl)
        if self.doubt and sample.age_s < self._doubted_age_s:
            self._update(sample, stick_mgdl)  # a result from before the doubt cannot settle it
            return LEARNED
        self._held, self.doubt = None, 0.0
        if confirmed:
            self._tracker.allow_jump(miss)
            if held:
                self._update(Sample(*held[0]), held[1])
            self._update(sample, stick_mgdl)
            self._lift = 0.0
            return CONFIRMED
        if is_wild(miss, belief.sd):
            self._held, self.doubt, self._doubted_age_s = [sample.save(), stick_mgdl], miss, sample.age_s
            return HELD
        self._update(sample, stick_mgdl)
        return LEARNED

    def confirms(self, sample: Sample, stick_mgdl: float) -> bool:
        """It is nearer to the doubted finger-stick than to the estimate."""
        if not self.doubt or sample.age_s < self._doubted_age_s:
            return False
        miss = log(stick_mgdl) - self.believe(sample).centre
        return abs(miss - self.doubt) < min(abs(miss), abs(self.doubt))

    def give_up_waiting(self, age_s: int) -> None:
        """No repeat came, so a held pair counts for the little that it is worth. The doubt stays."""
        if self._held and age_s - self._doubted_age_s >= DOUBT_TAU_S:
            sample, stick_mgdl = Sample(*self._held[0]), self._held[1]
            self._update(sample, stick_mgdl)
            self._held, self.doubt = None, log(stick_mgdl) - self.believe(sample).centre

    def contradicted_by(self, sample: Sample, bound_mgdl: float) -> bool:
        """A meter's LO or HI teaches nothing, but one far from the estimate casts doubt on the sensor."""
        belief = self.believe(sample)
        miss = log(clip(bound_mgdl, METER_MIN_MGDL, METER_MAX_MGDL)) - belief.centre
        if not is_wild(miss, belief.sd):
            return False
        self._held, self.doubt, self._doubted_age_s = None, miss, sample.age_s
        return True

    def _update(self, sample: Sample, stick_mgdl: float) -> None:
        belief = self.believe(sample)
        prior_log, weights, noise = self.terms(sample)
        noise *= discount(sample, (log(stick_mgdl) - belief.centre) / belief.sd)
        if sample.age_s == self.paired_age_s:
            noise *= 2  # two pairs on one reading share the sensor's noise
        self._tracker.learn(sample.age_s, weights, log(stick_mgdl) - prior_log, noise)
        lift = self.believe(sample).centre - belief.centre
        self._lift = lift if lift > _LARGE_LIFT else 0.0
        self.paired_age_s = max(sample.age_s, self.paired_age_s or 0)
        self.pairs = self.pairs[1 - _KEPT_PAIRS :] + [[sample.save(), stick_mgdl]]

    def save(self) -> "list[Any]":
        return [
            self._tracker.save(),
            self.doubt,
            self._doubted_age_s,
            self._held,
            self._lift,
            self.paired_age_s,
            self.pairs,
        ]

    def load(self, saved: "list[Any]") -> None:
        self._tracker.load(saved[0])
        self.doubt, self._doubted_age_s, self._held, self._lift, self.paired_age_s, self.pairs = saved[1:]

    def relearn(self, saved: "list[Any]", limit_pct: int) -> int:
        """Take over another model's pairs and doubt, and none of its correction.

        Each pair is scored first. Returns how many of the latest, in a row, were within the limit.
        """
        passed = 0
        for fields, stick_mgdl in saved[-1]:
            self.give_up_waiting(fields[0])
            sample = Sample(*fields)
            if not agrees(self.believe(sample).value_mgdl(), stick_mgdl, limit_pct):
                passed = 0
            elif sample.age_s != self.paired_age_s:
                passed += 1
            self.learn(sample, stick_mgdl)
        if saved[1]:
            self.doubt, self._doubted_age_s, self._held = saved[1:4]
        return passed


def discount(sample: Sample, z: float) -> float:
    """What a pair's noise is multiplied by, if it is `z` deviations off or glucose is moving fast."""
    moving = 2 if abs(sample.trend_centi or 0) > _FAST_CENTI else 1
    return moving * max(1, (TAIL_DEGREES + z * z) / (TAIL_DEGREES + 1))


def is_wild(miss: float, sd: float) -> bool:
    return abs(miss) > min(_OUTLIER_Z * sd, max(_OUTLIER_LOG, 2 * sd))


def _logistic(x: float) -> float:
    return 1 / (1 + exp(-clip(x, -30, 30)))
