"""The population curve as an integer lookup table. docs/formats.md gives the layout."""

import struct
from binascii import crc32

MAGIC = b"PGMT"
VERSION = 1
HEADER = "<4sHHHHHhH"
HEADER_BYTES = 18
CHECK_BYTES = 4


class Table:
    """Bilinear lookup in a grid of sensor value by recent change."""

    def __init__(self, data: bytes) -> None:
        if len(data) < HEADER_BYTES + CHECK_BYTES or data[:4] != MAGIC:
            raise ValueError("not a PGMS table")
        header: tuple[int, ...] = struct.unpack_from(HEADER, data)[1:]
        if header[0] != VERSION:
            raise ValueError(f"table version {header[0]} needs a newer PGMS")
        self.rows, self.columns = header[1:3]
        self._first_deci, self._step_deci, self._first_milli, self._step_milli = header[3:]
        if (
            len(data) != HEADER_BYTES + 2 * self.rows * self.columns + CHECK_BYTES
            or crc32(data[:-CHECK_BYTES]) != struct.unpack("<I", data[-CHECK_BYTES:])[0]
            or min(self.rows, self.columns) < 2
            or min(self._step_deci, self._step_milli) < 1
        ):
            raise ValueError("the table is damaged")
        self._data = data
        self._span_deci = (self.rows - 1) * self._step_deci
        self._span_milli = (self.columns - 1) * self._step_milli

    def correct(self, value_deci: int, change_milli: int) -> int:
        """The corrected value in 0.1 mg/dL. Small integers only, so a board allocates nothing."""
        step_deci, step_milli, data = self._step_deci, self._step_milli, self._data
        down = value_deci - self._first_deci
        across = change_milli - self._first_milli
        down = 0 if down < 0 else self._span_deci if down > self._span_deci else down
        across = 0 if across < 0 else self._span_milli if across > self._span_milli else across
        # A point on the far edge belongs to the last cell.
        row = (down - 1) // step_deci if down else 0
        column = (across - 1) // step_milli if across else 0
        down -= row * step_deci
        across -= column * step_milli
        rest = step_milli - across
        at = HEADER_BYTES + 2 * (row * self.columns + column)
        near = (data[at] | data[at + 1] << 8) * rest + (data[at + 2] | data[at + 3] << 8) * across
        at += 2 * self.columns
        far = (data[at] | data[at + 1] << 8) * rest + (data[at + 2] | data[at + 3] << 8) * across
        return (near + (far - near) * down // step_deci + (step_milli >> 1)) // step_milli
