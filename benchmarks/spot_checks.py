"""Spot checks and self-taught raw signals: the figures of docs/evidence/raw-signals.md."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from joblib import Parallel, delayed

import pgms
from measure import TWELVE_HOURS, data, print_methods, shanghai_recordings
from pgms_data.recording import Columns, Floats, Recording, Series
from pgms_device import events
from pgms_device.core.device import Device
from pgms_device.model.model import starter
from pgms_device.settings import Settings

_SEEDS = 1000
_PAIRS = 80


def pairs_until_a_number(signal: Floats, stick_mgdl: Floats) -> int | None:
    """With a spot check and a finger-stick every six hours, and no bundle."""
    device = Device(starter(), Settings({"spot_checks": 1}))
    for count, (value, mgdl) in enumerate(zip(signal.tolist(), stick_mgdl.tolist(), strict=True), 1):
        time_s = 1736146800 + count * 6 * 3600
        device.handle(events.Channels(time_s, [value], time_s))
        device.handle(events.Stick(time_s, mgdl, time_s))
        if device.estimate and device.estimate.sensor_mgdl is not None:
            return count
    return None


def trial(kind: str, seed: int) -> int | None:
    random = np.random.default_rng(seed)
    glucose_mgdl = np.clip(random.lognormal(np.log(140), 0.35, _PAIRS), 45, 450)
    signals = {
        "white noise": random.normal(1.5, 0.2, _PAIRS),
        "heavy-tailed noise": random.standard_t(2, _PAIRS),
        "a random walk": 500 + random.normal(0, 5, _PAIRS).cumsum(),
        "glucose with 4 % noise": 2.4 - 0.004 * glucose_mgdl * random.normal(1, 0.04, _PAIRS),
        "glucose with 15 % noise": 2.4 - 0.004 * glucose_mgdl * random.normal(1, 0.15, _PAIRS),
    }
    return pairs_until_a_number(signals[kind], (glucose_mgdl * random.normal(1, 0.04, _PAIRS)).round())


def as_spot_checks(recording: Recording) -> Recording:
    """Only the readings that have a finger-stick."""
    paired = np.isin(np.arange(len(recording.sensor)), recording.pairs.reading)
    return replace(recording, sensor=recording.sensor.rows(paired))


def as_one_current(recordings: list[Recording]) -> Recording:
    """Many sensors end to end as one raw signal, each with a gain of its own, and no change marked."""
    random, sensor, sticks, start_s = np.random.default_rng(0), Series(), Series(), 1736146800
    for each in recordings:
        shift_s = start_s - each.sensor.time_s[0]
        sensor = sensor.joined(
            Series(each.sensor.time_s + shift_s, each.raw_mgdl * random.lognormal(-1.6, 0.15))
        )
        sticks = sticks.joined(Series(each.sticks.time_s + shift_s, each.sticks.mgdl))
        start_s = sensor.time_s[-1] + 7200
    channels = Columns(("channel_current",), sensor.time_s, sensor.mgdl[:, None])
    return Recording(
        "months", "months", Series(sensor.time_s, sensor.mgdl * np.nan), sticks, channels=channels
    )


def main() -> None:
    for kind in (
        "white noise",
        "heavy-tailed noise",
        "a random walk",
        "glucose with 4 % noise",
        "glucose with 15 % noise",
    ):
        found = [each for each in Parallel(-1)(delayed(trial)(kind, seed) for seed in range(_SEEDS)) if each]
        quantiles = np.quantile(found, [0.5, 0.9]).tolist() if found else []
        print(f"{kind}: a number in {len(found)} of {_SEEDS} trials; median and 90 % of pairs: {quantiles}")
    paired = [each for each in shanghai_recordings() if len(each.pairs)]
    spots = pgms.Data([as_spot_checks(each) for each in paired], [])
    print_methods(
        "Shanghai as spot checks, trained", pgms.evaluate(spots, stick_every=TWELVE_HOURS), "raw", "pgms"
    )
    print_methods("The same, the starter", pgms.simulate(spots, stick_every=TWELVE_HOURS), "pgms")
    for title, signal in (
        ("Ten Shanghai sensors as one current", pgms.Data([as_one_current(paired[:10])], [])),
        ("A Dexcom G4's counts", pgms.read(data("dexcom_g4_counts.csv"))),
    ):
        result = pgms.simulate(signal, stick_every=TWELVE_HOURS)
        print_methods(
            f"{title} ({result['pairs_without_signal']} more had no value yet)", result, "raw", "pgms"
        )
    for sensor in ("spot-17", "spot-24", "spot-voltage"):
        virtual = pgms.virtual(sensor=sensor, people=20, days=10)
        print_methods(sensor, pgms.evaluate(virtual, stick_every=timedelta(hours=12)), "raw", "pgms")


if __name__ == "__main__":
    main()
