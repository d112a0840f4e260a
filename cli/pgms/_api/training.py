"""Fit, export and cross-validate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from pgms_device.model.model import Model
from pgms_export.bundle import BUNDLE, Bundle, load
from pgms_export.errors import ParityError
from pgms_export.table_builder import DEFAULT_MAX_BYTES, with_table
from pgms_sim.study import Study
from pgms_trainer.errors import TooFewPairs
from pgms_trainer.fitting.fit import fit_tracker_alone
from pgms_trainer.fitting.recipe import Recipe
from pgms_trainer.recording import Recording
from pgms_trainer.schedule import TWELVE_HOURS_S

from .._text import units_of
from .arguments import Place, Progress, Result, log, seconds_of, settings_of, tracked
from .data import Data, data_of, recordings_of
from .fitting import training, warn_of_rows
from .results import output_folder, publish

_KEPT_FIGURES = ("pairs", "mard_pct", "raw_mard_pct", "within_20_pct", "range_coverage_pct")
_KEPT_COUNTS = ("lows", "lows_alerted", "false_low_alerts")
_BOARD_LIMIT_POINTS = 0.2
# With fewer, one pair at which only one of the two shows a number decides the comparison.
_PAIRS_TO_COMPARE = 200


def train(
    data: Data | Place,
    out: Place,
    *,
    stick_every: timedelta = timedelta(seconds=TWELVE_HOURS_S),
    max_bytes: int = DEFAULT_MAX_BYTES,
    settings: Mapping[str, int] | None = None,
    recipe: Recipe | None = None,
    progress: Progress | None = None,
) -> Result:
    """Fit on all of `data` and write a verified bundle. The same input gives the same bundle.

    Returns the bundle's facts, and under `held_out` the cross-validated accuracy (None if the
    pairs are too few for that). Ranges are calibrated for a finger-stick every `stick_every`.
    """
    study = Study(settings_of(settings), seconds_of(stick_every))
    BUNDLE.replaceable_files(Path(out))
    recordings = recordings_of(data)
    with training(study, recordings, recipe, Path(out), progress) as trainer:
        trainer.max_bytes = max_bytes
        [bundle] = [trainer.bundle_of(each) for each in tracked([recordings], "Fitting", trainer.progress)]
        try:
            held_out = publish(study, "", trainer.cross_validate(recordings), None, units_of("mg/dL"))
        except TooFewPairs:
            log.warning("Too few pairs to hold any out: this bundle's accuracy is unknown")
            held_out = None
        accuracy = _accuracy(held_out) if held_out and held_out["methods"] else None
        bundle = replace(bundle, manifest=bundle.manifest | {"accuracy": accuracy})
        bundle.save(Path(out))
    return _facts(bundle) | {"embeds_rows": warn_of_rows(bundle), "held_out": held_out}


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
    recipe: Recipe | None = None,
    units: str = "mg/dL",
    progress: Progress | None = None,
) -> Result:
    """Cross-validate by person: each fold is trained, exported and replayed through the firmware.

    The other arguments and the result are those of `simulate`.
    """
    study = Study(settings_of(settings), seconds_of(stick_every))
    shown_units, data = units_of(units), data_of(data)
    folder, recordings = output_folder(out, data), recordings_of(data)
    with training(study, recordings, recipe, folder, progress) as trainer:

        def models_of(part: Sequence[Recording]) -> dict[str, Model]:
            models = trainer.models_of(part, with_onnx=True)
            if not part[0].timed or study.raw_channels:
                return models
            return {"tracker": fit_tracker_alone(part, study.settings, trainer.range_schedule_s)} | models

        return publish(
            study, "Cross-validation", trainer.cross_validate(recordings, models_of), folder, shown_units
        )


def _accuracy(held_out: Result) -> Result:
    figures = held_out["methods"]["pgms"]
    apart = abs(figures["mard_pct"] - held_out["methods"].get("pgms_onnx", figures)["mard_pct"])
    if apart > _BOARD_LIMIT_POINTS and figures["pairs"] >= _PAIRS_TO_COMPARE:
        raise ParityError(
            f"on held-out pairs the board's model is {apart:.2f} MARD points from ONNX "
            f"(limit {_BOARD_LIMIT_POINTS}); nothing was written. Choose a smoother --family"
        )
    accuracy = {key: figures[key] and round(figures[key], 2) for key in _KEPT_FIGURES + _KEPT_COUNTS}
    accuracy["skill"] = held_out["skill"] and held_out["skill"]["shown"]
    return accuracy | {"method": held_out["method"], "stick_every_h": held_out["stick_every_h"]}


def _facts(bundle: Bundle) -> Result:
    manifest = bundle.manifest
    facts = {key: manifest[key] for key in ("shared", "clusters", "tracker", "table", "onnx_difference")}
    trained_on = {key: value for key, value in manifest["trained_on"].items() if key != "fingerprints"}
    context = manifest.get("context_study")
    if context:
        context = context | {key: manifest.get("context", {}).get(key) for key in ("clusters", "network")}
    signal_model = manifest.get("front")
    if signal_model:
        signal_model = signal_model | {
            "used": [signal_model["channels"][term[0]] for term in signal_model["board"]["terms"]]
        }
    return {
        "bundle": bundle.hash,
        "trained_on": trained_on,
        **facts,
        "context": context,
        "front": signal_model,
    }
