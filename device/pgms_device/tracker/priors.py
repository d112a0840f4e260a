"""What the tracker assumes of every sensor and finger. docs/reference/tracker.md says how each was chosen.

SDs are of log(finger-stick / corrected value), so 0.1 is about 10 %.
"""

# The chance that a pair starts a fault that later pairs share: a sugary finger, or lying on the sensor.
FAULT_CHANCE = 0.054
# The chance that a finger-stick alone is wrong, as from a bad strip.
STRIP_CHANCE = 0.04
# The size of either.
FAULT_SD = 0.67
# A passing error lasts this long with the chance 1/e. It is this much of a sound pair's variance.
PASSING_H = 3.5
PASSING_SHARE = 0.5
# A lasting shift that nothing in the readings gives away.
SHIFTS_PER_DAY = 0.03
SHIFT_SD = 0.2
# The kinds of sensor, as multiples of the model's spreads and of its noise.
NOISY_NOISE = 1.6
SELF_CALIBRATING_SPREAD = 0.31
SELF_CALIBRATING_NOISE = 1.8
# How much of the model's own chance of each kind comes back at each pair, and with each new sensor.
KIND_DOUBT = 0.0027
NEW_SENSOR_DOUBT = 0.2
# A step in the log reading is flagged beyond this size, or this many times the sensor's usual scatter.
STEP_LEAST = 0.18
STEP_SCATTERS = 10.0
# That limit is wider under this level, and grows by this much for each minute of missed readings.
STEP_LEVEL_MGDL = 90.0
STEP_PER_MIN = 0.015
# The odds of a shift at a step on the limit. They go with this power of the step's size, up to the most.
STEP_ODDS = 0.34
STEP_POWER = 6.0
STEP_MOST_ODDS = 0.6
# Those odds are divided by one plus this, for each step that was flagged in the last week.
STEP_HABIT = 0.7
# The size of a shift behind a gap in the readings.
GAP_SD = 0.25
