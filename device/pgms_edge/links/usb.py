"""What a serial port probably is, by its USB identity."""

_MICROPYTHON = "a MicroPython board"
_METER_CABLE = "a OneTouch or Contour cable, a `line` sender, or an ESP32"
GUESSES = {
    (0x22A3, 0x0047): "a Dexcom receiver (dexcom-receiver)",
    (0x1A61, 0x3420): "a FreeStyle Optium cable (freestyle-optium)",
    (0x1A79, 0x6001): "a Contour cable (contour)",
    (0x067B, 0x2303): "a OneTouch cable (onetouch-ultraeasy or onetouch-ultra2)",
    (0x10C4, 0xEA60): "a CodeFree cable (sd-codefree), or an ESP32",
    (0x0403, 0x6001): _METER_CABLE,
    (0x1A86, 0x7523): _METER_CABLE,
    (0x2E8A, 0x0005): _MICROPYTHON,
    (0x303A, 0x4001): _MICROPYTHON,
}


def guess(port: str, vendor: int | None, product: int | None) -> str:
    if "rfcomm" in port:
        return "a Bluetooth serial port (bioharness)"
    if vendor is None or product is None:
        return "a built-in serial port"
    return GUESSES.get((vendor, product), "an unknown USB serial device")


def is_board(vendor: int | None, product: int | None) -> bool:
    return GUESSES.get((vendor or 0, product or 0)) == _MICROPYTHON
