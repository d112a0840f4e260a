"""Sends PGMS's `line` protocol. On a MicroPython board, hand the lines to a UART's `write`."""

import sys


def line(kind: str, sequence: int, age_s: int, payload: str) -> bytes:
    body = f"{kind},{sequence % 65536},{age_s},{payload}"
    crc = 0xFFFF
    for byte in body.encode():
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return f"${body}*{crc:04X}\r\n".encode()


if __name__ == "__main__":
    write = sys.stdout.buffer.write
    write(line("S", 1, 0, "112.5"))
    write(line("C", 2, 0, "skin_temperature=33.1"))
    write(line("M", 3, 40, "118"))
