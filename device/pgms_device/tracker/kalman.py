"""One Kalman filter over the seven error terms, with its weight in the tracker's mixture."""

from ..glucose import clip
from .terms import AGEING, BIAS, DRIFT, GAIN, LAG, PASSING, SETTLING

_TERMS = PASSING + 1
# However the pairs fall, the learned response to glucose must not go flat.
_GAIN_LIMIT = 0.4
_LAG_LIMIT = 0.8
_TILTED_DRIFT_LIMIT = 0.25
# Between pairs a filter is kept as small integers: they save exactly, and cost a board no heap each.
_WEIGHT_UNIT = 1e-9
_MEAN_UNIT = 1e-5
_COVARIANCE_UNIT = 1e-7


class Filter:
    """`noise` is its kind's, as a multiple.

    `faulty` is the chance that the passing term holds a fault, and `lasted_h` how long that term had lasted
    at the last pair.
    """

    def __init__(self, weight: float, noise: float, mean: list[float], covariance: list[list[float]]) -> None:
        self.weight = weight
        self.faulty = self.lasted_h = 0.0
        self.noise = noise
        self.mean = mean
        self.covariance = covariance

    def copy(self) -> "Filter":
        twin = Filter(self.weight, self.noise, list(self.mean), [list(row) for row in self.covariance])
        twin.faulty, twin.lasted_h = self.faulty, self.lasted_h
        return twin

    def predict(self, loadings: list[float]) -> tuple[float, float]:
        """The mean and variance of the sensor's error, for the loadings of its six terms."""
        bias, drift, gain, lag, settling, ageing = loadings
        mean = variance = 0.0
        for loading, term, row in zip(loadings, self.mean, self.covariance):
            mean += loading * term
            variance += loading * (
                row[BIAS] * bias
                + row[DRIFT] * drift
                + row[GAIN] * gain
                + row[LAG] * lag
                + row[SETTLING] * settling
                + row[AGEING] * ageing
            )
        return mean, max(variance, 0.0)

    def scatter(self, noise: tuple[float, float]) -> float:
        """The variance of a sound pair, from the two parts that `noise_variance` gives."""
        return noise[0] * self.noise + noise[1]

    def move(self, term: int, kept: float, by: float, variance: float) -> None:
        """The term becomes `kept` times itself, plus a random change of mean `by` and this variance."""
        self.mean[term] = kept * self.mean[term] + by
        covariance = self.covariance
        if kept != 1:
            covariance[term] = [kept * each for each in covariance[term]]
            for row in covariance:
                row[term] *= kept
        covariance[term][term] += variance

    def learn(self, loadings: list[float], error: float, noise: float, drift_tilt: float) -> None:
        """Take a pair's error, which is the sensor's, plus the passing term, plus noise of this variance."""
        loadings = loadings + [1.0]
        shared = [dot(row, loadings) for row in self.covariance]
        variance = dot(shared, loadings) + noise
        gains = [each / variance for each in shared]
        miss = error - dot(self.mean, loadings)
        mean = self.mean = [term + gain * miss for term, gain in zip(self.mean, gains)]
        self.covariance = [
            [cell - gain * each for cell, each in zip(row, shared)]
            for row, gain in zip(self.covariance, gains)
        ]
        mean[GAIN] = clip(mean[GAIN], -_GAIN_LIMIT, _GAIN_LIMIT)
        mean[LAG] = clip(mean[LAG], -_LAG_LIMIT, _LAG_LIMIT)
        if drift_tilt:
            limit = _TILTED_DRIFT_LIMIT / drift_tilt
            mean[DRIFT] = clip(mean[DRIFT], -limit, limit)

    def absorb(self, other: "Filter") -> None:
        """Become the one filter that has the weight, mean and covariance of both."""
        self.weight += other.weight
        theirs = other.weight / self.weight
        ours = 1 - theirs
        self.faulty = ours * self.faulty + theirs * other.faulty
        self.lasted_h = ours * self.lasted_h + theirs * other.lasted_h
        self.noise = ours * self.noise + theirs * other.noise
        gaps = [their - our for our, their in zip(self.mean, other.mean)]
        self.mean = [our + theirs * gap for our, gap in zip(self.mean, gaps)]
        self.covariance = [
            [ours * our + theirs * (their + apart * gap) for our, their, gap in zip(our_row, their_row, gaps)]
            for our_row, their_row, apart in zip(
                self.covariance, other.covariance, [ours * gap for gap in gaps]
            )
        ]

    def packed(self) -> list[int]:
        """The weight, `faulty`, `lasted_h`, the means, and the covariance's lower triangle."""
        row = [max(round(self.weight / _WEIGHT_UNIT), 1)]
        row += [round(each / _MEAN_UNIT) for each in [self.faulty, self.lasted_h] + self.mean]
        for term, cells in enumerate(self.covariance):
            row += [round(cell / _COVARIANCE_UNIT) for cell in cells[: term + 1]]
        return row


def unpacked(row: list[int], noise: float) -> Filter:
    mean = [term * _MEAN_UNIT for term in row[3 : 3 + _TERMS]]
    covariance: list[list[float]] = []
    at = 3 + _TERMS
    for term in range(_TERMS):
        cells = [cell * _COVARIANCE_UNIT for cell in row[at : at + term + 1]]
        for above, cell in zip(covariance, cells):
            above.append(cell)
        covariance.append(cells)
        at += term + 1
    each = Filter(row[0] * _WEIGHT_UNIT, noise, mean, covariance)
    each.faulty, each.lasted_h = row[1] * _MEAN_UNIT, row[2] * _MEAN_UNIT
    return each


def independent(weight: float, noise: float, sds: list[float]) -> Filter:
    """A filter that has seen no pair: the sensor's six terms are zero, give or take these SDs."""
    covariance = [[0.0] * _TERMS for _ in range(_TERMS)]
    for term, sd in enumerate(sds):
        covariance[term][term] = sd * sd
    return Filter(weight, noise, [0.0] * _TERMS, covariance)


def dot(left: list[float], right: list[float]) -> float:
    total = 0.0
    for a, b in zip(left, right):
        total += a * b
    return total
