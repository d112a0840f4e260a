"""Time and memory of the desktop commands on the Shanghai recordings."""

import sys
import tempfile
from pathlib import Path

from measure import PGMS, cost_of, data

_YARDSTICK = """
import numpy as np
from sklearn.ensemble import AdaBoostRegressor
from sklearn.tree import DecisionTreeRegressor
rows = np.random.default_rng(0).normal(size=(2952, 3))
booster = AdaBoostRegressor(DecisionTreeRegressor(max_depth=10), n_estimators=200, random_state=0)
booster.fit(rows[:, :2], rows[:, 2])
"""


def main() -> None:
    shanghai = data("shanghai")
    bare = min(cost_of(sys.executable, "-c", "pass") for _ in range(5))
    helped = min(cost_of(*PGMS, "--help") for _ in range(5))
    print(
        f"pgms --help   {helped.seconds:6.2f} s, {helped.seconds / bare.seconds:.1f} x an empty Python start"
    )
    yardstick = cost_of(sys.executable, "-c", _YARDSTICK)
    print(f"yardstick     {yardstick.seconds:6.1f} s: importing and fitting AdaBoost on as many rows")
    with tempfile.TemporaryDirectory() as folder:
        model, run = Path(folder) / "model", Path(folder) / "run"
        jobs: dict[str, list[str | Path]] = {
            "train": ["--out", model],
            "simulate": ["--model", model, "--out", run],
        }
        for name, options in jobs.items():
            cost = cost_of(*PGMS, name, shanghai, *options)
            ratio = cost.seconds / yardstick.seconds
            print(f"pgms {name:8} {cost.seconds:6.1f} s, {ratio:.1f} x the yardstick, {cost.peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
