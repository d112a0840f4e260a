"""Bluetooth LE glucose meters and heart-rate straps. Only `radio` does I/O, and only it needs bleak."""
