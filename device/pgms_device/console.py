"""The console: a command per line in; lines out, ending with `ok` or `error`. See docs/console.md."""

from . import describe, records, settings
from .civil import from_iso, to_iso
from .events import MEAL_LIMITS, Estimate, Event, Forecast, check_meal
from .glucose import HI, LO, METER_MAX_MGDL, METER_MIN_MGDL, MGDL_PER_MMOLL, decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from .parts import Port
    from .records import Record
    from .station import Station

PROTOCOL = 1
USAGE = {
    "help": "",
    "hello": "WORD",
    "status": "",
    "history": "",
    "watch": "on|off",
    "stick": "VALUE|LO|HI [mg/dL|mmol/L] [ago=MINUTES]",
    "meal": "CARBS_G [bolus=UNITS] [protein=G] [fat=G] [fibre=G] [sugar=G] [gi=N] [calories=KCAL]",
    "forecast": "",
    "new-sensor": "",
    "undo": "",
    "mode": "",
    "silence": "",
    "time": "[2024-03-15T12:30:00Z]",
    "settings": "",
    "set": "NAME N",
    "journal": "",
}

_BARE_RECORDS = {"new-sensor": "sensor", "undo": "undo", "mode": "mode"}
_LONGEST_LINE = 120
# A long reply goes out in parts, so that it holds up no alert.
_LINES_PER_STEP = 8
_WAITING_EVENTS = 16
# A meter's highest results in mmol/L are also its lowest in mg/dL.
_MOST_MMOLL = 33.3
_MMOLL_LIKELY_MGDL = 300


class Console:
    def __init__(self, station: "Station", port: "Port") -> None:
        self._station = station
        self.port = port
        self._openings = port.openings
        self._unread = b""
        self._typed = ""
        self._watching = False
        self._reply: Iterator[str] | None = None
        self._events: list[Event] = []

    def step(self) -> bool:
        """True if there is more to do at once."""
        if self.port.openings != self._openings:
            self._openings, self._unread, self._typed, self._reply = self.port.openings, b"", "", None
        self._send_events()
        for _ in range(_LINES_PER_STEP):
            if not self.port.has_room():
                return False
            line = None if self._reply is None else next(self._reply, None)
            if line is not None:
                self._send(line)
                continue
            self._reply = None
            self._unread = self._unread or self.port.read()
            if not self._unread:
                return False
            words = self._take_line()
            if words:
                self._reply = self._answer(words[0].lower(), words[1:])
        return True

    def announce(self, event: Event) -> None:
        if self._watching:
            self._events = self._events[1 - _WAITING_EVENTS :] + [event]
            self._send_events()

    def _send_events(self) -> None:
        while self._events and self.port.has_room():
            self._send("event " + describe.event_line(self._events.pop(0)))

    def _send(self, line: str) -> None:
        self.port.write(line.encode() + b"\r\n")

    def _take_line(self) -> list[str]:
        data, self._unread = self._unread, b""
        for at, byte in enumerate(data):
            if byte in (10, 13):
                line, self._typed, self._unread = self._typed, "", data[at + 1 :]
                return ["?"] if len(line) > _LONGEST_LINE else line.split()
            if byte == 21:  # Ctrl-U
                self._typed = ""
            elif len(self._typed) > _LONGEST_LINE:
                pass
            elif byte in (8, 127):
                self._typed = self._typed[:-1]
            else:
                self._typed += chr(byte) if 32 <= byte < 127 else " " if byte == 9 else "?"
        return []

    def _answer(self, command: str, words: list[str]) -> "Iterator[str]":
        if command not in USAGE:
            yield "error unknown command; try help"
            return
        try:
            yield from self._run(command, words)
        except ValueError as error:
            yield "error " + (error.args[0] if error.args else "usage: " + _usage(command))
        except OSError:
            yield "error the storage failed"
        else:
            yield "ok"

    def _run(self, command: str, words: list[str]) -> "Iterable[str]":
        station = self._station
        if words and not USAGE[command]:
            raise ValueError
        if command in _BARE_RECORDS:
            return self._submit([_BARE_RECORDS[command]])
        if command == "stick":
            value_mgdl, ago_s = _stick(words, station.device.estimate)
            return self._submit(["stick", station.now_s() - ago_s, records.stored(value_mgdl), None])
        if command == "meal":
            return self._submit(["meal", _meal(words), station.utc_offset_s])
        if command == "set" and len(words) == 2 and words[1].isdigit():
            settings.check(words[0], int(words[1]))
            return self._submit(["set", words[0], int(words[1])])
        if command == "time" and len(words) < 2:
            if words:
                station.set_time(from_iso(words[0].upper()))
                station.store()
            return [f"clock time={to_iso(station.now_s())} trusted={int(station.device.timeline.trusted)}"]
        if command == "watch" and words in (["on"], ["off"]):
            self._watching = words == ["on"]
            return []
        if command == "hello" and len(words) == 1:
            return [f"pgms protocol={PROTOCOL} word={words[0]}"]
        if command == "silence":
            station.silence()
            return []
        return self._tell(command)

    def _tell(self, command: str) -> "Iterable[str]":
        station = self._station
        if command == "status":
            return describe.status_lines(station)
        if command == "history":
            return describe.history_lines(station.device)
        if command == "forecast":
            return describe.forecast_lines(station.device)
        if command == "settings":
            values = station.device.settings.values
            return ["setting " + name + "=" + str(values[name]) for name in sorted(values)]
        if command == "journal":
            station.store()
            return (
                ("journal " if last else "journal-part ") + _text(piece)
                for piece, last in station.journal.dump()
            )
        if command == "help":
            return ["usage " + _usage(name) for name in sorted(USAGE)]
        raise ValueError

    def _submit(self, fields: "Record") -> "Iterator[str]":
        """`ok` follows only when the journal has it."""
        station = self._station
        out = station.submit([fields[0], station.now_s()] + fields[1:])
        stored = station.store()
        for event in out:
            yield describe.event_line(event)
            if isinstance(event, Forecast):
                yield from describe.curve_lines(event)
        if not stored:
            raise ValueError("taken, but NOT stored: the storage is " + station.journal.fault)


def _text(piece: bytes) -> str:
    """Only damage puts anything but printable ASCII in a journal."""
    return piece.decode() if not piece or (min(piece) >= 32 and max(piece) < 127) else "?"


def _usage(command: str) -> str:
    return (command + " " + USAGE[command]).strip()


def _stick(words: list[str], shown: Estimate | None) -> tuple[float, int]:
    if not words:
        raise ValueError
    text, scale, ago_s = words[0].upper(), 0.0, 0
    for word in words[1:]:
        word = word.lower()
        if word in ("mmol/l", "mmol", "mg/dl"):
            scale = 1 if word == "mg/dl" else MGDL_PER_MMOLL
        elif word.startswith("ago=") and word[4:].isdigit() and int(word[4:]) <= 1440:
            ago_s = int(word[4:]) * 60
        else:
            raise ValueError
    if text in ("LO", "LOW", "HI", "HIGH"):
        return LO if text[0] == "L" else HI, ago_s
    value_mgdl = decimal(words[0].replace(",", ".")) * (scale or 1)
    level_mgdl = shown and (shown.value_mgdl or shown.sensor_mgdl)
    if not scale and METER_MIN_MGDL <= value_mgdl <= _MOST_MMOLL and (level_mgdl or 0) > _MMOLL_LIKELY_MGDL:
        raise ValueError(
            f"not taken: the sensor is over 300 mg/dL, so is {words[0]} in mmol/L? "
            f"Type stick {words[0]} mmol/L, or stick {words[0]} mg/dL"
        )
    if not METER_MIN_MGDL <= round(value_mgdl) <= METER_MAX_MGDL:
        raise ValueError(
            "a finger-stick is 20 to 600 mg/dL, 1.1 to 33.3 mmol/L, LO or HI; is the unit right?"
        )
    return min(max(value_mgdl, METER_MIN_MGDL), METER_MAX_MGDL), ago_s


def _meal(words: list[str]) -> dict[str, float]:
    meal = {}
    for word in words:
        name, text = word.lower().split("=", 1) if "=" in word else ("carbs", word)
        name = name.replace("fiber", "fibre")
        if name in meal or name not in MEAL_LIMITS:
            raise ValueError(word[:20] + " does not fit; give " + USAGE["meal"])
        meal[name] = decimal(text.replace(",", ".").rstrip("gu") or text)
    if "carbs" not in meal and "bolus" not in meal:
        raise ValueError
    meal["carbs"] = meal.get("carbs", 0.0)
    check_meal(meal)
    return meal
