"""The per-person networks of Karim, Vassányi and Kósa 2021, on our absorption curve."""

import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from pgms_data.recording import Floats
from pgms_device.forecast.absorption import Absorption
from pgms_device.glucose import MGDL_PER_MMOLL

from .meals import MINUTES, Meal

INPUT_SETS = {
    "ABS": ("BI", "SBGL", "MaxCH", "TPeak", "T50"),
    "AUC": ("BI", "SBGL", "MaxCH", "AuC", "TPeak"),
    "DFB": ("BI", "SBGL", "MaxCH", "TPeak", "DfB"),
    "AUC-DFB": ("BI", "SBGL", "MaxCH", "AuC", "DfB"),
}
HYBRID_FROM_MIN = 60

_PMOL_PER_UNIT = 6000
_CURVE_MIN = 240


def inputs(meal: Meal) -> dict[str, float]:
    """In the paper's units. With no long-acting dose, as on a pump, the time since midnight stands in."""
    food = Absorption(meal.amounts)
    rate_g_min = np.array([food.rate_g_min(minutes) for minutes in range(_CURVE_MIN)])
    since_min = 1440 * meal.situation.day_share if meal.since_basal_min is None else meal.since_basal_min
    return {
        "BI": meal.situation.amounts["bolus"] * _PMOL_PER_UNIT / 1000,
        "SBGL": meal.situation.start_mgdl / MGDL_PER_MMOLL,
        "MaxCH": float(rate_g_min.max()),
        "TPeak": float(rate_g_min.argmax()),
        "T50": float(np.argmax(rate_g_min >= rate_g_min.max() / 2)),
        "AuC": food.carbs_g,
        "DfB": since_min / 100,
    }


def table(meals: Sequence[Meal]) -> dict[str, Floats]:
    """A row for each meal, for each input set."""
    rows = [inputs(meal) for meal in meals]
    return {
        key: np.array([[row[name] for name in names] for row in rows]) for key, names in INPUT_SETS.items()
    }


def predict_mgdl(taught: Floats, truth_mgdl: Floats, asked: Floats, horizon_min: int) -> Floats:
    """Trains one network, with an output for every step up to the horizon, and applies it to `asked`."""
    network = MLPRegressor(
        hidden_layer_sizes=(20, 60),
        activation="tanh",
        solver="lbfgs",
        alpha=0,
        max_iter=118,
        tol=1e-15,
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the paper stops early on purpose
        network.fit(taught, truth_mgdl[:, horizon_min >= MINUTES] / MGDL_PER_MMOLL)
    return np.asarray(network.predict(asked) * MGDL_PER_MMOLL)


def hybrid_mgdl(early_mgdl: Floats, late_mgdl: Floats) -> Floats:
    """The 60-minute ABS network's curve, continued by an AUC-DFB network's."""
    return np.hstack([early_mgdl, late_mgdl[:, early_mgdl.shape[1] :]])
