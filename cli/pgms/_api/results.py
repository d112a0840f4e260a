"""A finished study as figures and files."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from pgms_sim.replay import COLUMNS, readings_csv
from pgms_sim.study import Study
from pgms_trainer.errors import InputError
from pgms_trainer.files import check_folder, write_atomically

from .._text import SYNTHETIC, Units
from .arguments import Place, Result, log
from .data import Data, was_read

FORECAST_COLUMNS = ("person", "meal_time", "minutes", "forecast", "lower", "upper")

_MARKS = {
    "forecasts.csv": ",".join(FORECAST_COLUMNS).encode(),
    "readings.csv": ",".join(COLUMNS[: COLUMNS.index("warning")]).encode(),  # older ones end there
    "figures.json": b'"sticks_given"|"kind": "pgms-',
    "report.html": b"<title>PGMS",
}
_ENOUGH_PAIRS = 30
_LEAST_COVERAGE_PCT = 80
_PAIRS_TO_DOUBT_A_SENSOR = 10


def output_folder(out: Place | None, data: Data | None = None) -> Path | None:
    """Refused before any long work if it holds a user's own file under one of our names."""
    if out is None:
        return None
    check_folder(Path(out))
    if data and was_read(Path(out) / "readings.csv", data):
        raise InputError(
            f"{Path(out) / 'readings.csv'}: is an input, and is left as it is; choose another --out"
        )
    for name, mark in _MARKS.items():
        if (path := Path(out) / name).exists():
            with path.open("rb") as file:
                if not re.search(mark, file.read(1024)):
                    raise InputError(f"{path}: is no PGMS result, and is left as it is; choose another --out")
    return Path(out)


def publish(study: Study, title: str, facts: Result, folder: Path | None, units: Units) -> Result:
    """`facts` says how the study was made: its `method` in words, and any `cautions`."""
    result: Result = {**study.summary(), **facts, "settings": study.settings.values}
    result["cautions"] = [*_cautions(result), *facts["cautions"]]
    if folder is not None:
        from .._report.accuracy import render  # Matplotlib is slow to load

        page = render(title, study, result, units)
        write_results(folder, result, page, {"readings.csv": readings_csv(study.replays)})
    return result


def write_results(folder: Path, result: Result, page: str, tables: dict[str, str] | None = None) -> None:
    files = (tables or {}) | {"figures.json": json.dumps(result, indent=1) + "\n", "report.html": page}
    for name, text in files.items():
        write_atomically(folder / name, text.encode(errors="replace"))
    for name in sorted(_MARKS.keys() - files.keys()):
        if (folder / name).exists():
            log.warning("%s: is from an earlier run, and does not belong to this report", folder / name)


def _beaten(skill: Result, ours: Result) -> bool:
    return bool(skill["gain_points"] <= 0 and ours["pairs"] >= _PAIRS_TO_DOUBT_A_SENSOR)


def _cautions(result: Result) -> Iterator[str]:
    if result["synthetic"]:
        yield SYNTHETIC
    if not result["timed"]:
        yield "With no times, no person's own error can be learned or taken out, so a curve may pull lows up."
    if not result["methods"]:
        return
    raw, ours = result["methods"]["raw"], result["methods"]["pgms"]
    if ours["pairs"] < _ENOUGH_PAIRS:
        yield "With so few pairs, these figures are rough."
    if (skill := result["skill"]) and not skill["shown"] and (result["raw_channels"] or _beaten(skill, ours)):
        control = result["methods"][skill["control"]]
        yield (
            f"This sensor shows no skill{' that these pairs can prove' if skill['gain_points'] > 0 else ''}: "
            f"MARD is {ours['mard_pct']:.1f} % with it, and {control['mard_pct']:.1f} % without it."
        )
    if ours["mard_pct"] > raw["mard_pct"]:
        yield "PGMS did not improve this sensor: the raw values were closer to the finger-sticks."
    if ours["lows_alerted"] < raw["lows_alerted"]:
        yield "PGMS alerted on fewer lows than the raw sensor would have."
    if ours["pairs"] >= _ENOUGH_PAIRS and (ours["range_coverage_pct"] or 0) < _LEAST_COVERAGE_PCT:
        yield "The 90 % range held too few finger-sticks: do not rely on it for this sensor."
