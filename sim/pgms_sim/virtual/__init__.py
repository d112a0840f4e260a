"""Virtual people wearing virtual sensors. Everything made here is labelled synthetic."""

from collections.abc import Iterable

import numpy as np

from pgms_trainer.recording import Columns, Recording, Series

from .body import move, strap
from .person import live
from .sensors import SensorTraits, meter_mgdl, sense

# Monday 2025-01-06, 07:00.
START_S = 1736146800


def recordings(
    traits: SensorTraits, people: int, days: int, seed: int, diary: bool = False
) -> list[Recording]:
    """The same seed gives the same people and finger-sticks, whatever the sensor.

    Those whose sensor is upset by temperature or motion also wear a strap and keep a diary.
    """
    made = []
    for number in range(1, people + 1):
        person, meter, sensor, habits = np.random.default_rng([seed, number]).spawn(4)
        life = live(person, days)
        body = move(habits, len(life.blood_mgdl))
        minutes, sensor_mgdl = sense(sensor, life.blood_mgdl, body, traits)
        name = f"virtual-{seed}-{number:02}"
        readings = Series(START_S + 60 * minutes, sensor_mgdl)
        sticks = Series(START_S + 60 * life.stick_min, meter_mgdl(meter, life.blood_mgdl[life.stick_min]))
        strapped = bool(traits.per_degree or traits.per_g)
        context = _timed(strap(habits, body, minutes) if strapped else ())
        logged = _timed(life.diary if strapped or diary else ())
        made.append(Recording(name, name, readings, sticks, synthetic=True, context=context, diary=logged))
    return made


def _timed(rows: Iterable[tuple[int, dict[str, float]]]) -> Columns:
    return Columns.of((START_S + 60 * minute, values) for minute, values in rows)
