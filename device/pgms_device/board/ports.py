"""UARTs and the USB console as the station's ports."""

import select
import sys
import time

from machine import UART, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CHUNK_BYTES = 256
_CTRL_C = b"\x03"
_BLOCKED_MS = 200
_BACK_OFF_MS = 2000


class UartPort:
    plugged = True
    openings = 0

    def __init__(self, wiring: dict[str, int], baud: int) -> None:
        # The pull-up keeps an empty socket from picking up noise.
        receive = Pin(wiring["rx"], Pin.IN, Pin.PULL_UP)
        self._uart = UART(
            wiring["uart"], wiring.get("baud", baud), tx=Pin(wiring["tx"]), rx=receive, rxbuf=1024
        )

    def has_input(self) -> bool:
        return self._uart.any() > 0

    def read(self) -> bytes:
        waiting = min(self._uart.any(), _CHUNK_BYTES)
        return (self._uart.read(waiting) or b"") if waiting else b""

    def write(self, data: bytes) -> None:
        self._uart.write(data)

    def has_room(self) -> bool:
        return True


class UsbPort:
    """Ctrl-C sets `interrupted`, so that the firmware stops between steps and never within a write."""

    plugged = True
    openings = 0

    def __init__(self) -> None:
        self.interrupted = False
        self._poll = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self._blocked_ms: Any = None

    def has_input(self) -> bool:
        for _ in self._poll.ipoll(0):
            return not self.interrupted
        return False

    def read(self) -> bytes:
        data = b""
        while len(data) < _CHUNK_BYTES and self.has_input():
            byte = sys.stdin.buffer.read(1)
            self.interrupted = byte == _CTRL_C
            data += byte
        return data

    def write(self, data: bytes) -> None:
        started_ms = time.ticks_ms()
        sys.stdout.buffer.write(data)
        if time.ticks_diff(time.ticks_ms(), started_ms) > _BLOCKED_MS:
            self._blocked_ms = time.ticks_ms()

    def has_room(self) -> bool:
        """A host that holds the port open and does not read makes every write wait."""
        if self._blocked_ms is not None and time.ticks_diff(time.ticks_ms(), self._blocked_ms) > _BACK_OFF_MS:
            self._blocked_ms = None
        return self._blocked_ms is None
