"""Replay through the firmware."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

from pgms_device.model import starter
from pgms_export.bundle import BACKENDS, Bundle, load
from pgms_sim.replay import replay_journal
from pgms_sim.study import Study
from pgms_trainer.errors import InputError
from pgms_trainer.recording import Recording

from .._text import units_of
from .arguments import Place, Progress, Result, output_folder, seconds_of, settings_of, tracked
from .data import Data, recordings_of
from .results import publish


def simulate(
    data: Data | Place,
    *,
    model: Place | None = None,
    out: Place | None = None,
    stick_every: timedelta | None = None,
    backend: str | None = None,
    settings: Mapping[str, int] | None = None,
    units: str = "mg/dL",
    progress: Progress | None = None,
) -> Result:
    """Replay recordings through the firmware, and return its accuracy beside the baselines'.

    Without `model`, the starter is used. Without `stick_every`, the device gets the next recorded
    finger-stick whenever it is asking, and a journal is replayed as it happened. `backend` is table or
    onnx; the default is a journal's own, or else the table. `out` gets report.html, readings.csv and
    figures.json.
    """
    if backend not in (None, *BACKENDS):
        raise InputError(f"the back end must be {' or '.join(BACKENDS)}, not {backend!r}")
    study = Study(settings_of(settings), seconds_of(stick_every))
    folder, shown_units = output_folder(out), units_of(units)
    bundle = None if model is None else load(Path(model))
    recordings = recordings_of(data)
    journals = [each.journal for each in recordings if each.journal and stick_every is None]
    backend = backend or (journals[-1].backend if journals else "table")
    firmware_model = starter() if bundle is None else bundle.model(backend)
    for recording in tracked(recordings, "Replaying", progress):
        if recording.journal and stick_every is None:
            study.add(replay_journal(recording, firmware_model, dict(settings or {})))
        else:
            study.add(study.play(recording, firmware_model))
    seen = _seen_in_training(bundle, recordings)
    facts: Result = {
        "method": "replayed with "
        + ("the starter" if bundle is None else f"bundle {bundle.hash[:12]} ({backend})"),
        "bundle": bundle and bundle.hash,
        "seen_in_training": seen,
        "as_journalled": bool(journals),
        "cautions": _cautions(bundle, recordings, seen),
    }
    others = {name for each in journals for name in each.bundles} - {bundle.hash if bundle else "starter"}
    if others:
        names = ", ".join(sorted(name[:12] for name in others))
        facts["cautions"].append(
            f"The journal was recorded with {names}, so the device showed other estimates."
        )
    return publish(study, "Replay", facts, folder, shown_units)


def _seen_in_training(bundle: Bundle | None, recordings: list[Recording]) -> list[str]:
    marks = set(bundle.manifest["trained_on"]["fingerprints"]) if bundle else set()
    return sorted({each.person for each in recordings if each.fingerprints() & marks})


def _cautions(bundle: Bundle | None, recordings: list[Recording], seen: list[str]) -> list[str]:
    cautions = []
    if seen:
        who = f"Person {seen[0]} was" if len(seen) == 1 else f"{len(seen)} of these people were"
        cautions.append(f"{who} in the bundle's training data. The evaluate command holds people out.")
    if bundle and bundle.manifest["trained_on"]["synthetic"] and not all(r.synthetic for r in recordings):
        cautions.append("The bundle was trained on synthetic data, and does not describe a real sensor.")
    return cautions
