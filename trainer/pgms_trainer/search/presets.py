"""The grids to search, by preset and family."""

from collections.abc import Mapping, Sequence

Grid = Mapping[str, Sequence[object]]

# Quick to fit, and they embed no training rows.
DEFAULT_FAMILIES = ("linear", "tree", "forest", "adaboost", "mlp")

# The papers' deep trees and wide networks memorise real pairs, so these are small.
_QUICK: dict[str, Grid] = {
    "linear": {"alpha": [10.0]},
    "tree": {"max_depth": [1, 3], "min_samples_leaf": [15]},
    "forest": {"max_depth": [4], "min_samples_leaf": [15], "n_estimators": [10]},
    "adaboost": {"max_depth": [3], "min_samples_leaf": [15], "n_estimators": [12], "learning_rate": [0.1]},
    "adaboost-gb": {"max_depth": [2], "n_estimators": [5], "learning_rate": [0.1]},
    "adaboost-svr": {"n_estimators": [5], "learning_rate": [0.1]},
    "mlp": {
        "hidden_layer_sizes": [(6,)],
        "activation": ["tanh"],
        "solver": ["lbfgs"],
        "alpha": [10.0],
        "max_iter": [40],
    },
    "knn": {"n_neighbors": [10, 30, 90]},
    "svr": {"C": [0.005, 0.05]},
}

# Anand et al. give ranges. These points span them, and include both of their optima.
_ANAND_BOOSTING: Grid = {
    "n_estimators": [10, 50, 150, 200, 500],
    "learning_rate": [0.0001, 0.008, 0.1, 0.7, 1.0],
    "loss": ["linear", "square", "exponential"],
    "random_state": [1, 2, 3, 4, 5],
}
_ANAND_TREES: Grid = {**_ANAND_BOOSTING, "max_depth": [1, 3, 10, 20, 100]}

_KUMARI: Grid = {
    "hidden_layer_sizes": [(20,), (100,), (200,), (10,) * 2, (20,) * 2, (10,) * 4, (20,) * 4],
    "learning_rate_init": [0.001, 0.01, 0.05, 0.1, 0.5, 1.0],
    "learning_rate": ["constant", "invscaling", "adaptive"],
    "activation": ["tanh", "relu"],
    "max_iter": [100, 500, 1000],
    "momentum": [0.9, 0.99],
    "solver": ["lbfgs", "sgd", "adam"],
}

PRESETS: dict[str, dict[str, Grid]] = {
    "quick": _QUICK,
    "anand": {"adaboost": _ANAND_TREES, "adaboost-gb": _ANAND_TREES, "adaboost-svr": _ANAND_BOOSTING},
    "kumari": {"mlp": _KUMARI},
}
