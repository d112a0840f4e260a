"""Fit, export and cross-validate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from pgms_device.model import Model
from pgms_export.bundle import Bundle, load, replaceable_files
from pgms_export.packing import pack
from pgms_export.table_builder import DEFAULT_MAX_BYTES, with_table
from pgms_sim.study import Study
from pgms_trainer import folds
from pgms_trainer.errors import InputError
from pgms_trainer.fitting.fit import TooFewPairs, fit, fit_tracker_alone
from pgms_trainer.recording import Recording
from pgms_trainer.schedule import TWELVE_HOURS_S

from .._text import units_of
from .arguments import Place, Progress, Result, log, seconds_of, settings_of, tracked
from .data import Data, recordings_of
from .results import output_folder, publish

_KEPT_FIGURES = ("pairs", "mard_pct", "raw_mard_pct", "within_20_pct", "range_coverage_pct")
_KEPT_COUNTS = ("lows", "lows_alerted", "false_low_alerts")


def train(
    data: Data | Place,
    out: Place,
    *,
    stick_every: timedelta = timedelta(seconds=TWELVE_HOURS_S),
    max_bytes: int = DEFAULT_MAX_BYTES,
    settings: Mapping[str, int] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Fit on all of `data` and write a verified bundle. The same input gives the same bundle.

    Returns the bundle's facts, and under `held_out` the cross-validated accuracy (None if the
    pairs are too few for that). Ranges are calibrated for a finger-stick every `stick_every`.
    """
    study = Study(settings_of(settings), seconds_of(stick_every))
    replaceable_files(Path(out))
    recordings = recordings_of(data)

    def bundle_of(training: Sequence[Recording]) -> Bundle:
        return pack(fit(training, study.settings, _range_schedule_s(study)), training, max_bytes)

    [bundle] = [bundle_of(each) for each in tracked([recordings], "Fitting", progress)]
    held_out, accuracy = None, None
    try:
        facts = _cross_validate(study, recordings, lambda part: {"pgms": bundle_of(part).model()}, progress)
    except TooFewPairs:
        log.warning("Too few pairs to hold any out: this bundle's accuracy is unknown")
    else:
        held_out = publish(study, "", facts, None, units_of("mg/dL"))
        figures = held_out["methods"]["pgms"]
        accuracy = {key: figures[key] and round(figures[key], 2) for key in _KEPT_FIGURES + _KEPT_COUNTS}
        accuracy |= {"method": facts["method"], "stick_every_h": held_out["stick_every_h"]}
    bundle = replace(bundle, manifest=bundle.manifest | {"accuracy": accuracy})
    bundle.save(Path(out))
    return _facts(bundle) | {"held_out": held_out}


def export(bundle: Place, *, max_bytes: int = DEFAULT_MAX_BYTES) -> Result:
    """Rebuild a bundle's table from its ONNX models, in place, and return the bundle's facts."""
    rebuilt = with_table(load(Path(bundle)), max_bytes)
    rebuilt.save(Path(bundle))
    return _facts(rebuilt)


def evaluate(
    data: Data | Place,
    *,
    out: Place | None = None,
    stick_every: timedelta | None = None,
    settings: Mapping[str, int] | None = None,
    units: str = "mg/dL",
    progress: Progress | None = None,
) -> Result:
    """Cross-validate by person: each fold is trained, exported and replayed through the firmware.

    The arguments and the result are those of `simulate`.
    """
    study = Study(settings_of(settings), seconds_of(stick_every))
    folder, shown_units = output_folder(out), units_of(units)

    def models_of(training: Sequence[Recording]) -> dict[str, Model]:
        arguments = training, study.settings, _range_schedule_s(study)
        bundle = pack(fit(*arguments), training, DEFAULT_MAX_BYTES)
        return {
            "tracker": fit_tracker_alone(*arguments),
            "pgms_onnx": bundle.model("onnx"),
            "pgms": bundle.model(),
        }

    facts = _cross_validate(study, recordings_of(data), models_of, progress)
    return publish(study, "Cross-validation", facts, folder, shown_units)


def _cross_validate(
    study: Study,
    recordings: list[Recording],
    models_of: Callable[[Sequence[Recording]], dict[str, Model]],
    progress: Progress | None,
) -> Result:
    if not any(len(recording.pairs) for recording in recordings):
        raise InputError("no finger-stick pairs with a reading, so there is nothing to fit or score")
    method, parts = folds.split(recordings)
    for fold in tracked(parts, "Cross-validating", progress):
        study.add_fold(fold, models_of)
    return {"method": method, "cautions": []}


def _range_schedule_s(study: Study) -> int:
    return TWELVE_HOURS_S if study.stick_every_s is None else study.stick_every_s


def _facts(bundle: Bundle) -> Result:
    facts = {
        key: bundle.manifest[key] for key in ("shared", "clusters", "tracker", "table", "onnx_difference")
    }
    trained_on = {key: value for key, value in bundle.manifest["trained_on"].items() if key != "fingerprints"}
    return {"bundle": bundle.hash, "trained_on": trained_on, **facts}
