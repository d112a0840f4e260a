"""Reading and retrofitting a year of 5-minute readings, and ten times as much."""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import PGMS, cost_of

_TIMED = """
import sys, time, pgms
pgms.read, pgms.retrofit  # loaded before the clock starts
start_s = time.perf_counter()
data = pgms.read(sys.argv[1])
read_s = time.perf_counter()
if sys.argv[3] == "retrofit":
    pgms.retrofit(data)
open(sys.argv[2], "w").write(str(time.perf_counter() - (read_s if sys.argv[3] == "retrofit" else start_s)))
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for years in (1, 10):
            with (folder / f"{years}.csv").open("w") as file:
                # In a process of its own, or the peaks below would include this one's memory.
                subprocess.run([*PGMS, "virtual", "--days", str(365 * years)], stdout=file, check=True)
        for job in ("read", "retrofit"):
            costs = []
            for years in (1, 10):
                peak_mb = cost_of(
                    sys.executable, "-c", _TIMED, folder / f"{years}.csv", folder / "time", job
                ).peak_mb
                costs.append((float((folder / "time").read_text()), peak_mb))
            (year_s, year_mb), (ten_s, ten_mb) = costs
            print(
                f"pgms.{job:9} a year: {year_s:.2f} s, {year_mb:.0f} MB; "
                f"ten years: {ten_s / year_s:.1f} x the time, {ten_mb / year_mb:.1f} x the memory"
            )
        cost = cost_of(*PGMS, "retrofit", folder / "1.csv", "--out", folder / "retrofit")
        print(f"pgms retrofit, a year, with start-up, reading and its page: {cost.seconds:.1f} s")


if __name__ == "__main__":
    main()
