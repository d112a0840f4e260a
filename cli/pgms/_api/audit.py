"""The papers' protocols, beside the controls that tell what their figures mean."""

from datetime import timedelta

from pgms_device.settings import Settings
from pgms_sim.study import Study
from pgms_trainer.accuracy.figures import brief
from pgms_trainer.audit.findings import Findings
from pgms_trainer.audit.trial import Trial
from pgms_trainer.errors import InputError, TooFewPairs
from pgms_trainer.schedule import TWELVE_HOURS_S

from .._text import SYNTHETIC, units_of
from .arguments import Place, Progress, Result, seconds_of, tracked
from .data import Data, glucose_recordings
from .fitting import training
from .results import output_folder, write_results

_FEW_PAIRS = 100


def audit(
    data: Data | Place,
    *,
    out: Place | None = None,
    stick_every: timedelta = timedelta(seconds=TWELVE_HOURS_S),
    seed: int = 0,
    units: str = "mg/dL",
    progress: Progress | None = None,
) -> Result:
    """Run the papers' protocols as we infer them, on a random 70:30 split of the pairs. No model is kept.

    `mard` has the headline figures, with the first paper's settings. `deployable` is PGMS itself,
    cross-validated with a finger-stick every `stick_every`. `out` gets report.html and figures.json.
    """
    if not 0 <= seed < 2**32:
        raise InputError("the seed must be from 0 to 4294967295")
    study = Study(Settings(), seconds_of(stick_every))
    folder, shown_units = output_folder(out), units_of(units)
    recordings = glucose_recordings(data)
    findings = Findings(Trial(recordings, seed))
    for step in tracked(findings.steps(), "Running the papers' protocols", progress):
        step()
    deployable: Result | None
    try:
        with training(study, recordings, None, None, progress) as trainer:
            method = trainer.cross_validate(recordings)["method"]
        deployable = {**brief("PGMS, deployable", study.scored("pgms")), "method": method}
        deployable["stick_every_h"] = stick_every / timedelta(hours=1) if recordings[0].timed else None
    except TooFewPairs:
        deployable = None
    trial, synthetic = findings.trial, any(each.synthetic for each in recordings)
    mard = {way: each["mard_pct"] for way, each in findings.papers["anand_1"]["ways"].items()}
    cautions = [SYNTHETIC] if synthetic else []
    if len(trial.raw) < _FEW_PAIRS:
        cautions.append("With so few test pairs, another --seed can move these figures by several points.")
    result = {
        "kind": "pgms-audit",
        "mard": mard | {"deployable": deployable and deployable["mard_pct"]},
        "pairs": len(trial.pairs),
        "test_pairs": len(trial.raw),
        "seed": seed,
        "synthetic": synthetic,
        "context_pairs": trial.context_pairs,
        "papers": findings.papers,
        "families": findings.families,
        "k_means": findings.k_means,
        "deployable": deployable,
        "cautions": cautions,
    }
    if folder is not None:
        from .._report.audit import render  # Matplotlib is slow to load

        write_results(folder, result, render(findings, result, shown_units))
    return result
