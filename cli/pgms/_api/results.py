"""A finished study as figures and files."""

import json
from pathlib import Path

from pgms_sim.replay import readings_csv
from pgms_sim.study import Study
from pgms_trainer.files import write_atomically

from .._text import Units
from .arguments import Result


def publish(study: Study, title: str, facts: Result, folder: Path | None, units: Units) -> Result:
    """`facts` says how the study was made: its `method` in words, and any `cautions`."""
    result: Result = {**study.summary(), **facts, "settings": study.settings.values}
    if result["synthetic"]:
        result["cautions"] = [
            "Synthetic data: these figures say nothing about a real sensor.",
            *facts["cautions"],
        ]
    if folder is not None:
        from .._report.accuracy import render  # Matplotlib is slow to load

        page = render(title, study, result, units)
        write_atomically(folder / "readings.csv", readings_csv(study.replays).encode(errors="replace"))
        write_atomically(folder / "figures.json", json.dumps(result, indent=1).encode() + b"\n")
        write_atomically(folder / "report.html", page.encode(errors="replace"))
    return result
