"""Reads the correction curve from an integer lookup table. docs/reference/formats.md gives the layout."""

import struct
from array import array
from binascii import crc32

from ..glucose import METER_MAX_MGDL, METER_MIN_MGDL
from .features import CHANGE_LIMIT_MILLI

MAGIC = b"PGMT"
VERSION = 1
HEADER = "<4sHBB"
HEADER_BYTES = 8
CHECK_BYTES = 4
# Every product then stays a small integer.
MOST_BITS = 12


def knots(value_bits: int, change_bits: int) -> tuple[range, range]:
    """The rows and columns, in steps from zero: enough to surround any sample."""
    rows = range(METER_MIN_MGDL * 10 >> value_bits, (METER_MAX_MGDL * 10 >> value_bits) + 2)
    return rows, range(-CHANGE_LIMIT_MILLI >> change_bits, (CHANGE_LIMIT_MILLI >> change_bits) + 2)


class LookupTable:
    """Bilinear lookup in a grid of sensor value by recent change."""

    def __init__(self, data: bytes) -> None:
        if len(data) < HEADER_BYTES + CHECK_BYTES or data[:4] != MAGIC:
            raise ValueError("not a PGMS table")
        header: tuple[int, ...] = struct.unpack_from(HEADER, data)[1:]
        version, value_bits, change_bits = header
        if version != VERSION:
            raise ValueError(f"table version {version} needs a newer PGMS")
        rows, columns = knots(min(value_bits, MOST_BITS), min(change_bits, MOST_BITS))
        self.rows, self.columns = len(rows), len(columns)
        if (
            len(data) != HEADER_BYTES + 2 * self.rows * self.columns + CHECK_BYTES
            or crc32(data[:-CHECK_BYTES]) != struct.unpack("<I", data[-CHECK_BYTES:])[0]
            or max(value_bits, change_bits) > MOST_BITS
        ):
            raise ValueError("the table is damaged")
        self._cells = array("H", data[HEADER_BYTES:-CHECK_BYTES])
        self._origin = rows[0] * self.columns + columns[0]
        self._value_bits, self._value_mask = value_bits, (1 << value_bits) - 1
        self._change_bits, self._change_mask = change_bits, (1 << change_bits) - 1

    def correct(self, value_deci: int, change_milli: int) -> int:
        """The corrected value in 0.1 mg/dL, for inputs that a sample can hold.

        Add no variable here: MicroPython takes a frame of over 11 words from the heap, which is slow.
        """
        cells = self._cells
        at = (
            (value_deci >> self._value_bits) * self.columns
            + (change_milli >> self._change_bits)
            - self._origin
        )
        change_milli &= self._change_mask
        near = ((cells[at + 1] - cells[at]) * change_milli >> self._change_bits) + cells[at]
        at += self.columns
        far = ((cells[at + 1] - cells[at]) * change_milli >> self._change_bits) + cells[at]
        return ((far - near) * (value_deci & self._value_mask) >> self._value_bits) + near
