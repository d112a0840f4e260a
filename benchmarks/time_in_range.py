"""What a retrofit does to time in range and time below it, on virtual people, whose truth is known."""

import numpy as np

from pgms._api.virtual import virtual
from pgms_data.data import recordings_of
from pgms_data.glycaemia.metrics import episodes, metrics
from pgms_data.glycaemia.trace import trace_of
from pgms_data.recording import Floats, Recording
from pgms_data.schedule import TWELVE_HOURS_S, on_schedule
from pgms_device.settings import Settings
from pgms_export.packing import pack
from pgms_sim.virtual import true_mgdl
from pgms_trainer.fitting.fit import fit
from pgms_trainer.retrofit.run import METHODS, Run

_DAYS = 14


def shares_pct(recording: Recording, mgdl: Floats) -> list[float]:
    """In range, and below it."""
    bands = metrics(trace_of([recording], [mgdl]))["time_in_ranges_pct"]
    return [bands["in_range"], bands["low"] + bands["very_low"]]


def main() -> None:
    for sensor in ("cgm", "noninvasive-17", "noninvasive-24"):
        taught = recordings_of(virtual(sensor=sensor, people=20, days=7))
        model = pack(fit(taught, Settings(), TWELVE_HOURS_S), taught, 4096).model()
        truths, shares, shown, alerted = (
            [],
            dict[str, list[list[float]]](),
            dict[str, int](),
            dict[str, int](),
        )
        lows = 0
        for person in recordings_of(virtual(sensor=sensor, people=30, days=_DAYS, seed=2)):
            truth = true_mgdl(person, _DAYS)
            run = Run(person, on_schedule(person.sticks.time_s, TWELVE_HOURS_S), model, Settings())
            spells = [
                (person.sensor.time_s >= each.local_s)
                & (person.sensor.time_s <= each.local_s + 60 * each.minutes + 900)
                for each in episodes(trace_of([person], [truth]), 70)
            ]
            truths.append(shares_pct(person, truth))
            lows += len(spells)
            for method in ("raw", *METHODS):
                mgdl, alert = person.raw_mgdl, person.raw_mgdl < 70
                if method != "raw":
                    each = run.corrected(method)
                    mgdl, alert = (
                        np.where(np.isnan(each.estimate_mgdl), mgdl, each.estimate_mgdl),
                        each.alert == "low",
                    )
                shares.setdefault(method, []).append(shares_pct(person, mgdl))
                shown[method] = shown.get(method, 0) + sum(bool((mgdl[rows] < 70).any()) for rows in spells)
                alerted[method] = alerted.get(method, 0) + sum(bool(alert[rows].any()) for rows in spells)
        print(
            "{}: truly {:.1f} % in range, {:.2f} % below; {} low episodes".format(
                sensor, *np.mean(truths, axis=0), lows
            )
        )
        for method, own in shares.items():
            errors = np.array(own) - truths
            print(
                f"  {method:9} mean absolute error: in range {np.abs(errors[:, 0]).mean():.1f}, "
                f"below {np.abs(errors[:, 1]).mean():.2f} (bias {errors[:, 1].mean():+.2f}) points; "
                f"episodes shown {shown[method]}, flagged {alerted[method]}"
            )


if __name__ == "__main__":
    main()
