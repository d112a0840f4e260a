"""A linear mixed model that separates the error that all sensors of a type share from each sensor's own.

Its random effects are the tracker's terms, so its fit also gives the tracker's constants. docs/tracker.md has
the equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from pgms_data.recording import Flags, Floats, Ints
from pgms_device.model.model import CONSTANTS, USUAL_CONSTANTS
from pgms_device.tracker import priors
from pgms_device.tracker.terms import DRIFT, SPREADS, loadings, noise_variance

from .examples import Examples

NOISES = ("noise_sd", "noise_mgdl", "moving_noise")
FITTED = (*SPREADS, *NOISES, "drift_h", "drift_tilt")

_DRIFT_H, _TILT = FITTED.index("drift_h"), FITTED.index("drift_tilt")
_REWEIGHTING_ROUNDS = 2
_NEARLY_ZERO = 0.005
_LEAST_WEIGHT = 0.02
_USUAL = USUAL_CONSTANTS | {"ageing_sd": 0.08, "drift_tilt": 0.4}


@dataclass(frozen=True)
class Prior:
    """It matters only when pairs are few. `constant_sd` is of log(constant / the one in `constants`)."""

    constants: Mapping[str, float] = field(default_factory=_USUAL.copy)
    constant_sd: float = 1.2
    coefficient_sd: float = 0.3


@dataclass(frozen=True)
class Solution:
    """`personal` is each pair's share of its recording's own error; `weights` are the chances that the pairs
    are sound.
    """

    constants: dict[str, float]
    coefficients: Floats
    personal: Floats
    weights: Floats


class MixedModel:
    """error = design @ coefficients + the tracker's terms + noise."""

    def __init__(
        self, examples: Examples, base_mgdl: Floats, error: Floats, design: Floats, prior: Prior | None = None
    ) -> None:
        points = list(zip(examples.samples, base_mgdl.tolist(), strict=True))
        self._examples, self._error, self._design, self._prior = examples, error, design, prior or Prior()
        self._centre = _logs(self._prior.constants)
        self._loadings = np.array([loadings(*point, 1) for point in points])
        self._tilted = self._loadings[:, DRIFT] - 1
        self._loadings[:, DRIFT] = 0  # drift is no constant term, so it has a part of its own
        units = [USUAL_CONSTANTS | {name: float(name == one) for name in NOISES} for one in NOISES]
        self._noises = np.array([[sum(noise_variance(unit, *point)) for unit in units] for point in points])
        self._age_h = examples.age_s / 3600

    def fit(self) -> Solution:
        logs = self._centre
        bounds = np.log(np.maximum([CONSTANTS[name][1:] for name in FITTED], _NEARLY_ZERO))
        solution = self._solve(logs, np.ones(len(self._error)))
        for _ in range(_REWEIGHTING_ROUNDS):
            residual = self._error - self._design @ solution.coefficients
            arguments = (residual, solution.weights)
            logs = minimize(self.cost, logs, arguments, "L-BFGS-B", jac=True, bounds=bounds, tol=1e-6).x
            solution = self._solve(logs, solution.weights)
        return solution

    def coefficients_from(self, solution: Solution, rows: Flags, columns: Flags | None = None) -> Floats:
        """The coefficients that these rows alone give; zero outside `columns`."""
        design = self._design if columns is None else self._design * columns
        return self._coefficients(design, self._inverses(_logs(solution.constants), solution.weights, rows))

    def held_out_gain(self, solution: Solution) -> float:
        """The fall in deviance that the design brings on rows that its coefficients were not fitted to."""
        gain, logs = 0.0, _logs(solution.constants)
        for number in np.unique(self._examples.fold):
            held_out = self._examples.fold == number
            residual = self._error - self._design @ self.coefficients_from(solution, ~held_out)
            for rows, inverse in self._inverses(logs, solution.weights, held_out):
                gain += float(
                    self._error[rows] @ inverse @ self._error[rows]
                    - residual[rows] @ inverse @ residual[rows]
                )
        return gain

    def covariance(self, rows: Ints, logs: Floats, weights: Floats) -> Floats:
        """Of the errors in these rows of one recording; `logs` holds the log of each FITTED constant."""
        return self._covariance(rows, np.exp(logs), weights)[0]

    def cost(self, logs: Floats, residual: Floats, weights: Floats) -> tuple[float, Floats]:
        """Negative log posterior, and its gradient."""
        pull = (logs - self._centre) / self._prior.constant_sd
        cost, gradient = 0.5 * float(pull @ pull), pull / self._prior.constant_sd
        values, terms = np.exp(logs), len(SPREADS)
        for rows in self._examples.blocks:
            covariance, fading, lengths, noise = self._covariance(rows, values, weights)
            inverse, log_determinant = _inverted(covariance)
            solved = inverse @ residual[rows]
            cost += 0.5 * float(residual[rows] @ solved + log_determinant)
            sensitivity = inverse - np.outer(solved, solved)
            own, drift = self._loadings[rows], 1 + values[_TILT] * self._tilted[rows]
            gradient[:terms] += values[:terms] ** 2 * (own * (sensitivity @ own)).sum(axis=0)
            noises = self._noises[rows] * values[terms:_DRIFT_H] ** 2
            gradient[terms:_DRIFT_H] += (sensitivity * noise).sum(axis=1) / noises.sum(axis=1) @ noises
            fading *= sensitivity
            gradient[DRIFT] += drift @ fading @ drift
            gradient[_DRIFT_H] += 0.5 * drift @ (fading * lengths) @ drift
            gradient[_TILT] += (drift - 1) @ fading @ drift
        return cost, gradient

    def _covariance(
        self, rows: Ints, values: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Also its drift before the tilt, the distances in the drift's time constant, and its noise."""
        own, drift = self._loadings[rows], 1 + values[_TILT] * self._tilted[rows]
        apart_h = np.abs(np.subtract.outer(self._age_h[rows], self._age_h[rows]))
        lengths = apart_h / values[_DRIFT_H]
        fading = values[DRIFT] ** 2 * np.exp(-lengths)
        covariance = (own * values[: len(SPREADS)] ** 2) @ own.T + fading * np.outer(drift, drift)
        noise_sd = np.sqrt(self._noises[rows] @ values[len(SPREADS) : _DRIFT_H] ** 2)
        shared = priors.PASSING_SHARE * np.exp(-((apart_h / priors.PASSING_H) ** 2))
        np.fill_diagonal(shared, 1 / weights[rows])
        noise = shared * np.outer(noise_sd, noise_sd)
        return covariance + noise, fading, lengths, noise

    def _inverses(self, logs: Floats, weights: Floats, rows: Flags) -> list[tuple[Ints, Floats]]:
        blocks = [block[rows[block]] for block in self._examples.blocks]
        return [(own, _inverted(self.covariance(own, logs, weights))[0]) for own in blocks if len(own)]

    def _coefficients(self, design: Floats, inverses: list[tuple[Ints, Floats]]) -> Floats:
        normal = np.eye(design.shape[1]) / self._prior.coefficient_sd**2
        moment = np.zeros(design.shape[1])
        for rows, inverse in inverses:
            normal += design[rows].T @ inverse @ design[rows]
            moment += design[rows].T @ inverse @ self._error[rows]
        return np.asarray(np.linalg.solve(normal, moment), dtype=np.float64)

    def _solve(self, logs: Floats, weights: Floats) -> Solution:
        inverses = self._inverses(logs, weights, np.ones(len(weights), dtype=bool))
        coefficients = self._coefficients(self._design, inverses)
        residual = self._error - self._design @ coefficients
        noise = self._noises @ np.exp(2 * logs[len(SPREADS) : _DRIFT_H])
        personal, miss, variance = np.zeros((3, len(residual)))
        for rows, inverse in inverses:
            solved, precision = inverse @ residual[rows], np.diag(inverse)
            personal[rows] = residual[rows] - self._covariance(rows, np.exp(logs), weights)[3] @ solved
            # Each pair against what the others predict, with its own down-weighting taken out.
            miss[rows] = solved / precision
            variance[rows] = 1 / precision - noise[rows] / weights[rows] + noise[rows]
        weights = np.maximum(_chance_sound(miss, variance), _LEAST_WEIGHT)
        return Solution(
            dict(zip(FITTED, np.exp(logs).tolist(), strict=True)), coefficients, personal, weights
        )


def _chance_sound(miss: Floats, variance: Floats) -> Floats:
    """As the tracker weighs a sound pair against a fault or a bad strip."""
    wrong, wide = priors.FAULT_CHANCE + priors.STRIP_CHANCE, variance + priors.FAULT_SD**2
    log_ratio = np.minimum(miss**2 * (1 / variance - 1 / wide) / 2, 50)
    return np.asarray(1 / (1 + wrong / (1 - wrong) * np.sqrt(variance / wide) * np.exp(log_ratio)))


def _logs(constants: Mapping[str, float]) -> Floats:
    return np.log([max(constants[name], _NEARLY_ZERO) for name in FITTED])


def _inverted(covariance: Floats) -> tuple[Floats, float]:
    """The inverse and the log determinant from one factorisation: this is most of a fit's time."""
    root = np.linalg.cholesky(covariance)
    inverse_root = lapack.dtrtri(root, lower=True)[0]
    return inverse_root.T @ inverse_root, 2 * float(np.log(root.diagonal()).sum())
