"""The board layer for MicroPython: the only firmware that touches `machine`."""

import gc

# Before the rest is loaded. Left to fill the heap, garbage scatters what lives on, and leaves no wide gap.
gc.threshold(8 * 1024)
