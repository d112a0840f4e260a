"""The firmware in real MicroPython: as a replay, as a virtual board, or on an emulated Pico."""
