"""How far forecast curves are from what happened."""

import numpy as np
from scipy import stats

from pgms_data.recording import Floats


def rmse_mgdl(curves_mgdl: Floats, truth_mgdl: Floats) -> Floats:
    """For each meal, over as many steps as the curves have."""
    return np.asarray(np.sqrt(((curves_mgdl - truth_mgdl[:, : curves_mgdl.shape[1]]) ** 2).mean(axis=1)))


def errors(curves_mgdl: Floats, truth_mgdl: Floats) -> dict[str, float]:
    missed_mgdl = curves_mgdl - truth_mgdl[:, : curves_mgdl.shape[1]]
    return {
        "rmse_mgdl": float(rmse_mgdl(curves_mgdl, truth_mgdl).mean()),
        "mae_mgdl": float(np.abs(missed_mgdl).mean()),
        "end_rmse_mgdl": float(np.sqrt((missed_mgdl[:, -1] ** 2).mean())),
        "end_mae_mgdl": float(np.abs(missed_mgdl[:, -1]).mean()),
    }


def paired_test(new_mgdl: Floats, old_mgdl: Floats, truth_mgdl: Floats) -> dict[str, float | None]:
    """A paired t-test of the meals' RMSE."""
    differences = rmse_mgdl(new_mgdl, truth_mgdl) - rmse_mgdl(old_mgdl, truth_mgdl)
    p = float(stats.ttest_1samp(differences, 0).pvalue) if np.ptp(differences) else None
    return {"difference_mgdl": float(differences.mean()), "p": p}
