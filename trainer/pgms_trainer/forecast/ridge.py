"""Ridge regression for the change in glucose at each of 13 times after a meal, called knots.

The weights are the population's plus each person's own, which are shrunk toward zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from pgms_data.recording import Floats
from pgms_device.forecast import insulin
from pgms_device.forecast.absorption import Absorption
from pgms_device.forecast.situation import KNOTS_MIN

# Penalties on standardised weights, in meals' worth of evidence.
_POPULATION_PENALTY = 10.0
# A population of one or two is mostly their own noise.
_LONELY_PENALTY = 100.0
_PERSONAL_PENALTY = 60.0
_PERSONAL_CONSTANT_PENALTY = 8.0
_LEAST_SD = 0.1
# Columns of a knot's design. The last one marks meals that are not usable.
_CONSTANT, _CARBS, _BOLUS, _EARLIER_INSULIN, _EARLIER_CARBS, _START = range(6)
_LEAST_EFFECT_MGDL = 8.0
_KNOTS = np.array(KNOTS_MIN)
_WINDOWS_MIN = (60, 120, 180)
_ROUNDS = 3


@dataclass(frozen=True)
class Rows:
    """One person's meals: the firmware's inputs, the change at each knot, and how much each meal counts."""

    inputs: Floats
    change_mgdl: Floats
    weight: Floats
    unusable: Floats

    def design(self) -> Floats:
        """By knot, meal and column."""
        count, knots = len(self.inputs), len(KNOTS_MIN)
        shared = np.column_stack([np.ones(count), np.zeros(count), self.inputs[:, knots:], self.unusable])
        design = np.tile(shared, (knots, 1, 1))
        design[:, :, _CARBS] = self.inputs[:, :knots].T
        return design


@dataclass(frozen=True)
class Fit:
    """The normal equations of the population and of each person, for standardised inputs."""

    population: tuple[Floats, Floats]
    people: list[tuple[Floats, Floats]]
    mean: Floats
    sd: Floats
    bounds: tuple[Floats, Floats]

    def weights(self, person: int | None, bounded: bool = True) -> Floats:
        """By knot and column, for the firmware's inputs. Bounds are slow, and hardly change the errors."""
        system = self.population if person is None else self.people[person]
        found = np.linalg.solve(*system)[:, :, 0]
        if bounded:
            found = np.array([_bounded(*each) for each in zip(*system, *self.bounds, strict=True)])
        found /= self.sd
        found[:, _CONSTANT] -= (found * self.mean).sum(axis=1)
        return np.asarray(found[:, :-1])


def fit(people: Sequence[Rows]) -> Fit:
    designs = [each.design() for each in people]
    pooled = np.concatenate(designs, axis=1)
    mean, sd = pooled.mean(axis=1), np.maximum(pooled.std(axis=1), _LEAST_SD)
    mean[:, _CONSTANT], sd[:, _CONSTANT] = 0, 1
    scaled = [(each - mean[:, None]) / sd[:, None] for each in designs]
    expected, least, most = (each * sd for each in _beliefs(pooled.shape[2]))
    personal = np.diag([_PERSONAL_CONSTANT_PENALTY] + [_PERSONAL_PENALTY] * (pooled.shape[2] - 1))
    penalty = _POPULATION_PENALTY + _LONELY_PENALTY / len(people) ** 2
    general = np.diag([1e-6] + [penalty] * (pooled.shape[2] - 1))
    weights = [np.tile(each.weight, (len(KNOTS_MIN), 1)) for each in people]
    for _ in range(_ROUNDS):
        weighed = [(x * w[:, :, None]).mT for x, w in zip(scaled, weights, strict=True)]
        grams = [xw @ x for xw, x in zip(weighed, scaled, strict=True)]
        sums = [xw @ each.change_mgdl.T[:, :, None] for xw, each in zip(weighed, people, strict=True)]
        # Each person's own part is solved away, so the cost is linear in people.
        passed = [personal @ np.linalg.inv(gram + personal) for gram in grams]
        precision = general + sum(share @ gram for share, gram in zip(passed, grams, strict=True))
        pull = general @ expected[:, :, None] + sum(
            share @ each for share, each in zip(passed, sums, strict=True)
        )
        population = np.linalg.solve(precision, pull)
        systems = [
            (gram + personal, each + personal @ population) for gram, each in zip(grams, sums, strict=True)
        ]
        errors = [
            (x @ np.linalg.solve(*system))[:, :, 0] - each.change_mgdl.T
            for x, system, each in zip(scaled, systems, people, strict=True)
        ]
        weights = _reweighted(people, errors)
    return Fit((precision, pull), systems, mean, sd, (least, most))


def predict_mgdl(weights: Floats, rows: Rows) -> Floats:
    return np.asarray(np.einsum("kmc,kc->mk", rows.design()[:, :, :-1], weights))


def _beliefs(columns: int) -> tuple[Floats, Floats, Floats]:
    """Each weight before any data, and its bounds: food only raises the curve, and insulin only lowers it."""
    shape = len(KNOTS_MIN), columns
    expected, least, most = np.zeros(shape), np.full(shape, -np.inf), np.full(shape, np.inf)
    acted = np.array([1 - insulin.remaining(minutes) for minutes in KNOTS_MIN])
    absorbed = np.array([Absorption({"carbs": 1}).absorbed_g(minutes) for minutes in KNOTS_MIN])
    least[:, _CARBS], least[:, _EARLIER_CARBS] = _LEAST_EFFECT_MGDL * np.sqrt(absorbed), 0
    most[:, _BOLUS], most[:, _EARLIER_INSULIN] = -_LEAST_EFFECT_MGDL * acted, 0
    expected[:, _START] = -50 * (1 - np.exp(-_KNOTS / 150))  # highs fall and lows rise; the input is in 50s
    return np.clip(expected, least, most), least, most


def _bounded(precision: Floats, pull: Floats, least: Floats, most: Floats) -> Floats:
    root = cholesky(precision)
    found = lsq_linear(root, solve_triangular(root, pull[:, 0], trans="T"), (least, most), method="bvls").x
    return np.asarray(np.clip(found, least, most))


def _reweighted(people: Sequence[Rows], errors: Sequence[Floats]) -> list[Floats]:
    """Meals that went wild count for less, which minimises the mean RMSE of a meal and not its square."""
    windows_min = [min(each for each in _WINDOWS_MIN if each >= minutes) for minutes in KNOTS_MIN]
    averaging = _KNOTS[None, :] <= np.array(windows_min)[:, None]
    trusts = [1 / np.sqrt(averaging @ each**2 / averaging.sum(axis=1)[:, None] + 25) for each in errors]
    usual = np.concatenate(trusts, axis=1).mean(axis=1, keepdims=True)
    return [each.weight * trust / usual for each, trust in zip(people, trusts, strict=True)]
