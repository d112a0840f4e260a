"""Replays every real data set with a finger-stick every 12 hours, for docs/evidence/accuracy.md."""

from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

import pgms
from measure import TWELVE_HOURS, data
from pgms_data.data import recordings_of
from pgms_data.schedule import TWELVE_HOURS_S
from pgms_device.model.model import Model, starter
from pgms_device.settings import Settings
from pgms_edge.bundle.built_in import FOLDER
from pgms_edge.bundle.bundle import load_folder
from pgms_sim.replay import Replay
from pgms_sim.study import Study
from pgms_trainer.accuracy.figures import Figures, figures
from pgms_trainer.accuracy.scored import at_pairs, join
from real_sets import Trial, as_recorded, dirty, real_sets, swapped

_SEEDS = (1, 2, 3)


def model_named(name: str) -> Model:
    if name == "starter":
        return starter()
    bundle = load_folder(FOLDER / name)[0]
    assert bundle is not None
    return bundle.model()


def played(trials: list[Trial], model_name: str) -> list[Replay]:
    study, model = Study(Settings(), TWELVE_HOURS_S), model_named(model_name)
    return [replace(study.play(seen, model), recording=true) for seen, true in trials]


def cells(raw: Figures, ours: Figures) -> str:
    return (
        f"{raw['pairs']} | {raw['mard_pct']:.2f} | {ours['mard_pct']:.2f} | "
        f"{ours['range_coverage_pct']:.1f} | {raw['lows']} | "
        f"{raw['lows_alerted']}, {raw['false_low_alerts']} | "
        f"{ours['lows_alerted']}, {ours['false_low_alerts']}"
    )


def row(title: str, model_name: str, draws: list[list[Trial]]) -> str:
    replays = [each for trials in draws for each in played(trials, model_name)]
    raw = figures("", join([at_pairs(each.recording, each.recording.raw_mgdl) for each in replays]))
    ours = figures("", join([each.scored() for each in replays]))
    warned = (np.concatenate([each.warns(kind) for each in replays]).mean() for kind in ("stuck", "stepped"))
    return f"| {title} | {model_name} | {cells(raw, ours)} | " + "{:.2%}, {:.1%} |".format(*warned)


def main() -> None:
    sets = real_sets()
    rows = [(name, "starter", [trials]) for name, trials in sets.items()]
    rows += [(name, "self-calibrating", [trials]) for name, trials in sets.items() if name != "Shanghai"]
    for spoil in (dirty, swapped):
        draws = [spoil(sets["Shanghai"], seed) for seed in _SEEDS]
        rows.append((f"Shanghai, {spoil.__name__}, {len(draws)} draws", "starter", draws))
    virtual = as_recorded(recordings_of(pgms.virtual(sensor="noninvasive-24", people=20)))
    rows.append(("Virtual noninvasive-24 (synthetic)", "starter", [virtual]))
    print("| Data | Model | Pairs | Raw MARD | MARD | Covers | Lows | Raw alerts | Alerts | Stuck, stepped |")
    print("\n".join(Parallel(-1)(delayed(row)(*each) for each in rows)))
    methods = pgms.evaluate(data("shanghai"), stick_every=TWELVE_HOURS)["methods"]
    print(f"| Shanghai | trained, people held out | {cells(methods['raw'], methods['pgms'])} |")
    for name in ("starter", "libre"):
        trials = [Trial(each, each) for each in recordings_of(data("exports/libre_desktop_mmol.txt"))]
        under = np.concatenate([each.estimate_mgdl < 70 for each in played(trials, name)]).mean()
        print(f"A healthy volunteer with one odd strip, {name}: under 70 mg/dL for {under:.1%} of the time")


if __name__ == "__main__":
    main()
