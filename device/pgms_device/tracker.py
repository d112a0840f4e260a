"""A Kalman filter on log(finger-stick / corrected value): one sensor's own error on one person.

The error is a sum of six terms: lasting bias, drift, gain against the glucose level, lag against
the recent change, an offset that fades while a new sensor settles, and one that grows as it ages.
"""

from math import exp, log, sqrt

from .features import PIVOT_MGDL, Sample
from .glucose import clip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SPREADS = ("bias_sd", "drift_sd", "gain_sd", "lag_sd", "settling_sd", "ageing_sd")
BIAS, DRIFT, GAIN, LAG, SETTLING, AGEING = 0, 1, 2, 3, 4, 5
POPULATION_SLOPES = ("settling_mean", "level_slope", "trend_slope", "ageing_mean", "age_slope", "level_gain")

_TERMS = (BIAS, DRIFT, GAIN, LAG, SETTLING, AGEING)
_SETTLING_TAU_S = 43200
_AGEING_UNIT_S = 10 * 86400
# The longest wear that the ageing terms were seen on; they stand still from there.
_OLDEST_S = 14 * 86400
_TREND_SPAN_MIN = 15
# A gain is learned at ordinary levels: it is not extrapolated into lows, and cannot flatten the response.
_GAIN_FROM_MGDL = 70
_GAIN_LIMIT = 0.4
_LAG_LIMIT = 0.8
_TILTED_DRIFT_LIMIT = 0.25


def loadings(sample: Sample, base_mgdl: float, drift_tilt: float) -> list[float]:
    """How much of each term is in this sample's error. `base_mgdl` is the curve's value for it.

    With a `drift_tilt` of 0 the drift is a share of the value, and with 1 an amount in mg/dL.
    """
    level = max(base_mgdl, _GAIN_FROM_MGDL) / PIVOT_MGDL
    settling, ageing = exp(-sample.age_s / _SETTLING_TAU_S), sqrt(_wear(sample))
    return [1.0, 1 + drift_tilt * (1 / level - 1), log(level), sample.change_milli / 1000, settling, ageing]


def population_terms(sample: Sample) -> list[float]:
    """What shifts every sensor of a type alike, beside the curve: its age, its level and its latest move."""
    move = (sample.trend_centi or 0) * _TREND_SPAN_MIN / (10 * sample.value_deci)
    level, wear = sample.level_milli / 1000, _wear(sample)
    gain = log(max(sample.value_deci / 10, _GAIN_FROM_MGDL) / PIVOT_MGDL)
    settling = exp(-sample.age_s / _SETTLING_TAU_S)
    return [settling, level, clip(move, -0.3, 0.3), sqrt(wear), wear, level * gain]


def _wear(sample: Sample) -> float:
    return clip(sample.age_s, 0, _OLDEST_S) / _AGEING_UNIT_S


def noise_variance(constants: dict[str, float], sample: Sample, base_mgdl: float) -> float:
    """The scatter of one pair: more at low values, and while glucose moves."""
    relative = (sample.context_milli is not None and constants["context_noise_sd"]) or constants["noise_sd"]
    absolute = constants["noise_mgdl"] / base_mgdl
    moving = constants["moving_noise"] * sample.change_milli / 1000
    faults = sample.doubt_milli / 1000
    return relative * relative + absolute * absolute + moving * moving + faults * faults


class Tracker:
    def __init__(self, constants: dict[str, float]) -> None:
        self._drift_variance = constants["drift_sd"] * constants["drift_sd"]
        self._drift_tau_s = constants["drift_h"] * 3600
        self._drift_tilt = constants["drift_tilt"]
        self._age_s = 0
        self._mean = [0.0] * len(_TERMS)
        self._covariance = [[0.0] * len(_TERMS) for _ in _TERMS]
        for term in _TERMS:
            self._covariance[term][term] = constants[SPREADS[term]] * constants[SPREADS[term]]

    def predict(self, age_s: int, weights: list[float]) -> tuple[float, float]:
        """Mean and variance of the error for these loadings. Changes nothing."""
        kept = self._drift_kept(age_s)
        bias, drift, gain, lag, settling, ageing = weights
        variance = drift * drift * self._drift_variance * (1 - kept * kept)
        drift *= kept
        mean, weights = 0.0, [bias, drift, gain, lag, settling, ageing]
        for weight, term, row in zip(weights, self._mean, self._covariance):
            mean += weight * term
            variance += weight * (
                row[BIAS] * bias
                + row[DRIFT] * drift
                + row[GAIN] * gain
                + row[LAG] * lag
                + row[SETTLING] * settling
                + row[AGEING] * ageing
            )
        return mean, max(variance, 0.0)

    def learn(self, age_s: int, weights: list[float], error: float, noise: float) -> None:
        """Take one observed error with noise variance `noise`."""
        self._age_to(age_s)
        mean, variance = self.predict(age_s, weights)
        variance += noise
        shared = [sum([row[j] * weights[j] for j in _TERMS]) for row in self._covariance]
        for i in _TERMS:
            self._mean[i] += shared[i] * (error - mean) / variance
            for j in _TERMS:
                self._covariance[i][j] -= shared[i] * shared[j] / variance
        self._mean[GAIN] = clip(self._mean[GAIN], -_GAIN_LIMIT, _GAIN_LIMIT)
        self._mean[LAG] = clip(self._mean[LAG], -_LAG_LIMIT, _LAG_LIMIT)
        if self._drift_tilt:
            limit = _TILTED_DRIFT_LIMIT / self._drift_tilt  # or it would flatten the response as a gain can
            self._mean[DRIFT] = clip(self._mean[DRIFT], -limit, limit)

    def allow_jump(self, size: float) -> None:
        """The sensor has shifted by about `size`: let the next pairs outweigh the old ones."""
        self._covariance[BIAS][BIAS] += size * size

    def _drift_kept(self, age_s: int) -> float:
        # A back-dated pair is learned as of the newest one; drift is slow beside that delay.
        return exp(-max(age_s - self._age_s, 0) / self._drift_tau_s)

    def _age_to(self, age_s: int) -> None:
        kept = self._drift_kept(age_s)
        self._mean[DRIFT] *= kept
        for term in _TERMS:
            self._covariance[DRIFT][term] *= kept
            self._covariance[term][DRIFT] *= kept
        self._covariance[DRIFT][DRIFT] += self._drift_variance * (1 - kept * kept)
        self._age_s = max(age_s, self._age_s)

    def save(self) -> "list[Any]":
        return [self._age_s, list(self._mean), [list(row) for row in self._covariance]]

    def load(self, saved: "list[Any]") -> None:
        """A state may lack the ageing term, if its model had none."""
        absent = [0.0] * (len(_TERMS) - len(saved[1]))
        self._age_s, self._mean = saved[0], saved[1] + absent
        self._covariance = [row + absent for row in saved[2]] + [[0.0] * len(_TERMS) for _ in absent]
