"""Virtual people wearing virtual sensors. Everything made here is labelled synthetic."""

import numpy as np

from pgms_trainer.recording import Recording, Series

from .person import live
from .sensors import SensorTraits, meter_mgdl, sense

# Monday 2025-01-06, 07:00.
START_S = 1736146800


def recordings(traits: SensorTraits, people: int, days: int, seed: int) -> list[Recording]:
    """The same seed gives the same people and finger-sticks, whatever the sensor."""
    made = []
    for number in range(1, people + 1):
        body, meter, sensor = np.random.default_rng([seed, number]).spawn(3)
        life = live(body, days)
        minutes, sensor_mgdl = sense(sensor, life.blood_mgdl, traits)
        name = f"virtual-{seed}-{number:02}"
        readings = Series(START_S + 60 * minutes, sensor_mgdl)
        sticks = Series(START_S + 60 * life.stick_min, meter_mgdl(meter, life.blood_mgdl[life.stick_min]))
        made.append(Recording(name, name, readings, sticks, synthetic=True))
    return made
