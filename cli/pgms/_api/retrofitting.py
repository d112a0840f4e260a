"""Correction of past traces."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from pgms_device.model.model import Model
from pgms_sim.replay import readings_csv
from pgms_trainer.accuracy.figures import figures
from pgms_trainer.accuracy.scored import join
from pgms_trainer.errors import InputError
from pgms_trainer.recording import Recording
from pgms_trainer.retrofit.run import METHODS, Run
from pgms_trainer.schedule import on_schedule

from .._text import SYNTHETIC, units_of
from .arguments import Place, Progress, Result, seconds_of, settings_of, tracked
from .correction import in_hindsight, settings_for
from .data import Data, data_of, timed_recordings
from .models import bundle_at, match
from .results import output_folder, write_results


def retrofit(
    data: Data | Place,
    *,
    model: Place | None = None,
    out: Place | None = None,
    method: str = "smoother",
    stick_every: timedelta | None = None,
    cross_validate: bool = False,
    study: bool = False,
    settings: Mapping[str, int] | None = None,
    units: str = "mg/dL",
    progress: Progress | None = None,
) -> Result:
    """Correct finished recordings with the finger-sticks before and after each reading.

    `method` is smoother, offset or drift. With `stick_every`, only those finger-sticks are used and the
    others are scored; without it all are used, and the figures are `in_sample`. `cross_validate` trains a
    bundle for each fold of people, in place of `model`. `study` adds accuracy against finger-sticks a run.
    `out` gets readings.csv, report.html and figures.json.
    """
    if method not in METHODS:
        raise InputError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    if cross_validate and model is not None:
        raise InputError("--cross-validate trains its own bundles, so it takes no --model")
    settings_of(settings)
    every_s, shown_units, data = seconds_of(stick_every), units_of(units), data_of(data)
    folder = output_folder(out, data)
    if cross_validate:
        matched, how, cautions = _held_out(timed_recordings(data), progress)
    else:
        given = match(bundle_at(model, data), timed_recordings(data))
        firmware_model, how, cautions = given.model(), f"with {given.title}", given.cautions()
        matched = [(each, firmware_model) for each in given.recordings]
    runs = [
        Run(
            each, on_schedule(each.sticks.time_s, every_s or 0), own, settings_for(each, dict(settings or {}))
        )
        for each, own in tracked(matched, "Correcting", progress)
    ]
    result = {"kind": "pgms-retrofit", "method": method, "model": how, **_scores(runs)}
    result["stick_every_h"] = None if every_s is None else every_s / 3600
    result["remarks"] = [f"{run.recording.name}: {each}" for run in runs for each in run.remarks(method)]
    result["cautions"] = [*_cautions(result), *cautions]
    result["study"] = None
    if study:
        from pgms_trainer.retrofit.study import COUNTS, level  # SciPy's statistics are slow to load

        counts = tracked([*COUNTS, None], "Running the study", progress)
        result["study"] = [level(matched, settings_of(settings), count) for count in counts]
    if folder is not None:
        from .._report.retrofit import render  # Matplotlib is slow to load

        traces = [in_hindsight(run, method) for run in runs]
        write_results(
            folder, result, render(traces, result, shown_units), {"readings.csv": readings_csv(traces)}
        )
    return result


def _held_out(
    recordings: list[Recording], progress: Progress | None
) -> tuple[list[tuple[Recording, Model]], str, list[str]]:
    from pgms_device.settings import Settings
    from pgms_sim.study import Study
    from pgms_trainer import folds

    from .fitting import training  # scikit-learn is slow to load

    if len({each.person for each in recordings if len(each.pairs)}) < folds.FOLD_COUNT:
        raise InputError(f"--cross-validate needs {folds.FOLD_COUNT} people with finger-sticks")
    matched = []
    with training(Study(Settings(), None), recordings, None, None, progress) as trainer:
        for fold in tracked(folds.split(recordings)[1], "Cross-validating", progress):
            own = match(trainer.bundle_of(fold.training), [each for each, _ in fold.held_out])
            matched += [(each, model) for model in [own.model()] for each in own.recordings]
    return matched, "in five folds by person", []


def _scores(runs: list[Run]) -> Result:
    in_sample = all(run.given[run.recording.pairs.stick].all() for run in runs)
    labels = {"raw": "Raw sensor"} | METHODS
    scores = {key: join([run.scored(key, in_sample) for run in runs]) for key in labels}
    return {
        "people": len({run.recording.person for run in runs}),
        "recordings": len(runs),
        "readings": sum(len(run.recording.sensor) for run in runs),
        "sticks_given": int(np.sum([run.given.sum() for run in runs])),
        "pairs": len(scores["raw"]),
        "in_sample": in_sample,
        "synthetic": any(run.recording.synthetic for run in runs),
        "methods": {key: figures(labels[key], each) for key, each in scores.items() if len(each)},
    }


def _cautions(result: Result) -> list[str]:
    cautions = [SYNTHETIC] * result["synthetic"]
    if result["methods"] and result["in_sample"]:
        cautions.append(
            "These figures are in-sample: each finger-stick is scored after it was used, which "
            "flatters every method. --stick-every or --study holds some back."
        )
    if (
        result["methods"]
        and result["methods"][result["method"]]["mard_pct"] > result["methods"]["raw"]["mard_pct"]
    ):
        cautions.append("The correction did not help: the raw values were closer to the finger-sticks.")
    return cautions
