"""One person's glucose report."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from pgms_export.bundle import Bundle
from pgms_trainer.errors import InputError
from pgms_trainer.glycaemia.metrics import hourly_coverage, metrics
from pgms_trainer.glycaemia.trace import DAY_S, Trace, trace_of
from pgms_trainer.recording import EPOCH, Floats, Recording
from pgms_trainer.retrofit.run import Run
from pgms_trainer.schedule import on_schedule

from .._text import SYNTHETIC, count, units_of
from .arguments import Place, Progress, Result, tracked
from .correction import in_hindsight, live, settings_for
from .data import Data, data_of, one_person, timed_recordings
from .models import bundle_at, journal_cautions, match
from .results import output_folder, write_results

_ENOUGH_DAYS, _ENOUGH_COVERAGE_PCT = 14, 70
_UNEVEN = 0.5
_NOTABLE_PCT = 1
_MUCH = 0.25


def report(
    data: Data | Place,
    *,
    model: Place | None = None,
    out: Place | None = None,
    retrofit: bool = False,
    days: int | None = None,
    units: str = "mg/dL",
    progress: Progress | None = None,
) -> Result:
    """Time in ranges and the other consensus figures of one person, under `raw` and `corrected`.

    The corrected values are those that the device would have shown, or with `retrofit` those in hindsight;
    a readings.csv brings its own. `corrected` is None if there is nothing to correct with. `days` keeps the
    last so many. `out` gets report.html and figures.json.
    """
    if days is not None and days < 1:
        raise InputError("--days takes a whole number from 1")
    shown_units, data = units_of(units), data_of(data)
    folder = output_folder(out)
    [(recordings, estimates, how, cautions)] = [
        _corrected(each, bundle_at(model, data), retrofit)
        for each in tracked([one_person(timed_recordings(data))], "Correcting", progress)
    ]
    traces = {"raw": trace_of(recordings, [each.sensor.mgdl for each in recordings])}
    if not len(traces["raw"]):
        raise InputError(f"{recordings[0].name}: no finger-stick anchors its raw signal, so it has no values")
    if estimates:
        filled = [
            np.where(np.isnan(own), each.sensor.mgdl, own)
            for each, own in zip(recordings, estimates, strict=True)
        ]
        traces["corrected"] = trace_of(recordings, filled)
    overlap = sum(int((~np.isnan(each.sensor.mgdl)).sum()) for each in recordings) - len(traces["raw"])
    if overlap:
        cautions.append(
            f"Sensors overlap, and the first counts: {count(overlap, 'reading')} of another are left out."
        )
    from_s = (traces["raw"].local_s.max() // DAY_S + 1 - days) * DAY_S if days else -np.inf
    traces = {key: each.rows(each.local_s >= from_s) for key, each in traces.items()}
    raw = traces["raw"]
    length_s = float(raw.time_s[-1] + raw.span_s[-1] - raw.time_s[0])
    result: Result = {
        "kind": "pgms-report",
        "from": (EPOCH + timedelta(seconds=int(raw.local_s[0]))).isoformat(),
        "until": (EPOCH + timedelta(seconds=int(raw.local_s[-1]))).isoformat(),
        "days": length_s / DAY_S,
        "coverage_pct": 100 * float(raw.span_s.sum()) / length_s,
        "readings": len(raw),
        "synthetic": any(each.synthetic for each in recordings),
        "correction": how,
        "raw": metrics(raw),
        "corrected": metrics(traces["corrected"]) if estimates else None,
    }
    result["cautions"] = [*_cautions(result, raw, recordings, estimates), *cautions]
    if folder is not None:
        from .._report.glucose import render  # Matplotlib is slow to load

        write_results(folder, result, render(recordings, traces, result, shown_units))
    return result


def _corrected(
    recordings: list[Recording], bundle: Bundle | None, retrofit: bool
) -> tuple[list[Recording], list[Floats], str | None, list[str]]:
    """The recordings as glucose values, the estimate at each reading, and how that was made."""
    if bundle is None and not retrofit and any(len(each.estimates) for each in recordings):
        return recordings, list(map(_own_estimates, recordings)), "as the file gives them", []
    matched = match(bundle, recordings)
    pairs = sum(len(each.pairs) for each in recordings)
    if not (pairs or matched.bundle or matched.raw):
        return recordings, [], None, ["No finger-stick pairs with a reading, so nothing is corrected."]
    how, cautions = f"with {matched.title} and {count(pairs, 'finger-stick')}", matched.cautions()
    if not retrofit:
        played, how = live(matched), f"as the device would have shown them, {how}"
        cautions += journal_cautions(recordings, matched.bundle)
        if (share := np.concatenate([each.provisional for each in played]).mean()) >= _MUCH:
            cautions.append(
                f"{100 * share:.0f} % of the corrected values are provisional: the finger-sticks are few, or "
                "doubted. Trust them less; --retrofit judges each finger-stick by all the others."
            )
    else:
        own = matched.model()
        runs = [
            Run(each, on_schedule(each.sticks.time_s, 0), own, settings_for(each, {}))
            for each in matched.recordings
        ]
        played, how = [in_hindsight(run, "smoother") for run in runs], f"in hindsight, {how}"
        cautions += [f"{run.recording.name}: {each}." for run in runs for each in run.remarks("smoother")]
    return [each.recording for each in played], [each.estimate_mgdl for each in played], how, cautions


def _own_estimates(recording: Recording) -> Floats:
    mgdl, known = np.full(len(recording.sensor), np.nan), recording.estimates
    _, rows, own = np.intersect1d(recording.sensor.time_s, known.time_s, return_indices=True)
    mgdl[rows] = known.mgdl[own]
    return mgdl


def _cautions(
    result: Result, raw: Trace, recordings: list[Recording], estimates: list[Floats]
) -> Iterator[str]:
    if result["synthetic"]:
        yield SYNTHETIC
    if round(result["days"]) < _ENOUGH_DAYS or result["coverage_pct"] < _ENOUGH_COVERAGE_PCT:
        yield f"Too little data: a summary needs {_ENOUGH_DAYS} days with {_ENOUGH_COVERAGE_PCT} % coverage."
    if (hours := hourly_coverage(raw)).min() < _UNEVEN:
        yield f"Some times of day are under-represented, the hour from {hours.argmin():02}:00 most of all."
    if any(each.clock.zoned for each in recordings) and (raw.local_s == raw.time_s).all():
        yield "Times of day are in UTC; --tz gives your own."
    if (
        pinned_pct := 100 * np.concatenate([np.isinf(each.sensor.mgdl) for each in recordings]).mean()
    ) >= _NOTABLE_PCT:
        yield f"{pinned_pct:.0f} % of the readings are LO or HI, and count as 40 and 400 mg/dL."
    if estimates:
        withheld = [
            np.isnan(own) & ~np.isnan(each.sensor.mgdl)
            for each, own in zip(recordings, estimates, strict=True)
        ]
        if (withheld_pct := 100 * np.concatenate(withheld).mean()) >= _NOTABLE_PCT:
            yield f"{withheld_pct:.0f} % of the values were too uncertain to correct; the raw ones stand in."
        below_pct = [
            sum(result[key]["time_in_ranges_pct"][band] for band in ("low", "very_low"))
            for key in ("raw", "corrected")
        ]
        fewer = any(
            result["corrected"][key] < result["raw"][key] for key in ("low_episodes", "very_low_episodes")
        )
        if fewer or below_pct[1] < below_pct[0] - _NOTABLE_PCT:
            yield "The correction shows fewer lows than the sensor. Only a finger-stick rules a low out."
