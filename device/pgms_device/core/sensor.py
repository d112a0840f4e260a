"""The sensor that is being worn: dates its readings, pairs finger-sticks with them, and changes state.

It is the link between the device's clock and events and the `Session`, which knows of neither.
"""

from .. import events
from ..glucose import LO, METER_MIN_MGDL, is_number
from ..model.features import Sample
from ..model.model import Model
from ..settings import Settings
from .session import Session
from .states import MEASURE
from .timeline import Timeline

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Sensor:
    """`started_s` is the steady time of its first reading, or of the press of "new sensor"."""

    def __init__(self, model: Model, settings: Settings, timeline: Timeline, out: events.Outbox) -> None:
        self._model, self._settings, self._timeline, self._out = model, settings, timeline, out
        self.started_s: int | None = None
        self.last_pair: events.Pair | None = None
        self._before_pair: dict[str, Any] | None = None
        self.begin_session(None)

    def begin_session(self, kinds: list[float] | None) -> None:
        """Start afresh. `kinds` is what the person's last sensor told of the kind of sensor."""
        if self._model.signal_model:
            from .raw_session import RawSession  # loaded only if it is used, to spare the heap

            self.session: Session = RawSession(self._model, self._settings, self._model.signal_model, kinds)
        else:
            self.session = Session(self._model, self._settings, kinds)

    def kinds(self) -> list[float]:
        """The chance of each kind of sensor, as the pairs so far have it."""
        return [round(chance, 4) for chance in self.session.calibration.tracker.kinds()]

    def age_s(self) -> int:
        return 0 if self.started_s is None else self._timeline.now_s - self.started_s

    def clock_time_s(self, age_s: int) -> int:
        """The time by the present clock at which the sensor had this age."""
        return (self.started_s or 0) + age_s - self._timeline.skew_s

    def read(
        self, reading: "events.Reading | events.Channels", taken_s: int, context: list[float] | None
    ) -> Sample | None:
        """Add a reading to the session. None if it is of no use."""
        timeline, latest = self._timeline, self.session.history.latest()
        if isinstance(reading, events.Channels) != bool(self._model.signal_model):
            return None
        value: Any = reading.values if isinstance(reading, events.Channels) else reading.value_mgdl
        if not (self._model.signal_model or value == LO or value >= METER_MIN_MGDL):
            self._out.notice("impossible_reading")
            return None
        if self.started_s is None:
            self.started_s = taken_s
        age_s, is_fresh = (
            taken_s - self.started_s,
            timeline.now_s - taken_s < self._settings["stale_min"] * 60,
        )
        if latest and age_s <= latest.age_s and not timeline.trusted and is_fresh:
            age_s = latest.age_s + 1  # from the time that a power cut took out of our count
        if age_s < 0 or (latest is not None and age_s <= latest.age_s):
            self._out.notice("old_reading")
            return None
        sample = self.session.add(age_s, value, context)
        if sample.doubt_milli and not (latest and latest.doubt_milli):
            self._out.notice("channel_fault")
        return sample

    def review(self, age_s: int, was_stepped: bool) -> None:
        """Act on what the newest reading says of the sensor: a dip that has ended, a step, a wide range."""
        session, old = self.session, self.session.progress.state
        paired_age_s = session.calibration.paired_age_s
        if session.roll_back():
            self._before_pair = None
            if session.calibration.paired_age_s != paired_age_s:
                self.last_pair = None
                self._out.notice("pairs_forgotten")
            self._tell_return(old, "rolled_back")
        if session.progress.state != MEASURE or session.watch.is_stuck():
            return
        if not session.stepped():
            self.move("" if session.narrow(age_s) else "too_wide")
        elif was_stepped:  # not at once: the reading after a step may explain it
            session.set_checkpoint()
            self.move("stepped")

    def pair(self, taken_s: int | None, stick_mgdl: float) -> str:
        """Pair a finger-stick with the reading of its time and learn from it, or return why not."""
        session, timeline = self.session, self._timeline
        if taken_s is None or taken_s < timeline.pairable_from_s:
            return "uncertain_time"
        sample = None if self.started_s is None else session.history.at(taken_s - self.started_s)
        if sample is None or (self.started_s or 0) + sample.age_s < timeline.pairable_from_s:
            return "no_reading"
        if is_number(stick_mgdl) and session.anchors(sample, stick_mgdl):
            self.move("anchored")
            sample = session.history.at(sample.age_s) or sample
        if sample.unusable:
            return "sensor_" + sample.unusable
        if not is_number(stick_mgdl):
            if session.calibration.contradicted_by(sample, stick_mgdl):
                self.move(session.progress.count(False, False, False))
            return "meter_range"
        was_unfit = session.progress.unfit()
        self.last_pair, cause = session.pair(taken_s - timeline.skew_s, sample, stick_mgdl)
        self._out.add(self.last_pair)
        self.move(cause)
        if session.progress.unfit() and not was_unfit:
            self._out.notice("sensor_unfit")
        return ""

    def prepare_undo(self, low_until_s: int, newest_stick_s: int) -> None:
        """Call before each finger-stick. `undo_pair` hands the two times of the alerts back."""
        learned = self.session.save_learned()
        self._before_pair = {"learned": learned, "low_until_s": low_until_s, "newest_stick_s": newest_stick_s}

    def undo_pair(self) -> "dict[str, Any] | None":
        """Forget what the last finger-stick taught. None if there is none to forget."""
        before, old = self._before_pair, self.session.progress.state
        if before:
            self.session.load_learned(before["learned"])
            self._before_pair = self.last_pair = None
            self._out.notice("undone")
            self._tell_return(old, "undo")
        return before

    def calibrated_itself(self, clock_s: int) -> None:
        if self.started_s is not None:
            self.session.calibrated_itself(self._timeline.steady_past_s(clock_s) - self.started_s)
            self._before_pair = None
            self._out.notice("sensor_calibrated")

    def replace(self) -> None:
        """A new sensor has been put on."""
        self.move("new_sensor")
        self.begin_session(self.kinds())
        self.started_s, self._before_pair, self.last_pair = self._timeline.now_s, None, None

    def move(self, cause: str) -> None:
        """Go to the state that the table gives for this cause, if it gives one."""
        progress, old = self.session.progress, self.session.progress.state
        if progress.move(cause):
            self._out.add(events.StateChange(self._out.time_s, old, progress.state, cause))

    def _tell_return(self, old: str, cause: str) -> None:
        if self.session.progress.state != old:
            self._out.add(events.StateChange(self._out.time_s, old, self.session.progress.state, cause))

    def save(self) -> "dict[str, Any]":
        return {
            "started_s": self.started_s,
            "readings": self.session.save_readings(),
            "learned": self.session.save_learned(),
            "before_pair": self._before_pair,
            "last_pair": self.last_pair and self.last_pair.save(),
        }

    def load(self, saved: "dict[str, Any]", same_model: bool, same_scale: bool) -> bool:
        """Returns whether the model passes the stored pairs. Readings on another scale are dropped."""
        self.started_s = saved["started_s"]
        if saved["last_pair"]:
            self.last_pair = events.Pair(0, 0, 0, 0)
            self.last_pair.load(saved["last_pair"])
        if same_scale:
            self.session.load_readings(saved["readings"])
            if not same_model:
                return self.session.relearn(saved["learned"])
            self.session.load_learned(saved["learned"])
            self._before_pair = saved["before_pair"]
        return same_model
