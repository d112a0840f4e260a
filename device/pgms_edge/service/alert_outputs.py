"""How an alert reaches someone who has no monitor open: a buzzer, and a command of their choice."""

import os
import subprocess
import threading
import time
import warnings
from contextlib import ExitStack
from importlib import import_module
from types import ModuleType

from pgms_device.core.alerts import WARNINGS
from pgms_device.glucose import to_text
from pgms_device.station import Station

from ..arguments import log
from ..errors import InputError
from ..nightscout.address import SOURCE_TOKEN, UPLOAD_TOKEN

_REPEAT_LOW_S = 300
_COMMAND_LIMIT_S = 60
_MOST_RUNNING = 8
_DEBOUNCE_S = 0.05


class AlertCommand:
    """Runs when an alert or a warning begins or ends, and again while a low is not silenced.

    It is never waited for.
    """

    def __init__(self, words: list[str]) -> None:
        self._words = words
        self._told: list[str] = []
        self._low_told_s = 0.0
        self._running: list[tuple[subprocess.Popen[bytes], float]] = []

    def step(self, station: Station) -> None:
        self._reap()
        alerts = station.device.alerts + station.device.warnings
        if "low" in alerts:  # the early warning neither begins nor ends while the low itself is on
            alerts = [kind for kind in alerts if kind != "low_soon"] + ["low_soon"] * (
                "low_soon" in self._told
            )
        # With no readings, nobody knows that a low or a high is over.
        held = [
            kind for kind in self._told if "stale" in alerts and station.device.recent_stick_mgdl() is None
        ]
        for kind in self._told:
            if kind not in alerts + held:
                log.info("%s off", _title(kind))
                self._start(kind, False, station)
        for kind in reversed(alerts):  # the most urgent is the last word
            if kind not in self._told:
                log.warning("%s on", _title(kind))
                self._start(kind, True, station)
        self._told = list(dict.fromkeys(alerts + held))
        if station.buzzer.kind == "low" and time.monotonic() - self._low_told_s >= _REPEAT_LOW_S:
            self._start("low", True, station)

    def _start(self, kind: str, active: bool, station: Station) -> None:
        if kind == "low":
            self._low_told_s = time.monotonic()
        if not self._words:
            return
        if len(self._running) >= _MOST_RUNNING:
            self._running[0][0].kill()  # a hung command must not keep the newest alert from going out
        shown = station.device.estimate
        facts = {
            "PGMS_ALERT": kind,
            "PGMS_ACTIVE": str(int(active)),
            "PGMS_WARNINGS": " ".join(station.device.warnings),
            "PGMS_ESTIMATE": to_text(shown.value_mgdl if shown else None),
            "PGMS_STICK": to_text(station.device.recent_stick_mgdl()),
        }
        inherited = {
            name: each for name, each in os.environ.items() if name not in (SOURCE_TOKEN, UPLOAD_TOKEN)
        }
        try:
            process = subprocess.Popen(self._words, stdin=subprocess.DEVNULL, env=inherited | facts)
        except OSError as error:
            log.warning("the alert command did not start: %s", error)
        else:
            self._running.append((process, time.monotonic()))

    def _reap(self) -> None:
        for process, started_s in self._running:
            if process.poll():
                log.warning("the alert command failed with status %d", process.returncode)
            elif process.returncode is None and time.monotonic() - started_s > _COMMAND_LIMIT_S:
                process.kill()
        self._running = [each for each in self._running if each[0].returncode is None]


def _title(kind: str) -> str:
    return f"{kind} warning" if kind in WARNINGS else f"{kind} alert"


def gpio_library() -> ModuleType:
    try:
        return import_module("gpiozero")
    except ImportError:
        raise InputError("GPIO pins need gpiozero: install PGMS with its `gpio` extra") from None


class Gpio:
    """An active buzzer and a button to ground, by BCM pin number. Either may be None."""

    def __init__(
        self, buzzer_pin: int | None, button_pin: int | None, wake: threading.Event, stack: ExitStack
    ) -> None:
        self._buzzer = None
        self._pressed = threading.Event()
        self._wake = wake
        if buzzer_pin is None and button_pin is None:
            return
        gpiozero = gpio_library()
        # It warns of each pin library that it tries and does not find.
        warnings.filterwarnings("ignore", category=gpiozero.PinFactoryFallback)
        try:
            if buzzer_pin is not None:
                self._buzzer = stack.enter_context(gpiozero.Buzzer(buzzer_pin))
            if button_pin is not None:
                stack.enter_context(
                    gpiozero.Button(button_pin, bounce_time=_DEBOUNCE_S)
                ).when_pressed = self._press
        except (gpiozero.GPIOZeroError, OSError, RuntimeError) as error:
            raise InputError(
                f"the GPIO pins cannot be used ({error}). On a Pi, check the pin numbers, and make the "
                "environment with --system-site-packages. On another computer, use --alert-command"
            ) from error

    def step(self, station: Station) -> None:
        if self._pressed.is_set():
            self._pressed.clear()
            station.press_button()
        if self._buzzer is not None:
            self._buzzer.value = station.buzzer.beeping

    def _press(self) -> None:
        self._pressed.set()
        self._wake.set()
