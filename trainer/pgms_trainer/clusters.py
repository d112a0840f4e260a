"""Glucose clusters, chosen by the sensor's value: a device never has the finger-stick."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pgms_device.model.features import PIVOT_MGDL

from .recording import Floats, Ints

PAPER_EDGES_MGDL = (80.0, 115.0, 150.0, 180.0, 250.0)

_BLEND_HALF_WIDTH_LOG = 0.06


def labels(edges_mgdl: Sequence[float]) -> list[str]:
    if not edges_mgdl:
        return ["all"]
    names = [f"{low:g} to {high:g}" for low, high in pairwise(edges_mgdl)]
    return [f"up to {edges_mgdl[0]:g}", *names, f"over {edges_mgdl[-1]:g}"]


def k_means_edges(sensor_mgdl: Floats, count: int) -> tuple[float, ...]:
    """Halfway between neighbouring centres. With few distinct values there are fewer clusters."""
    from sklearn.cluster import KMeans  # slow to load, and a device needs none of it

    means = KMeans(min(count, len(np.unique(sensor_mgdl))), n_init=10, random_state=1)
    centres_mgdl = np.sort(means.fit(sensor_mgdl[:, None]).cluster_centers_.ravel())
    return tuple(np.unique(((centres_mgdl[1:] + centres_mgdl[:-1]) / 2).round()).tolist())


def cluster_of(edges_mgdl: Sequence[float], sensor_mgdl: Floats) -> Ints:
    return np.searchsorted(edges_mgdl, sensor_mgdl, side="left").astype(np.int64)


def cluster_weights(edges_mgdl: Sequence[float], log_value: Floats) -> Floats:
    """A row per cluster. Columns sum to one, and neighbours cross over linearly around each edge."""
    distance = log_value - np.log(np.array(edges_mgdl, dtype=float) / PIVOT_MGDL)[:, None]
    above = np.clip(0.5 + distance / (2 * _BLEND_HALF_WIDTH_LOG), 0, 1)
    return -np.diff(np.vstack([np.ones_like(log_value), above, np.zeros_like(log_value)]), axis=0)
