"""The search against GridSearchCV: the same grid, folds, rows and cores, on the Shanghai pairs."""

import time

import numpy as np
from joblib import Parallel, delayed
from sklearn.ensemble import AdaBoostRegressor
from sklearn.model_selection import GridSearchCV, ParameterGrid, PredefinedSplit
from sklearn.tree import DecisionTreeRegressor

from measure import shanghai_recordings
from pgms_device.settings import Settings
from pgms_trainer.fitting.examples import collect
from pgms_trainer.folds import split
from pgms_trainer.search.families import FAMILIES, Point
from pgms_trainer.search.successive_halving import Problem, race
from pgms_trainer.search.workers import Workers

# A part of the `anand` preset.
_GRID: dict[str, list[object]] = {
    "max_depth": [1, 3, 10, 20],
    "n_estimators": [10, 50, 150, 200, 500],
    "learning_rate": [0.008, 0.1, 0.7, 1.0],
    "loss": ["linear", "square", "exponential"],
}


def main() -> None:
    fold = split(shanghai_recordings())[1][0]
    taught, tested = (
        collect(fold.training, Settings()),
        collect([each for each, _ in fold.held_out], Settings()),
    )
    Parallel(-1)(delayed(_load)() for _ in range(16))  # neither side pays for starting the workers

    def report(name: str, point: Point, seconds: float) -> float:
        error = FAMILIES["adaboost"].fit(point, taught.inputs, taught.error).predict(tested.inputs)
        mard_pct = 100 * float(np.abs(tested.sensor_mgdl * np.exp(error) / tested.stick_mgdl - 1).mean())
        print(f"{name:13}{seconds:6.1f} s  MARD {mard_pct:.2f} % held out  {dict(sorted(point.items()))}")
        return mard_pct

    start_s = time.perf_counter()
    [best] = race(
        [Problem(taught.inputs, taught.error, taught.fold)], {"adaboost": _GRID}, Workers(started=True)
    )
    ours_s = time.perf_counter() - start_s
    ours_pct = report("PGMS", best["adaboost"].point, ours_s)

    grid = {name.replace("max_depth", "estimator__max_depth"): values for name, values in _GRID.items()}
    booster = AdaBoostRegressor(DecisionTreeRegressor(), random_state=1)
    options = {"scoring": "neg_mean_absolute_error", "cv": PredefinedSplit(taught.fold), "refit": False}
    start_s = time.perf_counter()
    found = GridSearchCV(booster, grid, n_jobs=-1, **options).fit(taught.inputs, taught.error).best_params_
    peer_s = time.perf_counter() - start_s
    peer_pct = report("GridSearchCV", {name.split("__")[-1]: value for name, value in found.items()}, peer_s)
    points = len(ParameterGrid(_GRID))
    print(f"{points} points: {peer_s / ours_s:.1f} x as fast, {ours_pct - peer_pct:+.2f} MARD points")


def _load() -> None:
    import pgms_trainer.search.successive_halving  # noqa: F401

    time.sleep(0.2)


if __name__ == "__main__":
    main()
