"""The board layer for MicroPython: the only firmware that touches `machine`."""
