"""Dexcom G4 and G5 receivers: the displayed glucose values, read from their database pages."""

import struct

from ..glucose import HI, LO
from ..records import stored
from .base import Driver
from .checks import ends_in_crc16, with_crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..records import Record
    from .base import Talk

_PAGE_RANGE, _READ_PAGE, _SYSTEM_TIME = 0x10, 0x11, 0x22
_GLUCOSE_TABLE = 4
_NO_PAGE = 0xFFFFFFFF
_PAGE_BYTES, _HEADER_BYTES = 528, 28
_RECORD_BYTES = {1: 13, 2: 13, 3: 13, 4: 23, 5: 25}
_DISPLAY_ONLY = 0x8000
_NOT_ACTIVE, _FIRST_GLUCOSE = 1, 20
_TIMEOUT_MS = 1000
_BACKLOG_S = 3 * 3600
_BACKLOG_PAGES = 3
_MOST_PAGES = 2000


class DexcomReceiver(Driver):
    """Records are ordered and dated by the receiver's system clock, which its user cannot set."""

    baud = 115200
    start_byte = b"\x01"
    longest_frame_bytes = _PAGE_BYTES + 6

    def __init__(self) -> None:
        super().__init__()
        self._newest_s = -1
        self._active = True

    def save(self) -> int:
        return self._newest_s

    def load(self, saved: int) -> None:
        self._newest_s = saved

    def recall(self, record: "Record") -> None:
        if record[0] in ("reading", "sensor") and len(record) > 2 and record[-1] is not None:
            self._newest_s = record[-1]

    def _converse(self) -> "Talk[None]":
        first, last = struct.unpack("<II", (yield from self._ask(_PAGE_RANGE, bytes([_GLUCOSE_TABLE]), 8)))
        system_s = struct.unpack("<I", (yield from self._ask(_SYSTEM_TIME, b"", 4)))[0]
        self._compare_clock(system_s)
        offset_s = system_s - self._now_s
        if system_s < self._newest_s:
            self._newest_s = -1  # another receiver, or one that was reset
        after_s = -1 if self.dump is not None else max(self._newest_s, system_s - _BACKLOG_S)
        entries: list[tuple[int, int]] = []
        pages = (
            0
            if last == _NO_PAGE
            else min(last - first + 1, _BACKLOG_PAGES if self.dump is None else _MOST_PAGES)
        )
        for number in range(last, last - pages, -1):
            page = yield from self._ask(
                _READ_PAGE, struct.pack("<BIB", _GLUCOSE_TABLE, number, 1), _PAGE_BYTES
            )
            on_page = parse_page(page, number)
            entries = [entry for entry in on_page if after_s < entry[0] <= system_s] + entries
            if on_page and on_page[0][0] <= after_s:
                break
        if self.dump is not None:
            kinds = ("status", "glucose")
            self.dump[:] = [
                (at_s - offset_s, kinds[word >= _FIRST_GLUCOSE], _mgdl(word)) for at_s, word in entries
            ]
            return
        for at_s, word in entries:
            self._newest_s = at_s
            if word >= _FIRST_GLUCOSE:
                self._active = True
                self.records.append(["reading", self._now_s, at_s - offset_s, stored(_mgdl(word)), at_s])
            elif word == _NOT_ACTIVE and self._active:
                self._active = False
                self.records.append(["sensor", self._now_s, at_s])

    def _ask(self, code: int, payload: bytes, size: int) -> "Talk[bytes]":
        self._heard = b""
        self._send(with_crc16(struct.pack("<BHB", 1, len(payload) + 6, code) + payload, 0))
        frame = yield from self._next(_TIMEOUT_MS)
        if frame[3] != 1 or len(frame) != size + 6:
            raise ValueError
        return frame[4:-2]

    def _frame_bytes(self, heard: bytes) -> int:
        size = 6 if len(heard) < 3 else heard[1] | heard[2] << 8
        return size if 6 <= size <= self.longest_frame_bytes else 0

    def _is_intact(self, frame: bytes) -> bool:
        return ends_in_crc16(frame, 0)


def parse_page(page: bytes, number: int) -> list[tuple[int, int]]:
    """(system time, value or status code) of each whole record, oldest first."""
    count, table, revision, own_number = struct.unpack_from("<IBBI", page, 4)
    size = _RECORD_BYTES.get(revision, _PAGE_BYTES)  # an unknown revision is refused
    whole = ends_in_crc16(page[:_HEADER_BYTES], 0) and _HEADER_BYTES + count * size <= _PAGE_BYTES
    if not whole or table != _GLUCOSE_TABLE or own_number != number:
        raise ValueError
    entries = []
    for at in range(_HEADER_BYTES, _HEADER_BYTES + count * size, size):
        at_s, _, word = struct.unpack_from("<IIH", page, at)
        if not word & _DISPLAY_ONLY and ends_in_crc16(page[at : at + size], 0):
            entries.append((at_s, word & 0x3FF))
    return entries


def _mgdl(word: int) -> float:
    return LO if _FIRST_GLUCOSE <= word < 40 else HI if word > 400 else word


DRIVER = DexcomReceiver
