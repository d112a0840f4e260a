"""LifeScan OneTouch UltraEasy and UltraMini: binary frames with alternating sequence bits."""

import struct

from ..glucose import HI, LO, METER_MAX_MGDL, METER_MIN_MGDL
from .checks import ends_in_crc16, with_crc16
from .meter import GLUCOSE, Meter, Result

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .base import Talk

_ACK, _DISCONNECT = 4, 8
_READ_CLOCK = b"\x05\x20\x02\x00\x00\x00\x00"
_READ_RECORD = b"\x05\x1f"
# Asking for a record that cannot exist gives the count.
_NO_SUCH_RECORD = 501
_DONE, _COUNT = b"\x05\x06", b"\x05\x0f"
_QUIET_MS = 100
_TIMEOUT_MS = 700


class UltraEasy(Meter):
    start_byte = b"\x02"
    longest_frame_bytes = 40

    def _read_memory(self) -> "Talk[list[Result]]":
        yield from self._reset_link()
        self._compare_clock(struct.unpack("<I", (yield from self._ask(_READ_CLOCK, _DONE, 4)))[0])
        count = yield from self._count()
        results: list[Result] = []
        while len(results) < count and not self._has_enough(results):
            reply = yield from self._ask(_READ_RECORD + struct.pack("<H", len(results)), _DONE, 8)
            stamp_s, value = struct.unpack("<II", reply)
            possible = METER_MIN_MGDL <= value <= METER_MAX_MGDL or value in (0xFFFE, 0xFFFF)
            value_mgdl = LO if value == 0xFFFE else HI if value == 0xFFFF else value
            results.append(Result(stamp_s, value_mgdl, GLUCOSE if possible else "invalid"))
        yield from self._transmit(_DISCONNECT)
        return results

    def _count(self) -> "Talk[int]":
        reply = yield from self._ask(_READ_RECORD + struct.pack("<H", _NO_SUCH_RECORD), _COUNT, 2)
        return min(reply[0] | reply[1] << 8, _NO_SUCH_RECORD)

    def _reset_link(self) -> "Talk[None]":
        self._bits, self._owes_ack = 0, False
        yield from self._transmit(_DISCONNECT)
        if (yield from self._next(_TIMEOUT_MS))[2] & (_ACK | _DISCONNECT) != _ACK | _DISCONNECT:
            raise ValueError

    def _ask(self, message: bytes, opening: bytes, size: int) -> "Talk[bytes]":
        yield from self._transmit(0, message)
        for _ in range(4):
            frame = yield from self._next(_TIMEOUT_MS)
            # Acknowledgements and repeats of the last reply are passed over.
            if not frame[2] & _ACK and frame[2] & 1 == self._bits & 1:
                if frame[3:5] != opening or len(frame) != size + 8:
                    break
                self._bits ^= 3
                self._owes_ack = True
                return frame[5:-3]
        raise ValueError

    def _transmit(self, flags: int, message: bytes = b"") -> "Talk[None]":
        if self._owes_ack:
            self._owes_ack = False
            yield from self._transmit(_ACK)
        yield from self._rest(_QUIET_MS)
        link = flags if flags == _DISCONNECT else flags | self._bits
        self._send(with_crc16(bytes([2, len(message) + 6, link]) + message + b"\x03", 0xFFFF))

    def _frame_bytes(self, heard: bytes) -> int:
        return 6 if len(heard) < 2 else heard[1] if 6 <= heard[1] <= self.longest_frame_bytes else 0

    def _is_intact(self, frame: bytes) -> bool:
        return frame[-3] == 3 and ends_in_crc16(frame, 0xFFFF)


DRIVER = UltraEasy
