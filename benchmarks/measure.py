"""What the benchmarks share. Times are also given as ratios to a yardstick from the same run."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pgms_export.bundle import Bundle
    from pgms_trainer.folds import Fold
    from pgms_trainer.recording import Recording

PGMS = [sys.executable, "-m", "pgms"]


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def cost_of(*command: str | Path) -> Cost:
    start_s = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return Cost(
        time.perf_counter() - start_s, usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
    )


def seconds_of(action: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    action()
    return time.perf_counter() - start_s


def shanghai() -> Path:
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared/data/shanghai"
    if not path.is_dir():
        raise SystemExit(f"{path}: not found; give the folder of Shanghai recordings as the argument")
    return path


def shanghai_recordings() -> "list[Recording]":
    from pgms._api.data import recordings_of

    return recordings_of(shanghai())


def fold_bundles(recordings: "list[Recording]") -> "Iterator[tuple[Fold, Bundle]]":
    """Each fold of `pgms evaluate`, with the bundle that it trains."""
    from pgms._api.fitting import training
    from pgms_device.settings import Settings
    from pgms_sim.study import Study
    from pgms_trainer.folds import split

    with training(Study(Settings(), None), recordings, None, None, None) as trainer:
        for fold in split(recordings)[1]:
            yield fold, trainer.bundle_of(fold.training)
