"""A real `pgms run` over ptys: memory through 90 simulated days, then its idle load. Linux only."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import pgms
from measure import PGMS, data

_DAYS = 90
_IDLE_S = 60


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1024**2


def processor_s(pid: int) -> float:
    return (
        sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pgms.train(data("shanghai/Shanghai_T1DM"), folder / "model")
        (folder / "person.csv").write_text(pgms.convert(pgms.virtual(sensor="cgm", days=_DAYS)))
        command = [*PGMS, "devices", "person.csv", "--speed", "max", "--context", "bioharness"]
        devices = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
        try:
            while not (folder / "rig/pgms.toml").exists():
                time.sleep(0.1)
            _measure(folder)
        finally:
            devices.terminate()
            devices.wait()


def _measure(folder: Path) -> None:
    def days() -> float:
        return (int((folder / "rig/clock").read_text().split()[0]) - start_s) / 86400

    start_s = int((folder / "rig/clock").read_text().split()[0])
    command = [*PGMS, "run", "rig/pgms.toml", "--model", "model", "--backend", "onnx"]
    service = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
    try:
        sizes_mb = []
        for day in (10, 45, _DAYS - 0.01):
            while days() < day and service.poll() is None:
                time.sleep(0.1)
            sizes_mb.append(resident_mb(service.pid))
        print("memory on days 10, 45 and 90: {:.1f}, {:.1f} and {:.1f} MB".format(*sizes_mb), end="")
        print(f"; {sizes_mb[-1] / sizes_mb[0]:.3f} x")
        journal_bytes = sum(path.stat().st_size for path in (folder / "rig/state").glob("*.journal"))
        print(f"journal: {journal_bytes / _DAYS / 1024:.0f} KB a day")
        time.sleep(2)
        before_s = processor_s(service.pid)
        time.sleep(_IDLE_S)
        print(
            f"idle, with three links: {100 * (processor_s(service.pid) - before_s) / _IDLE_S:.2f} % of a core"
        )
    finally:
        service.terminate()
        service.wait()


if __name__ == "__main__":
    main()
