"""Corrected values for a recording: as the device showed them, or in hindsight."""

from dataclasses import replace

import numpy as np

from pgms_device.glucose import HI
from pgms_device.settings import Settings
from pgms_export.bundle import Bundle
from pgms_sim.replay import Replay, in_process, replay_journal
from pgms_sim.study import Study
from pgms_trainer.recording import Recording, Series
from pgms_trainer.retrofit.run import Run

from .models import Match, match


def live(matched: Match) -> list[Replay]:
    """With every finger-stick given; a journal as it happened."""
    model, study = matched.model(), Study(Settings(), 0)
    return [
        replay_journal(each, model, {}, in_process) if each.journal else study.play(each, model)
        for each in matched.recordings
    ]


def settled(played: Replay) -> Recording:
    """With the device's values for its readings, but none that was provisional or withheld."""
    shown = Series(played.recording.sensor.time_s, played.estimate_mgdl)
    kept = shown.rows(~played.provisional & ~np.isnan(shown.mgdl))
    return replace(played.recording, sensor=kept, ceiling_mgdl=HI)


def needs_correcting(recording: Recording, corrected: bool) -> bool:
    return corrected or recording.from_device or bool(len(recording.channels) or len(recording.estimates))


def as_shown(recordings: list[Recording], bundle: Bundle | None, corrected: bool) -> list[Recording]:
    """Journals, raw signals and our own results as the device showed them; the others too if `corrected`."""
    return [
        settled(live(match(bundle, [each]))[0]) if needs_correcting(each, corrected) else each
        for each in recordings
    ]


def in_hindsight(run: Run, method: str) -> Replay:
    each, count = run.corrected(method), len(run.recording.sensor)
    numbers = each.estimate_mgdl, each.lower_mgdl, each.upper_mgdl
    return Replay(
        run.recording,
        np.full(count, "retrofit"),
        *numbers,
        each.alert,
        run.given,
        np.zeros(count, dtype=bool),
        run.warning,
    )


def settings_for(recording: Recording, changes: dict[str, int]) -> Settings:
    """A journal's last ones, or the defaults."""
    records = recording.journal.records if recording.journal else []
    settings = Settings()
    for record in records:
        if record[0] in ("start", "set"):
            settings.values.update(
                record[3]["device"]["settings"] if record[0] == "start" else {record[2]: record[3]}
            )
    settings.values.update(changes)
    return settings
