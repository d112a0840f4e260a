"""Abbott FreeStyle Optium and Precision Xtra: one text dump with one sum."""

from ..dates import to_seconds
from ..glucose import HI, LO, in_range
from .meter import GLUCOSE, WINDOW, Meter, Result

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .base import Talk

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_CONTROL, _CLOCK_LOST = 1, 2
_TIMEOUT_MS = 1200
_MOST_RECORDS = 999


class Optium(Meter):
    baud = 19200

    def _read_memory(self) -> "Talk[list[Result]]":
        self._send(b"$xmem\r\n")  # the first after connecting may bring nothing, and is retried
        self._sum = 0
        for _ in range(3):  # an empty line, the serial number, the version
            yield from self._line()
        self._compare_clock(_time_s((yield from self._line())))
        text = yield from self._line()
        count = 0 if text == "Log Empty" else min(int(text), _MOST_RECORDS)
        # Nobody knows which end is the newest, so both are kept until the stamps have shown it.
        results: list[Result] = []
        rising = 0
        for _ in range(count):
            result = parse_record((yield from self._line()))
            if results:
                rising += (result.stamp_s > results[-1].stamp_s) - (result.stamp_s < results[-1].stamp_s)
            if self.dump is None and len(results) == 2 * WINDOW:
                results.pop(WINDOW)
            results.append(result)
        trailer = f"0x{self._sum & 0xFFFF:04X}  END"
        if (yield from self._line()) != trailer:
            raise ValueError
        if rising > 0:
            results.reverse()
        return results

    def _line(self) -> "Talk[str]":
        line = yield from self._next(_TIMEOUT_MS)
        self._sum += sum(line)
        return line.decode().rstrip("\r\n")

    def _cut(self) -> bytes | None:
        return self._cut_line()


def parse_record(line: str) -> Result:
    if len(line) != 30:
        raise ValueError
    text, flags = line[:3], int(line[28:], 16)
    value_mgdl = (
        LO if text == "LO " else HI if text == "HI " else in_range(int(text)) if text.isdigit() else None
    )
    kind = "invalid" if value_mgdl is None else "control" if flags & _CONTROL else GLUCOSE
    return Result(
        _time_s(line[5:23]), value_mgdl or 0, kind if line[24] == "G" else "ketone", not flags & _CLOCK_LOST
    )


def _time_s(text: str) -> int:
    month, day, year, clock = text.split()
    hour, minute, second = [int(each) for each in (clock + ":0").split(":")[:3]]
    return to_seconds(int(year), _MONTHS.index(month[:3]) + 1, int(day), hour, minute, second)


DRIVER = Optium
