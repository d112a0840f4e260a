"""UARTs and the USB console as the station's ports."""

import select
import sys
import time

import machine
from machine import UART, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CHUNK_BYTES = 256
_CTRL_C = b"\x03"
_BLOCKED_MS = 200
_BACK_OFF_MS = 2000
# On a Pico, these versions can wait for ever in a write to a computer that has gone to sleep.
_HANGING_VERSIONS = ((1, 25, 0), (1, 26, 0))
# The chip's SOF_RD register counts USB frames: one a millisecond, for as long as the computer is awake.
_USB_FRAME_NUMBER = 0x50110048
_USB_PACKET_BYTES = 64


class UartPort:
    plugged = True
    openings = 0

    def __init__(self, wiring: dict[str, int], baud: int) -> None:
        # The pull keeps an empty socket from picking up noise.
        inverted = wiring.get("invert")
        self._uart = UART(
            wiring["uart"],
            wiring.get("baud", baud),
            tx=Pin(wiring["tx"]),
            rx=Pin(wiring["rx"], Pin.IN, Pin.PULL_DOWN if inverted else Pin.PULL_UP),
            rxbuf=1024,
            invert=UART.INV_TX | UART.INV_RX if inverted else 0,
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
        self._may_hang = sys.platform == "rp2" and sys.implementation.version[:3] in _HANGING_VERSIONS
        self._counts_frames = False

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
        step = _USB_PACKET_BYTES if self._may_hang else len(data) + 1
        for at in range(0, len(data), step):
            waited_ms = time.ticks_diff(time.ticks_ms(), started_ms)
            if self._may_hang and (waited_ms > _BACK_OFF_MS or self._is_host_asleep()):
                break
            sys.stdout.buffer.write(data[at : at + step])
        if time.ticks_diff(time.ticks_ms(), started_ms) > _BLOCKED_MS:
            self._blocked_ms = time.ticks_ms()

    def _is_host_asleep(self) -> bool:
        frame, started_us = machine.mem32[_USB_FRAME_NUMBER], time.ticks_us()
        while machine.mem32[_USB_FRAME_NUMBER] == frame:
            if time.ticks_diff(time.ticks_us(), started_us) > 2000:
                self._may_hang = self._counts_frames  # an emulator counts none, and never sleeps
                return self._counts_frames
        self._counts_frames = True
        return False

    def has_room(self) -> bool:
        """A host that holds the port open and does not read makes every write wait."""
        if self._blocked_ms is not None and time.ticks_diff(time.ticks_ms(), self._blocked_ms) > _BACK_OFF_MS:
            self._blocked_ms = None
        return self._blocked_ms is None
