"""The live view in a real terminal: a pty, read through a terminal emulator."""

import fcntl
import os
import struct
import termios
from contextlib import suppress

import pyte
import pytest

from pgms_device.drivers.line import frame
from pgms_sim.cable import Cable
from support import status_of, wait_for


class Terminal:
    def __init__(self):
        self.ours, self.theirs = os.openpty()
        fcntl.ioctl(self.ours, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
        os.set_blocking(self.ours, False)
        self.screen = pyte.Screen(80, 24)
        self.stream = pyte.ByteStream(self.screen)

    def text(self):
        with suppress(BlockingIOError):
            while True:
                self.stream.feed(os.read(self.ours, 65536))
        return "\n".join(self.screen.display)

    def expect(self, *texts):
        wait_for(lambda: all(text in self.text() for text in texts), 30)

    def type(self, keys):
        os.write(self.ours, keys.encode())


@pytest.fixture
def terminal():
    made = Terminal()
    yield made
    print(made.text())
    os.close(made.ours)
    os.close(made.theirs)


def test_watching_typing_and_losing_the_device(start, tmp_path, terminal):
    sensor = Cable(tmp_path / "sensor")
    service = start("run", "--sensor", "line", "sensor", "--state", "state")
    wait_for(lambda: status_of(tmp_path / "state")["sensor"]["health"] == "waiting")
    sensor.write(frame("S,1,600,100") + frame("S,2,300,101") + frame("S,3,0,102"))
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal.theirs)
    environment = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
    environment |= {"TERM": "xterm-256color", "PYTHONUTF8": "1"}
    monitor = start("monitor", "--port", "state", "--units", "mmol/L", env=environment, **streams)
    terminal.expect(
        "Provisional, mmol/L", "90 %: ", "→ +0.01", "0 of 2", "Please take a finger-stick", "sensor ok"
    )

    for keys, prompt in (("126", "Refused: a finger-stick is"), ("7.0", "1 of 2")):
        terminal.type("f")
        terminal.expect("Finger-stick in mmol/L")
        terminal.type(keys + "\r")
        terminal.expect(prompt)
    terminal.expect("finger-stick    7.0", "error before  -19.1 %", "◆ finger-stick")

    wait_for(lambda: sensor.write(frame("S,4,0,LO")) or "LOW GLUCOSE" in terminal.text())
    sensor.pull()
    terminal.expect("sensor unplugged")
    service.kill()
    terminal.expect("NO CONNECTION. Trying again", "no current reading")
    start("run", "--sensor", "line", "sensor", "--state", "state")
    terminal.expect("LOW GLUCOSE", "1 of 2")
    terminal.type("q")
    wait_for(lambda: terminal.text() and monitor.poll() is not None)
    assert monitor.returncode == 0
