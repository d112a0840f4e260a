"""The device's tracker run forward over the pairs, then a Rauch-Tung-Striebel pass back."""

from dataclasses import dataclass

import numpy as np

from pgms_device.tracker import DRIFT, Tracker

from ..recording import Floats, Ints


@dataclass(frozen=True)
class Observed:
    """Pairs in time order: the sensor's age, the tracker's loadings, the error and its noise variance."""

    age_s: Ints
    loadings: Floats
    error: Floats
    noise: Floats


class Smoother:
    """The sensor's own error at any age, given all of the pairs. Its cost is linear in both."""

    def __init__(self, constants: dict[str, float], pairs: Observed) -> None:
        self._drift_variance, self._drift_tau_s = constants["drift_sd"] ** 2, constants["drift_h"] * 3600
        tracker = Tracker(constants)
        states = [tracker.save()]
        for row in zip(
            *(each.tolist() for each in (pairs.age_s, pairs.loadings, pairs.error, pairs.noise)), strict=True
        ):
            tracker.learn(*row)
            states.append(tracker.save())
        # Entry k of each array holds from the k-th pair, or from the start, until the next.
        self._from_s, self._means, self._covariances = (np.array(each) for each in zip(*states, strict=True))
        self._until_s = np.append(self._from_s[1:], self._from_s[-1])
        self._pull, self._shrink = np.zeros_like(self._means), np.zeros_like(self._covariances)
        ahead, spread = self._aged(np.arange(len(states)), self._until_s)
        precision = np.linalg.pinv(spread, hermitian=True)
        mean, covariance = self._means[-1], self._covariances[-1]
        for k in reversed(range(len(states) - 1)):
            self._pull[k] = precision[k] @ (mean - ahead[k])
            self._shrink[k] = precision[k] @ (spread[k] - covariance) @ precision[k]
            shared = self._covariances[k] * self._kept(self._until_s[k : k + 1] - self._from_s[k])
            mean = self._means[k] + shared @ self._pull[k]
            covariance = self._covariances[k] - shared @ self._shrink[k] @ shared.T

    def at(self, age_s: Ints, loadings: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the error, for each age and its row of loadings."""
        k = np.searchsorted(self._from_s[1:], age_s, side="right")
        means, covariances = self._aged(k, age_s)
        along = np.einsum("nij,nj->ni", covariances, loadings)
        shared = along * self._kept(np.maximum(self._until_s[k] - age_s, 0))
        mean = (means * loadings + shared * self._pull[k]).sum(axis=1)
        variance = (along * loadings).sum(axis=1) - np.einsum("ni,nij,nj->n", shared, self._shrink[k], shared)
        return mean, np.maximum(variance, 0)

    def _kept(self, span_s: Ints) -> Floats:
        kept = np.ones((len(span_s), self._means.shape[1]))
        kept[:, DRIFT] = np.exp(-span_s / self._drift_tau_s)
        return kept

    def _aged(self, k: Ints, age_s: Ints) -> tuple[Floats, Floats]:
        kept = self._kept(age_s - self._from_s[k])
        covariances = self._covariances[k] * kept[:, :, None] * kept[:, None, :]
        covariances[:, DRIFT, DRIFT] += self._drift_variance * (1 - kept[:, DRIFT] ** 2)
        return self._means[k] * kept, covariances
