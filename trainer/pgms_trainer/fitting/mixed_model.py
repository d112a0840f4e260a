"""The tracker's error model over whole recordings: a linear mixed model, fitted by likelihood.

The device filters forward with given constants. Choosing those constants, and taking each
recording's own error out before the curve is fitted, needs all of a recording's pairs at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pgms_device.calibration import TAIL_DEGREES
from pgms_device.model import CONSTANTS, STARTER_CONSTANTS
from pgms_device.tracker import DRIFT, SPREADS, loadings, noise_variance

from ..recording import Flags, Floats, Ints
from .examples import Examples

NOISES = ("noise_sd", "noise_mgdl", "moving_noise")
FITTED = (*SPREADS, *NOISES, "drift_h")

_REWEIGHTING_ROUNDS = 3
# Priors that matter only when pairs are few: on log(constant / starter's), and on each coefficient.
_CONSTANT_PRIOR_SD = 0.7
_COEFFICIENT_PRIOR_SD = 0.3


@dataclass(frozen=True)
class Solution:
    """`personal` is each pair's share of its recording's own error; `weights` are under 1 for outliers."""

    constants: dict[str, float]
    coefficients: Floats
    personal: Floats
    weights: Floats


class MixedModel:
    """error = design @ coefficients + the tracker's terms + noise."""

    def __init__(self, examples: Examples, base_mgdl: Floats, error: Floats, design: Floats) -> None:
        points = list(zip(examples.samples, base_mgdl.tolist(), strict=True))
        self._examples, self._error, self._design = examples, error, design
        self._loadings = np.array([loadings(*point) for point in points])
        units = [{name: float(name == one) for name in NOISES} for one in NOISES]
        self._noises = np.array([[noise_variance(unit, *point) for unit in units] for point in points])

    def fit(self) -> Solution:
        logs = np.log([STARTER_CONSTANTS[name] for name in FITTED])
        bounds = np.log([CONSTANTS[name][1:] for name in FITTED])
        solution = self._solve(logs, np.ones(len(self._error)))
        for _ in range(_REWEIGHTING_ROUNDS):
            residual = self._error - self._design @ solution.coefficients
            arguments = (residual, solution.weights)
            logs = minimize(self._cost, logs, arguments, "L-BFGS-B", jac=True, bounds=bounds, tol=1e-6).x
            solution = self._solve(logs, solution.weights)
        return solution

    def coefficients_from(self, solution: Solution, rows: Flags) -> Floats:
        """The coefficients that these rows alone give."""
        logs = np.log([solution.constants[name] for name in FITTED])
        blocks = [block[rows[block]] for block in self._examples.blocks]
        return self._coefficients([(block, self._inverse(block, logs, solution.weights)) for block in blocks])

    def deviance(self, solution: Solution, coefficients: Floats, rows: Flags) -> float:
        """How badly these coefficients fit these rows; only differences have meaning."""
        logs = np.log([solution.constants[name] for name in FITTED])
        residual = self._error - self._design @ coefficients
        blocks = [block[rows[block]] for block in self._examples.blocks]
        return float(
            sum(residual[own] @ self._inverse(own, logs, solution.weights) @ residual[own] for own in blocks)
        )

    def covariance(self, rows: Ints, logs: Floats, weights: Floats) -> Floats:
        """Of the errors in these rows of one recording; `logs` holds the log of each FITTED constant."""
        return np.asarray(sum(self._parts(rows, logs, weights)))

    def _parts(self, rows: Ints, logs: Floats, weights: Floats) -> Iterator[Floats]:
        variances = np.exp(2 * logs)
        for term in range(len(SPREADS)):
            part = variances[term] * np.outer(self._loadings[rows, term], self._loadings[rows, term])
            yield part * np.exp(-self._drift_lengths(rows, logs)) if term == DRIFT else part
        for noise, variance in zip(self._noises[rows].T, variances[len(SPREADS) : -1], strict=True):
            yield np.diag(variance * noise / weights[rows])

    def _drift_lengths(self, rows: Ints, logs: Floats) -> Floats:
        age_h = self._examples.age_s[rows] / 3600
        return np.asarray(np.abs(np.subtract.outer(age_h, age_h)) / np.exp(logs[-1]))

    def _inverse(self, rows: Ints, logs: Floats, weights: Floats) -> Floats:
        return np.asarray(np.linalg.inv(self.covariance(rows, logs, weights)), dtype=np.float64)

    def _cost(self, logs: Floats, residual: Floats, weights: Floats) -> tuple[float, Floats]:
        """Negative log posterior, and its gradient."""
        pull = (logs - np.log([STARTER_CONSTANTS[name] for name in FITTED])) / _CONSTANT_PRIOR_SD
        cost, gradient = 0.5 * float(pull @ pull), pull / _CONSTANT_PRIOR_SD
        for rows in self._examples.blocks:
            parts = np.array(list(self._parts(rows, logs, weights)))
            covariance = parts.sum(axis=0)
            inverse = np.linalg.inv(covariance)
            solved = inverse @ residual[rows]
            cost += 0.5 * float(residual[rows] @ solved + np.linalg.slogdet(covariance)[1])
            sensitivity = inverse - np.outer(solved, solved)
            gradient[:-1] += parts.reshape(len(parts), -1) @ sensitivity.ravel()
            gradient[-1] += 0.5 * np.sum(sensitivity * parts[DRIFT] * self._drift_lengths(rows, logs))
        return cost, gradient

    def _coefficients(self, inverses: list[tuple[Ints, Floats]]) -> Floats:
        design = self._design
        normal = np.eye(design.shape[1]) / _COEFFICIENT_PRIOR_SD**2
        moment = np.zeros(design.shape[1])
        for rows, inverse in inverses:
            normal += design[rows].T @ inverse @ design[rows]
            moment += design[rows].T @ inverse @ self._error[rows]
        return np.asarray(np.linalg.solve(normal, moment), dtype=np.float64)

    def _solve(self, logs: Floats, weights: Floats) -> Solution:
        inverses = [(rows, self._inverse(rows, logs, weights)) for rows in self._examples.blocks]
        coefficients = self._coefficients(inverses)
        residual = self._error - self._design @ coefficients
        noise = self._noises @ np.exp(2 * logs[len(SPREADS) : -1])
        personal, z_squared = np.zeros_like(residual), np.zeros_like(residual)
        for rows, inverse in inverses:
            solved, precision = inverse @ residual[rows], np.diag(inverse)
            personal[rows] = residual[rows] - solved * noise[rows] / weights[rows]
            # Each pair against what the others predict, with its own down-weighting taken out.
            variance = 1 / precision - noise[rows] / weights[rows] + noise[rows]
            z_squared[rows] = (solved / precision) ** 2 / variance
        weights = np.minimum(1, (TAIL_DEGREES + 1) / (TAIL_DEGREES + z_squared))
        return Solution(
            dict(zip(FITTED, np.exp(logs).tolist(), strict=True)), coefficients, personal, weights
        )
