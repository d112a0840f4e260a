"""The report's figures beside those of iglu-python, on a virtual year: their values, and the time taken.

iglu-python is under the GPL, so it is no dependency: this installs it in a temporary folder.
"""

import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import pgms
from measure import cost_of, seconds_of

_PEER = ("iglu-python==0.4.3", "tzlocal")


def ours(path: Path) -> dict[str, Any]:
    figures: dict[str, Any] = dict(pgms.report(path)["raw"])
    return figures | {"in_range_pct": figures["time_in_ranges_pct"]["in_range"]}


def theirs(path: Path) -> dict[str, Any]:
    iglu, pandas = import_module("iglu_python"), import_module("pandas")
    table = pandas.read_csv(path, parse_dates=["time"]).rename(columns={"sensor": "gl"}).assign(id="a")
    metrics = {"mean_mgdl": iglu.mean_glu, "sd_mgdl": iglu.sd_glu, "cv_pct": iglu.cv_glu, "gmi_pct": iglu.gmi}
    metrics |= {"gri": iglu.gri, "lbgi": iglu.lbgi, "hbgi": iglu.hbgi, "mage_mgdl": iglu.mage}
    figures = {name: metric(table).iloc[0, 1] for name, metric in metrics.items()}
    figures["in_range_pct"] = iglu.in_range_percent(table)["in_range_70_180"].iloc[0]
    episodes = iglu.episode_calculation(table).set_index(["type", "level"])["total_episodes"]
    return figures | {"low_episodes": episodes["hypo", "lv1"], "very_low_episodes": episodes["hypo", "lv2"]}


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        cost_of(sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, *_PEER)
        sys.path.append(folder)
        # iglu-python knows no LO and HI, so both get the numbers that our report takes them for.
        text = pgms.convert(pgms.virtual(sensor="cgm", days=365)).replace("LO", "40").replace("HI", "400")
        rows = [row.split(",")[:2] for row in text.splitlines()]
        path = Path(folder) / "year.csv"
        path.write_text("".join(f"{time},{sensor}\n" for time, sensor in rows if sensor))
        own, peer = ours(path), theirs(path)  # this also loads both
        for name, value in peer.items():
            print(
                f"{name:18} PGMS {own[name]:9.4f}  iglu {value:9.4f}  {100 * (own[name] / value - 1):+.3f} %"
            )
        ours_s, theirs_s = seconds_of(lambda: ours(path)), seconds_of(lambda: theirs(path))
        print(f"From file to figures: PGMS {ours_s:.2f} s, iglu {theirs_s:.1f} s; {theirs_s / ours_s:.1f} x")


if __name__ == "__main__":
    main()
