"""A real terminal: a pty, read through a terminal emulator."""

import fcntl
import os
import struct
import termios
from contextlib import suppress

import pyte

from support import wait_for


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

    def attached(self):
        """The arguments that start a process in it."""
        environment = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
        environment |= {"TERM": "xterm-256color", "PYTHONUTF8": "1"}
        return dict.fromkeys(("stdin", "stdout", "stderr"), self.theirs) | {"env": environment}

    def answer(self, key, prompt, text):
        self.type(key)
        self.expect(prompt)
        self.type(text + "\r")
        wait_for(lambda: prompt not in self.text())

    def quit(self, monitor, key="q"):
        self.type(key)
        wait_for(lambda: self.text() and monitor.poll() is not None)
        assert monitor.returncode == 0
