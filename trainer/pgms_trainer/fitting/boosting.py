"""An AdaBoost model per glucose cluster, kept only where it helps on people held out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.ensemble import AdaBoostRegressor
from sklearn.tree import DecisionTreeRegressor

from ..clusters import cluster_of, cluster_weights, labels
from ..curve import Inputs
from ..recording import Floats, Ints
from .examples import Examples

_LEAST_PAIRS = 60
# Six clusters are six chances for luck, so a gain must stand clear of its own standard error.
_GAIN_IN_STANDARD_ERRORS = 2


@dataclass(frozen=True)
class Cluster:
    """Without an `estimator`, the shared model stands alone here and `reason` says why."""

    label: str
    pairs: int
    estimator: BaseEstimator | None
    reason: str


def fit_clusters(
    examples: Examples, inputs: Inputs, residual: Floats, edges_mgdl: Sequence[float]
) -> list[Cluster]:
    """`residual` is the error that the shared model and each recording's own terms leave."""
    counts = np.bincount(cluster_of(edges_mgdl, examples.sensor_mgdl), minlength=len(edges_mgdl) + 1)
    weights = cluster_weights(edges_mgdl, examples.inputs[:, 0].astype(np.float64))
    clusters = []
    for label, count, weight in zip(labels(edges_mgdl), counts.tolist(), weights, strict=True):
        rows = weight > 0  # a model is fitted on all of the span in which it is used
        if count < _LEAST_PAIRS:
            clusters.append(Cluster(label, count, None, f"too few pairs (needs {_LEAST_PAIRS})"))
            continue
        gain = _held_out_gain(inputs[rows], residual[rows], examples.fold[rows])
        if gain.mean() > _GAIN_IN_STANDARD_ERRORS * gain.std() / np.sqrt(len(gain)):
            estimator = _booster().fit(inputs[rows], residual[rows])
            reason = f"error on held-out pairs falls by {100 * gain.mean():.2f} points"
            clusters.append(Cluster(label, count, estimator, reason))
        else:
            clusters.append(Cluster(label, count, None, "AdaBoost does not help on held-out pairs"))
    return clusters


def _booster() -> AdaBoostRegressor:
    # The paper's trees are 10 to 20 deep. On two inputs and real noise, those memorise their pairs.
    tree = DecisionTreeRegressor(max_depth=3, min_samples_leaf=15)
    return AdaBoostRegressor(tree, n_estimators=15, learning_rate=0.1, random_state=1)


def _held_out_gain(inputs: Inputs, residual: Floats, fold: Ints) -> Floats:
    gain = np.zeros_like(residual)
    for number in np.unique(fold):
        held_out = fold == number
        if (~held_out).sum() >= _LEAST_PAIRS // 2:
            predicted = _booster().fit(inputs[~held_out], residual[~held_out]).predict(inputs[held_out])
            gain[held_out] = np.abs(residual[held_out]) - np.abs(residual[held_out] - predicted)
    return gain
