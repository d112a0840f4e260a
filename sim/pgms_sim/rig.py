"""Plays a recording through simulated devices on ptys, and keeps the simulated time in a file.

Time stands still until the host has fetched each value, so any speed gives the same result.
"""

import fcntl
import math
import random
import select
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from pgms_data.recording import Recording
from pgms_data.writers import cell_of
from pgms_edge.arguments import log
from pgms_edge.errors import InputError
from pgms_edge.files import write_atomically

from . import feed
from .cable import Cable
from .instruments import CONTEXTS, METERS, SENSORS, Instrument, Result
from .instruments.line import LineSender
from .replay import script

FAULTS = ("noise", "loss", "cable", "clock", "babble")

_KINDS: dict[str, Mapping[str, type[Instrument]]] = {"sensor": SENSORS, "meter": METERS, "context": CONTEXTS}
_LOCK = ".pgms-simulator"
_TURN_S = 0.02
# Longer than any pause within an exchange, and shorter than the pause between two.
_QUIET_S = 0.25
_POLL_S = 0.5
_PATIENCE_S = 5
_PULL_EVERY_S, _PULLED_S = 6 * 3600, 40 * 60
_CLOCK_ERRORS_S = (3600, -365 * 86400)


class _Bench:
    def __init__(self, instrument: Instrument, cable: Cable) -> None:
        self.instrument = instrument
        self.cable = cable
        self.traffic_s = 0.0


class Rig:
    poll_s = _POLL_S

    def __init__(
        self,
        recording: Recording,
        folder: Path,
        names: dict[str, str],
        speed: float,
        stick_every_s: int | None,
        faults: Sequence[str],
    ) -> None:
        if unknown := set(faults) - set(FAULTS):
            raise InputError(f"unknown fault {min(unknown)!r}; choose from {', '.join(FAULTS)}")
        if not speed > 0:
            raise InputError("the speed must be above zero")
        for role, name in names.items():
            if name not in _KINDS[role]:
                raise InputError(f"unknown {role} {name!r}; choose from {', '.join(_KINDS[role])}")
        self.names = names
        self.on_step: Callable[[], None] = lambda: None
        if len(recording.channels) and names["sensor"] not in ("line", "plain"):
            raise InputError(
                f"{recording.name}: holds raw channels, which only a `line` or `plain` sensor can send"
            )
        # With no meter to play them, the user types the finger-sticks, and so also asks for each check.
        self._finger = (
            recording if recording.spot and names["sensor"] == "line" and "meter" not in names else None
        )
        played = [feed.READING, feed.CHANNELS, *((feed.GIVE, feed.OFFER) if "meter" in names else ())]
        # A board has no third port, so a `line` sensor carries the context there.
        self._strap = "context" if "context" in names else "sensor"
        played += [feed.CONTEXT] if "context" in names or names["sensor"] == "line" else []
        self._resting = "context" in names and not len(recording.context)
        self._rows = [row for row in script(recording, stick_every_s) if row[1] in played]
        self._folder, self._speed, self._faults = folder, speed, faults
        self._start_s = self.now_s = self._rows[0][0]
        self._written = (0, 0)
        self._checks, self._is_spot = 0, recording.spot
        self._random = random.Random(1)
        self._stack = ExitStack()
        self._claim(list(names))
        clock = folder / "clock"
        self._left_at_s = int(clock.read_text().split()[0]) if clock.exists() else 0
        self._benches = {
            role: _Bench(_KINDS[role][name](), Cable(folder / role, "noise" in faults, "loss" in faults))
            for role, name in names.items()
        }
        self._write_clock()

    @property
    def waits_for_checks(self) -> bool:
        return self._finger is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for bench in self._benches.values():
            bench.cable.pull()
        self._stack.close()

    def resume(self) -> None:
        """Carry on at the time where the last run here stopped. A recording of another time is moved."""
        if self._left_at_s:
            rest = [row for row in self._rows if row[0] > self._left_at_s]
            if not rest or self._left_at_s < self._start_s:
                shift_s = self._left_at_s + 60 - self._start_s
                rest = [(time_s + shift_s, kind, value) for time_s, kind, value in self._rows]
            self._checks = len(self._rows) - len(rest)
            self._rows, self.now_s = rest, self._left_at_s
            self._write_clock()

    def write_config(self, path: Path) -> None:
        """A configuration with which `pgms run` finds these devices."""
        lines = ["# Written by `pgms devices`.", 'state = "state"', 'clock_file = "clock"']
        for role, name in self.names.items():
            lines += ["", f"[{role}]", f'driver = "{name}"', f'port = "{role}"', f"poll_s = {self.poll_s}"]
        lines += ["", "[settings]", "spot_checks = 1"] * self._is_spot
        write_atomically(path, "\n".join([*lines, ""]).encode())

    def run(self, stop: threading.Event) -> None:
        """Play the recording, then keep the devices alive until `stop`."""
        self.play(stop)
        if not stop.is_set():
            log.info("The recording has ended. Ctrl-C stops the devices")
            self.idle(stop)

    def play(self, stop: threading.Event) -> None:
        for time_s, kind, value in self._rows:
            if self._finger and kind != feed.CONTEXT:
                time_s = self._await_check(time_s, stop)
            self._advance_to(time_s, stop)
            if stop.is_set():
                return
            roles = {feed.READING: "sensor", feed.CHANNELS: "sensor", feed.CONTEXT: self._strap}
            bench = self._benches[roles.get(kind, "meter")]
            if kind == feed.CONTEXT:
                bench.instrument.set_context(time_s, value)
            elif kind == feed.CHANNELS:
                bench.instrument.add_channels(time_s, value)
            else:
                bench.instrument.add(Result(time_s, value))
            if kind == feed.READING and self._resting:
                self._benches["context"].instrument.set_context(time_s, self._resting_body())
            if kind != feed.CONTEXT or isinstance(bench.instrument, LineSender):
                self._hand_over(bench, stop)
            if self._finger and kind != feed.CONTEXT:
                self._tell_meter(self._finger)
        for bench in self._benches.values():
            bench.cable.plug()
        for role in sorted(self._benches.keys() - {"context"}):
            self._hand_over(self._benches[role], stop)

    def idle(self, stop: threading.Event) -> None:
        """The devices go on answering, in real time."""
        self._speed, self._faults = 1, ()
        self._advance_to(2**32, stop)

    def _claim(self, roles: list[str]) -> None:
        folder = self._folder
        ours = (folder / _LOCK).exists()
        for path in (
            folder / name for name in ("pgms.toml", "clock", "port", "screen.png", "flash.bin", *roles)
        ):
            if not ours and (path.exists() or path.is_symlink()):
                raise InputError(f"{path}: is in the way, and is left as it is; choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
        try:
            fcntl.flock(self._stack.enter_context((folder / _LOCK).open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._stack.close()
            raise InputError(f"{folder}: another simulator is using this folder") from None

    def _await_check(self, time_s: int, stop: threading.Event) -> int:
        """The virtual finger: time runs as it really does until a check is asked for, then jumps to it."""
        sensor, self._speed = self._benches["sensor"].instrument, 1
        sensor.requests = 0
        from_s, began_s = self.now_s, time.monotonic()
        while not (sensor.requests or stop.is_set()):
            self.now_s = from_s + int(time.monotonic() - began_s)
            self._turn(_TURN_S)
        self._speed = math.inf
        return max(time_s, self.now_s + 1)

    def _tell_meter(self, finger: Recording) -> None:
        sticks_mgdl = finger.sticks.mgdl[finger.reading_of_stick == self._checks].round().tolist()
        self._checks += 1
        for text in (cell_of(each).removesuffix(".0") for each in sticks_mgdl[:1]):
            log.info("Check %d. A meter would read %s mg/dL: type stick %s", self._checks, text, text)

    def _advance_to(self, time_s: int, stop: threading.Event) -> None:
        from_s, began_s = self.now_s, time.monotonic()
        while self.now_s < time_s and not stop.is_set():
            passed_s = (time.monotonic() - began_s) * self._speed if self._speed < math.inf else math.inf
            self.now_s = int(min(from_s + passed_s, time_s))
            self._inflict_faults()
            self._turn(_TURN_S if self.now_s < time_s else 0)

    def _hand_over(self, bench: _Bench, stop: threading.Event) -> None:
        """Waits for the host: for good, unless a fault may be what keeps the value from it."""
        deadline_s = (
            time.monotonic() + _PATIENCE_S if self._faults and self.now_s > self._start_s else math.inf
        )
        if "babble" in self._faults and bench is self._benches.get("meter"):
            return
        while bench.cable.plugged and not stop.is_set() and time.monotonic() < deadline_s:
            self._turn(_TURN_S)
            # A `line` sender is done when it is acknowledged; the others when the exchange is over.
            over = bench.cable.is_drained() and time.monotonic() - bench.traffic_s > _QUIET_S
            if not bench.instrument.pending and (over or isinstance(bench.instrument, LineSender)):
                return

    def _inflict_faults(self) -> None:
        passed_s = self.now_s - self._start_s
        if "clock" in self._faults and "meter" in self._benches:
            self._benches["meter"].instrument.clock_error_s = _CLOCK_ERRORS_S[passed_s // 86400 % 2]
        if "cable" in self._faults:
            turn, within_s = divmod(passed_s, _PULL_EVERY_S)
            for number, bench in enumerate(self._benches.values()):
                pulled = turn % len(self._benches) == number and within_s >= _PULL_EVERY_S - _PULLED_S
                (bench.cable.pull if pulled else bench.cable.plug)()

    def _turn(self, wait_s: float) -> None:
        self._write_clock()
        for role, bench in self._benches.items():
            said = bench.instrument.tick(self.now_s, time.monotonic())
            babbling = role == "meter" and "babble" in self._faults
            bench.cable.write(self._random.randbytes(256) if babbling else said)
        select.select(
            [each.cable.descriptor for each in self._benches.values() if each.cable.plugged], [], [], wait_s
        )
        for bench in self._benches.values():
            if heard := bench.cable.read():
                bench.cable.write(bench.instrument.receive(heard, self.now_s))
                bench.traffic_s = time.monotonic()

    def _write_clock(self) -> None:
        """With the real time beside it, by which a reader knows that we are still here."""
        if self._written != (self.now_s, int(time.time())):
            self._written = self.now_s, int(time.time())
            partial = self._folder / ".clock"
            partial.write_text("{} {}\n".format(*self._written))
            partial.replace(self._folder / "clock")
            self.on_step()

    def _resting_body(self) -> dict[str, float]:
        usual = {"heart_rate": 68, "breathing_rate": 14, "activity": 0.05, "device_temperature": 31}
        return {name: value * self._random.gauss(1, 0.04) for name, value in usual.items()}
