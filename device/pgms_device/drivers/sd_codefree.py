"""SD Biosensor CodeFree. The meter speaks first, when it is switched on, and never tells its time."""

from ..dates import to_seconds
from ..glucose import METER_MAX_MGDL, METER_MIN_MGDL
from .base import Silence
from .checks import xor
from .meter import GLUCOSE, Meter, Result

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .base import Talk

_GREETING, _ANSWER, _FETCH = b"\x10\x30", b"\x10\x40", b"\x10\x60"
_CONTROL_MARK = 0x30
_TIMEOUT_MS = 2000
_MOST_RECORDS = 1000


class CodeFree(Meter):
    baud = 38400
    start_byte = b"\x53"
    longest_frame_bytes = 32

    def _read_memory(self) -> "Talk[list[Result]]":
        self.busy = False
        while True:
            try:
                if (yield from self._next(_TIMEOUT_MS))[3:-2] == _GREETING:
                    break
            except Silence:
                pass
        self.busy = True
        message = yield from self._ask(_ANSWER)
        if message[0] != 0x30:
            raise ValueError
        results: list[Result] = []
        # The meter expects every record to be fetched, and then one fetch more.
        for _ in range(min(message[1] << 8 | message[2], _MOST_RECORDS)):
            try:
                message = yield from self._ask(_FETCH)
            except Silence:
                if self._has_enough(results):
                    return results
                raise
            if not self._has_enough(results):
                results.append(parse_record(message))
        self._request(_FETCH)
        return results

    def _rest(self, duration_ms: int) -> "Talk[None]":
        yield  # a greeting may come at any moment

    def _request(self, message: bytes) -> None:
        self._send(bytes([0x53, 0x10, len(message) + 2]) + message + bytes([xor(message), 0xAA]))

    def _ask(self, message: bytes) -> "Talk[bytes]":
        self._request(message)
        return (yield from self._next(_TIMEOUT_MS))[3:-2]

    def _frame_bytes(self, heard: bytes) -> int:
        if len(heard) < 3:
            return 3
        return heard[2] + 3 if heard[1] == 0x20 and 4 <= heard[2] <= 24 else 0

    def _is_intact(self, frame: bytes) -> bool:
        return frame[-1] == 0xAA and xor(frame[3:-1]) == 0


def parse_record(message: bytes) -> Result:
    if len(message) != 17:
        raise ValueError
    stamp_s = to_seconds(2000 + message[2], message[3], message[4], message[5], message[6])
    value_mgdl = message[7] << 8 | message[8]
    if message[9] == _CONTROL_MARK:
        return Result(stamp_s, value_mgdl, "control")
    # How this meter stores LO and HI is unknown.
    return Result(
        stamp_s, value_mgdl, GLUCOSE if METER_MIN_MGDL <= value_mgdl <= METER_MAX_MGDL else "invalid"
    )


DRIVER = CodeFree
