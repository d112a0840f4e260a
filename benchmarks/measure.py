"""What the benchmarks share. Times are also given as ratios to a yardstick from the same run."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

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
