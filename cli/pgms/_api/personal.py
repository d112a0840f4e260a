"""Retraining for one person."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from pgms_export.bundle import BUNDLE, Bundle, load_folder
from pgms_export.forecaster import FORECASTER
from pgms_export.packing import pack_personal, pack_starter
from pgms_sim.study import Study
from pgms_trainer import folds
from pgms_trainer.channels.signal import anchored
from pgms_trainer.errors import InputError
from pgms_trainer.fitting.examples import collect
from pgms_trainer.fitting.fit import LEAST_PAIRS
from pgms_trainer.fitting.personal import fit_personal
from pgms_trainer.fitting.recipe import Recipe
from pgms_trainer.recording import Recording
from pgms_trainer.schedule import TWELVE_HOURS_S

from .arguments import Place, Progress, Result, seconds_of, settings_of, tracked
from .data import Data, one_person, timed_recordings
from .fitting import Trainer, training, warn_of_rows
from .models import match

_LEAST_GAIN_POINTS = 0.1
_LEAST_COVERAGE_PCT = 80


def personalize(
    data: Data | Place,
    out: Place,
    *,
    model: Place | None = None,
    stick_every: timedelta = timedelta(seconds=TWELVE_HOURS_S),
    settings: Mapping[str, int] | None = None,
    recipe: Recipe | None = None,
    progress: Progress | None = None,
) -> Result:
    """Retrain a bundle on the first two thirds of one person's pairs, and test both on the rest.

    `out` gets the new bundle if it did better there, and otherwise the present one; `kept` says which.
    """
    study = Study(settings_of(settings), seconds_of(stick_every))
    BUNDLE.replaceable_files(Path(out))
    if recipe and (recipe.context or recipe.clusters != Recipe().clusters):
        raise InputError("a personal bundle keeps the clusters and the context of the present one")
    given, forecaster = load_folder(None if model is None else Path(model))
    present = given or pack_starter()
    matched = match(present, one_person(timed_recordings(data)))
    recordings = matched.recordings
    with training(study, recordings, recipe, Path(out), progress) as trainer:
        bundle, result = personal_bundle(present, recordings, trainer)
        bundle.save(Path(out))
    if forecaster and not (Path(out) / FORECASTER.name).exists():
        forecaster.save(Path(out))
    facts = {"bundle": bundle.hash, "present": present.hash, "embeds_rows": warn_of_rows(bundle)}
    return result | facts | {"cautions": matched.cautions()}


def personal_bundle(present: Bundle, recordings: list[Recording], trainer: Trainer) -> tuple[Bundle, Result]:
    study, model = trainer.study, present.model()
    fold = folds.by_time([each for each in recordings if len(each.pairs)])
    taught = [
        anchored(each, model.signal_model) if model.signal_model and len(each.pairs) else each
        for each in fold.training
    ]
    examples = collect(taught, study.settings, model.context.names if model.context else ())
    result: Result = {"kept": False, "trained_pairs": len(examples), "clusters": [], "methods": {}}
    if len(examples) < LEAST_PAIRS:
        needed = LEAST_PAIRS * 3 // 2
        return present, result | {"reason": f"too few pairs to train on and to test with (it needs {needed})"}
    if context := model.context:
        rows = zip(examples.samples, examples.context.tolist(), strict=True)
        shifts = [
            np.nan if np.isnan(row).any() else context.shift_milli(sample, row) / 1000 for sample, row in rows
        ]
        examples = examples.with_shifts(np.array(shifts))
    models = present.error_models(present.manifest)
    for _ in tracked([examples], "Retraining", trainer.progress):
        personal = fit_personal(
            model, models, examples, trainer.range_schedule_s, trainer.recipe, trainer.workers
        )
        bundle = pack_personal(present, personal, fold.training)
        study.add_fold(fold, {"present": model, "pgms": bundle.model()})
    methods = study.summary()["methods"]
    result["methods"] = {"raw": methods["raw"], "present": methods["present"]}
    result["methods"]["personal"] = methods["pgms"] | {"label": "Personal bundle"}
    result["clusters"] = [
        {"label": each.label, "pairs": each.pairs, "model": each.family, "reason": each.reason}
        for each in personal.clusters
    ]
    if fault := _fault(result["methods"]["present"], result["methods"]["personal"]):
        return present, result | {"reason": fault}
    mards = {key: round(each["mard_pct"], 2) for key, each in result["methods"].items()}
    record = {"from": present.hash, "trained_pairs": len(examples), "latest_mard_pct": mards}
    bundle = replace(bundle, manifest=bundle.manifest | {"personal": record})
    return bundle, result | {
        "kept": True,
        "reason": "it is closer to the latest pairs, which it did not train on",
    }


def _fault(present: Result, personal: Result) -> str:
    if personal["mard_pct"] > present["mard_pct"] - _LEAST_GAIN_POINTS:
        return f"it is not {_LEAST_GAIN_POINTS} MARD points closer to the latest pairs"
    if personal["lows_alerted"] < present["lows_alerted"]:
        return "it alerts on fewer of the latest lows"
    if (personal["range_coverage_pct"] or 0) < min(present["range_coverage_pct"] or 0, _LEAST_COVERAGE_PCT):
        return "its range holds too few of the latest pairs"
    return ""
