"""Glucose clusters, chosen by the sensor's value: a device never has the finger-stick."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pgms_data.recording import Floats, Ints

PAPER_EDGES_MGDL = (80.0, 115.0, 150.0, 180.0, 250.0)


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
