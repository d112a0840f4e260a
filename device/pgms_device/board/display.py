"""Draws a page on a 128 x 64 SSD1306."""

import framebuf
from machine import I2C

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..ui.screen import Page

_ADDRESS = 0x3C
_WIDTH, _HEIGHT = 128, 64
# Clock; 64 rows; no offset; charge pump; horizontal addressing; upright; pins; contrast; from RAM; on.
_SET_UP = b"\x00\xd5\x80\xa8\x3f\xd3\x00\x40\x8d\x14\x20\x00\xa1\xc8\xda\x12\x81\x7f\xa4\xa6\xaf"
_WHOLE_SCREEN = b"\x00\x21\x00\x7f\x22\x00\x07"
_SCALE = 3
# For each trend, from falling fast to rising fast: the arrow's direction.
_ARROWS = ((0, 10), (7, 7), (10, 0), (7, -7), (0, -10))


class Display:
    def __init__(self, bus: I2C) -> None:
        self._bus = bus
        # The first byte tells the chip that pixels follow.
        self._message = bytearray(1 + _WIDTH * _HEIGHT // 8)
        self._message[0] = 0x40
        self._pixels = framebuf.FrameBuffer(
            memoryview(self._message)[1:], _WIDTH, _HEIGHT, framebuf.MONO_VLSB
        )
        self._letter = framebuf.FrameBuffer(bytearray(8), 8, 8, framebuf.MONO_VLSB)
        self._page: Page | None = None

    def start(self) -> bool:
        """False if the display does not answer. Safe to repeat, as after it was plugged back in."""
        self._page = None
        return self._write(_SET_UP)

    def show(self, page: "Page") -> bool:
        if page == self._page:
            return True
        rows, large, trend, banner = self._page = page
        pixels = self._pixels
        pixels.fill(0)
        for row, text in enumerate(rows):
            pixels.text(text, 0, 8 * row, 1)
        for column, letter in enumerate(large):
            self._enlarge(letter, 8 * _SCALE * column, 11)
        if trend is not None:
            self._arrow(113, 22, *_ARROWS[trend + 2])
        if banner:
            pixels.fill_rect(0, 55, _WIDTH, 9, 1)
            pixels.text(banner, (_WIDTH - 8 * len(banner)) // 2, 56, 0)
        return self._write(_WHOLE_SCREEN) and self._write(self._message)

    def _write(self, message: bytes | bytearray) -> bool:
        for _ in range(2):  # the transfer after one that an absent DS3231 left unanswered can fail
            try:
                self._bus.writeto(_ADDRESS, message)
                return True
            except OSError:
                pass
        return False

    def _enlarge(self, letter: str, left: int, top: int) -> None:
        self._letter.fill(0)
        self._letter.text(letter, 0, 0, 1)
        for y in range(8):
            for x in range(8):
                if self._letter.pixel(x, y):
                    self._pixels.fill_rect(left + _SCALE * x, top + _SCALE * y, _SCALE, _SCALE, 1)

    def _arrow(self, x: int, y: int, across: int, down: int) -> None:
        tip_x, tip_y = x + across, y + down
        barbs = ((-across - down) // 2, (across - down) // 2), ((down - across) // 2, (-across - down) // 2)
        for to_x, to_y in barbs + ((-2 * across, -2 * down),):
            for thick_x, thick_y in ((0, 0), (1, 0), (0, 1)):
                from_x, from_y = tip_x + thick_x, tip_y + thick_y
                self._pixels.line(from_x, from_y, from_x + to_x, from_y + to_y, 1)
