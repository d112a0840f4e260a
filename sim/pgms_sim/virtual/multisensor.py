"""A virtual multisensor on the upper arm: many raw channels, put on afresh each morning."""

import numpy as np
from numpy.random import Generator

from pgms_data.recording import CHANNEL, Floats, Ints
from pgms_device.model.features import PIVOT_MGDL

from .body import Body
from .person import wander
from .sensors import SensorTraits, lagged

RUN_MIN = 660
NAMES = tuple(
    f"{CHANNEL}{kind}_{number}"
    for kind, count in (("dielectric", 16), ("motion", 3), ("optical", 6), ("sweat", 2), ("temperature", 2))
    for number in range(1, count + 1)
)

_SETTLING_MIN = 20
_CHANNEL_NOISE = 0.15


def _responses() -> Floats:
    """A row per channel: how it follows glucose, warmth, motion, sweat and the skin's settling."""
    band, colour = np.linspace(0, 1, 16), np.linspace(0, 1, 6)
    dielectric = [
        np.exp(-(((band - 0.6) / 0.25) ** 2)),
        0.3 + band,
        0.2 + 0 * band,
        1.5 * (1 - band) ** 2,
        1 - band / 2,
    ]
    optical = [0.2 * colour, 0.5 - colour, 1 - colour / 2, 0.1 + 0 * colour, 0.5 + 0 * colour]
    motion, sweat, temperature = [[0, 0, 1, 0, 0]] * 3, [[0, 0.1, 0, 1, 0.3]] * 2, [[0, 1, 0, 0, 0.3]] * 2
    return np.vstack([np.column_stack(dielectric), motion, np.column_stack(optical), sweat, temperature])


def wear(
    random: Generator, blood_mgdl: Floats, body: Body, traits: SensorTraits, from_min: int
) -> tuple[Ints, Floats]:
    """One run: the seconds at which it reads, and its channels.

    Part of the skin's state looks exactly like glucose to every channel: that is its drift and noise.
    """
    step_s = round(60 * traits.interval_min)
    seconds = np.arange(0, 60 * RUN_MIN, step_s)
    minutes, count = seconds / 60, len(seconds)

    def now(by_minute: Floats) -> Floats:
        return np.asarray(np.interp(from_min + minutes, np.arange(len(by_minute)), by_minute))

    level = random.normal(traits.slope, traits.slope_sd) * (
        now(lagged(random, blood_mgdl, traits)) / PIVOT_MGDL - 1
    )
    level += (
        random.normal(traits.bias, traits.bias_sd)
        + random.normal(0, traits.drift_sd) * minutes / 60 / traits.drift_h
    )
    level += traits.noise_sd * wander(random, count, 60 * traits.noise_min / step_s)
    motion = now(body.motion_g) / 0.1
    sweat = np.logaddexp(0, motion + wander(random, count, 3600 / step_s) - 1.5)
    settling = random.normal(6, 2) * np.exp(-minutes / _SETTLING_MIN)
    causes = np.column_stack([3 * level, now(body.warmth_c), motion, sweat, settling])
    values = causes @ _responses().T + random.normal(0, 1, len(NAMES))
    return 60 * from_min + seconds, (50 + values + random.normal(0, _CHANNEL_NOISE, values.shape)).round(2)
