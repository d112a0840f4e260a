"""LifeScan OneTouch Ultra2, and the older Ultra: text lines, each with a sum."""

from ..dates import to_seconds
from ..glucose import HI, LO, in_range
from .base import Silence
from .meter import GLUCOSE, Meter, Result

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .base import Talk

_TIMEOUT_MS = 1500
_DUMP_TIMEOUT_MS = 18000
_MOST_RECORDS = 999
# The older Ultra writes HIGH in place of the digits. No word for a low has been seen, but one must alert.
_WORDS = {"HIGH": HI, "HI": HI, "LOW": LO, "LO": LO}


class Ultra2(Meter):
    # The meter always sends its whole memory, which can take half a minute.
    poll_ms = 60000

    def _read_memory(self) -> "Talk[list[Result]]":
        self._send(b"\x11\rDMF\r")  # a sleeping meter ignores this, and the retry wakes it
        self._compare_clock(_time_s(_fields((yield from self._next(_TIMEOUT_MS)), "F ")))
        self._send(b"\x11\rDMP\r")
        count = int(_fields((yield from self._next(_DUMP_TIMEOUT_MS)), "P ")[0])
        results: list[Result] = []
        while len(results) < min(count, _MOST_RECORDS) and not self._has_enough(results):
            results.append(parse_record((yield from self._next(_TIMEOUT_MS))))
        self._unread_lines = min(count, _MOST_RECORDS) - len(results)
        return results

    def _converse(self) -> "Talk[None]":
        yield from super()._converse()
        # The news is out; now let the rest go by, or it would pass for the next answer.
        for _ in range(self._unread_lines):
            try:
                yield from self._next(_TIMEOUT_MS)
            except Silence:
                return
            except ValueError:
                pass

    def _cut(self) -> bytes | None:
        self._heard = self._heard.replace(b"\r", b"\n").lstrip(b"\n")
        line = self._cut_line()
        if line is None:
            return None
        # A damaged line fails the download: passing over it could lose a result for good.
        if line[-6:] != f" {sum(line[:-6]) & 0xFFFF:04X}\n".encode():
            raise ValueError
        return line[:-6]


def parse_record(line: bytes) -> Result:
    fields = _fields(line, "P ")
    text = fields[3]
    kind = "control" if text[:1] == "C" else GLUCOSE
    if (word := text[1:].strip()) in _WORDS:
        return Result(_time_s(fields), _WORDS[word], kind)
    if len(text) != 6 or text[5] != " " or not text[2:5].isdigit():
        return Result(sum(line), 0, "invalid", False)  # its time is not to be trusted either
    # The digits are mg/dL whatever the display shows.
    return Result(_time_s(fields), in_range(int(text[2:5])), kind)


def _fields(line: bytes, opening: str) -> list[str]:
    text = line.decode()
    if not text.startswith(opening):
        raise ValueError
    return [field.strip('"') for field in text[2:].split(",")]


def _time_s(fields: list[str]) -> int:
    month, day, year = [int(each) for each in fields[1].split("/")]
    hour, minute, second = [int(each) for each in fields[2].strip().split(":")]
    return to_seconds(2000 + year, month, day, hour, minute, second)


DRIVER = Ultra2
