"""Zephyr BioHarness 3 chest strap. Its summaries are averaged into one context record a minute."""

import struct

from .base import Driver, Silence
from .checks import crc8_maxim

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .base import Talk

_SUMMARY, _KEEP_ALIVE = 0x2B, 0x23
_SUMMARIES_ON = b"\x02\xbd\x02\x01\x00\xc4\x03"
_STILL_HERE = b"\x02\x23\x00\x00\x03"
# The checksum covers neither the ID nor the length, so each length is checked against its ID.
_PAYLOAD_BYTES = {_SUMMARY: 71, _KEEP_ALIVE: 0, 0xBD: 0, 0x20: 53, 0x21: 32, 0x22: 88, 0x24: 45, 0x25: 84}
# name: (format, units per 1, offset in version 2, in version 3, status bit that marks it unreliable)
_FIELDS = {
    "heart_rate": ("<H", 1, 10, 10, 4),
    "breathing_rate": ("<H", 10, 12, 12, 5),
    "skin_temperature": ("<h", 10, 14, 0, 6),
    "posture": ("<h", 1, 16, 14, 7),
    "activity": ("<H", 100, 18, 16, 8),
    "peak_acceleration": ("<H", 100, 20, 18, 8),
    "device_temperature": ("<h", 10, 54, 0, 16),
}
_NO_VALUE = (0xFFFF, -0x8000)
_NOT_WORN = 3
_TICK_MS = 2000
_SILENT_TICKS = 5
_AVERAGE_S = 60


class BioHarness(Driver):
    baud = 115200
    start_byte = b"\x02"
    longest_frame_bytes = 133

    def _run(self) -> "Talk[None]":
        sums: dict[str, list[float]] = {}
        since_s, missed = None, 1
        while True:
            self._send(_SUMMARIES_ON if missed else _STILL_HERE)
            missed += 1
            self.wait_ms = _TICK_MS
            while self.wait_ms > 0:
                try:
                    frame = yield from self._next(self.wait_ms)
                except Silence:
                    break
                values = parse_summary(frame[3:-2]) if frame[1] == _SUMMARY else None
                if values is None:
                    continue
                self.health, missed = "ok", 0
                for name, value in values.items():
                    total, count = sums.get(name, (0, 0))
                    sums[name] = [total + value, count + 1]
                if since_s is None or not 0 <= self._now_s - since_s < _AVERAGE_S:
                    means = {name: round(total / count, 2) for name, (total, count) in sums.items()}
                    self.records.append(["context", self._now_s, self._now_s, means, None])
                    sums, since_s = {}, self._now_s
            if missed > _SILENT_TICKS:
                self.health, sums, missed = "silent", {}, _SILENT_TICKS

    def _frame_bytes(self, heard: bytes) -> int:
        return 5 if len(heard) < 3 else heard[2] + 5 if _PAYLOAD_BYTES.get(heard[1]) == heard[2] else 0

    def _is_intact(self, frame: bytes) -> bool:
        return frame[-1] in (0x03, 0x06, 0x15) and crc8_maxim(frame[3:-2]) == frame[-2]


def parse_summary(payload: bytes) -> dict[str, float] | None:
    """Empty when the strap is not worn; None for a version that we do not know."""
    version = payload[9]
    if version not in (2, 3):
        return None
    status = payload[56] | payload[57] << 8 if version == 2 else 0
    values = {}
    for name, (layout, units, at_v2, at_v3, unreliable_bit) in _FIELDS.items():
        at = at_v2 if version == 2 else at_v3
        value = struct.unpack_from(layout, payload, at)[0]
        if at and value not in _NO_VALUE and not status >> unreliable_bit & 1 and status & 3 != _NOT_WORN:
            values[name] = value / units
    return values


DRIVER = BioHarness
