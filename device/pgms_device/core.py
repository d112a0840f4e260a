"""The device: events in, events out. It does no I/O and reads no clock."""

from . import events
from .alerts import KINDS, WARNINGS, Alerts
from .events import Estimate, Event, Pair
from .glucose import HI, LO, METER_MAX_MGDL, METER_MIN_MGDL, is_number
from .intake import Intake
from .model import Model
from .records import to_mgdl
from .session import Session
from .settings import Settings
from .states import MEASURE
from .sticks import Sticks
from .timeline import TOLERATED_STEP_S, Timeline

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .forecast.outlook import Outlook


class Device:
    """Feed it with `handle`. Between events, it shows `estimate`, `alerts`, `warnings` and `wanted`."""

    def __init__(self, model: Model, settings: Settings | None = None) -> None:
        self.model = model
        self.settings = Settings(settings.values if settings else None)
        self.timeline = Timeline()
        self.session = self._new_session()
        self.mode = "sensor"
        self.estimate: Estimate | None = None
        self.alerts: list[str] = []
        self.warnings: list[str] = []
        self.wanted = ""
        self.last_pair: Pair | None = None
        self._judge = Alerts(self.settings)
        self.started_s: int | None = None
        self._heard_s: int | None = None
        self._pairable_from_s = 0
        self._sticks = Sticks()
        self._context = model.context and model.context.follow()
        self.intake = Intake()
        self.outlook = self._new_outlook(None)
        self._meal_came_last = False
        self._undo: list[Any] | None = None
        self._out: list[Event] = []
        self._time_s = 0

    def handle(self, event: Event) -> list[Event]:
        self._out, self._time_s = [], event.time_s
        self._keep_time(event)
        if isinstance(event, events.Reading) and not self.model.front:
            self._take_reading(event)
        elif isinstance(event, events.Channels) and self.model.front:
            self._take_value(event.taken_s, event.values)
        elif isinstance(event, events.Stick):
            self._take_stick(event)
            self._announce()
            if self.outlook and (forecast := self.outlook.retry(self, event.time_s)):
                self._out.append(forecast)
        elif isinstance(event, events.Context) and self._context:
            self._context.add(self._steady_past_s(event.taken_s), event.values)
        elif isinstance(event, events.Meal):
            self._take_meal(event)
        elif isinstance(event, events.Undo):
            self._take_back()
        elif isinstance(event, events.NewSensor):
            self._change_sensor()
        elif isinstance(event, events.SensorCalibrated) and self.started_s is not None:
            self.session.calibrated_itself(self._steady_past_s(event.taken_s) - self.started_s)
            self._undo = None
            self._notice("sensor_calibrated")
        elif isinstance(event, events.NewModel):
            self._move("new_model")
            self._refresh()
        elif isinstance(event, events.ModeButton):
            self.mode = "meter" if self.mode == "sensor" else "sensor"
            self._notice("mode_" + self.mode)
        elif isinstance(event, events.SetSetting):
            self.settings[event.name] = event.value
            self._refresh()
        self._announce()
        return self._out

    def recent_stick_mgdl(self, within_s: int = 86400) -> float | None:
        """What the meter mode shows."""
        shown = self._sticks.shown
        if shown is None or self._is_old(shown[0]) or self.timeline.now_s - shown[0] > within_s:
            return None
        return to_mgdl(shown[1])

    def sensor_kinds(self) -> list[float]:
        """The chance of each kind of sensor, as the pairs so far have it."""
        return [round(chance, 4) for chance in self.session.calibration.tracker.kinds()]

    def expect_kinds(self, kinds: list[float]) -> None:
        """Start afresh, with what the person's last sensor told of the kind."""
        self.session = self._new_session(kinds)

    def clock_time_s(self, age_s: int) -> int:
        """The time by the present clock at which the sensor had this age."""
        return self._steady_s(age_s) - self.timeline.skew_s

    def save(self) -> "dict[str, Any]":
        """The whole state, fit for JSON."""
        pair = self.last_pair
        return {
            "model": self.model.name,
            "front": self.model.front and self.model.front.name,
            "settings": self.settings.values,
            "mode": self.mode,
            "times": [self.timeline.save(), self.started_s, self._heard_s, self._pairable_from_s],
            "readings": self.session.save_readings(),
            "learned": self.session.save_learned(),
            "alerts": self._judge.save(),
            "undo": self._undo,
            "sticks": self._sticks.save(),
            "context": self._context and self._context.save(),
            "intake": [self.intake.entries, self._meal_came_last],
            "outlook": self.outlook and self.outlook.save(),
            "pair": pair and {name: getattr(pair, name) for name in events.PAIR_FIELDS},
        }

    def load(self, saved: "dict[str, Any]") -> bool:
        """A state that another model left is learned again from its pairs.

        Returns whether this model has passed the checks that the state rests on.
        """
        if isinstance(saved["learned"], list):
            from .upgrade import upgraded

            saved = upgraded(saved)
        self.settings.values.update(saved["settings"])
        self.mode = saved["mode"]
        self.timeline.load(saved["times"][0])
        self.started_s, self._heard_s, self._pairable_from_s = saved["times"][1:]
        self.session, self._undo = self._new_session(), None
        checked: bool = saved["model"] == self.model.name
        # Under another first stage the readings were on another scale, so nothing of them carries over.
        if saved.get("front") == (self.model.front and self.model.front.name):
            self.session.load_readings(saved["readings"])
            if checked:
                self.session.load_learned(saved["learned"])
                self._undo = saved["undo"]
            else:
                checked = self.session.relearn(saved["learned"])
        self._sticks.load(saved["sticks"])
        self._context = self.model.context and self.model.context.follow(saved.get("context"))
        entries, self._meal_came_last = saved.get("intake", ([], False))
        self.intake = Intake(entries)
        self.outlook = self._new_outlook(saved.get("outlook"))
        self.last_pair = saved["pair"] and Pair(0, 0, 0, 0)
        for name, value in (saved["pair"] or {}).items():
            setattr(self.last_pair, name, value)
        self.estimate = None
        self._judge.load(saved["alerts"])
        self._refresh(judged=True)
        self._announce()
        return checked

    def _new_session(self, kinds: list[float] | None = None) -> Session:
        if not self.model.front:
            return Session(self.model, self.settings, kinds)
        from .raw_session import RawSession  # loaded only if it is used, to spare the heap

        return RawSession(self.model, self.settings, self.model.front, kinds)

    def _new_outlook(self, saved: "list[Any] | None") -> "Outlook | None":
        if not self.model.forecaster:
            return None
        from .forecast.outlook import Outlook

        return Outlook(self.model.forecaster, saved)

    def _keep_time(self, event: Event) -> None:
        timeline = self.timeline
        was_trusted, skew_s, before_s = timeline.trusted, timeline.skew_s, timeline.now_s
        jump_s = 0
        if isinstance(event, events.ClockSet):
            timeline.set(event.time_s)
            jump_s = timeline.now_s - before_s
            self.intake.set_clock(jump_s)
        elif isinstance(event, events.ClockLost):
            timeline.lose(event.time_s)
            # Nobody knows how old these are now.
            self._sticks.shown = None
            if self.estimate:
                self._heard_s = timeline.now_s - self.settings["stale_min"] * 60
        else:
            timeline.advance(event.time_s)
        if not was_trusted or timeline.skew_s != skew_s or jump_s > TOLERATED_STEP_S:
            self._pairable_from_s = timeline.now_s  # earlier readings were timed by another clock
        self._judge.low_until_s += jump_s  # setting the clock ends no low alert
        if not was_trusted:
            # The lost time came before the reading that is showing now.
            self._heard_s = self._heard_s and self._heard_s + jump_s
        if self._heard_s is None:
            self._heard_s = timeline.now_s
        if timeline.trusted and self.session.overdue_s(self._age_s()) >= 0:
            self._move("check_due")

    def _take_reading(self, reading: events.Reading) -> None:
        if reading.value_mgdl == LO or reading.value_mgdl >= METER_MIN_MGDL:
            self._take_value(reading.taken_s, reading.value_mgdl)
        else:
            self._notice("impossible_reading")

    def _take_value(self, clock_s: int, value: "Any") -> None:
        taken_s = self._steady_past_s(clock_s)
        if self.started_s is None:
            self.started_s = taken_s
        age_s = taken_s - self.started_s
        latest = self.session.history.latest()
        if latest and age_s <= latest.age_s and not self.timeline.trusted and not self._is_old(taken_s):
            age_s = latest.age_s + 1  # from the time that a power cut took out of our count
        if age_s < 0 or (latest is not None and age_s <= latest.age_s):
            self._notice("old_reading")
            return
        sample = self.session.add(age_s, value, self._context.features(taken_s) if self._context else None)
        if sample.unusable != "channels":
            self._heard_s = taken_s
        if sample.doubt_milli and not (latest and latest.doubt_milli):
            self._notice("channel_fault")
        self._review(age_s)
        self._refresh()
        if shown := self.estimate:
            self._out.append(shown)
            if self.outlook and shown.value_mgdl and shown.lower_mgdl and not shown.provisional:
                self.outlook.past.see(taken_s, shown.value_mgdl, self.timeline.skew_s)

    def _review(self, age_s: int) -> None:
        """Act on what the newest reading says of the sensor."""
        session, old = self.session, self.session.progress.state
        paired_age_s = session.calibration.paired_age_s
        if session.roll_back():
            self._undo = None
            if session.calibration.paired_age_s != paired_age_s:
                self.last_pair = None
                self._notice("pairs_forgotten")
            if session.progress.state != old:
                self._out.append(events.StateChange(self._time_s, old, session.progress.state, "rolled_back"))
        if session.progress.state != MEASURE or session.watch.is_stuck():
            return
        if not session.stepped():
            self._move("" if session.narrow(age_s) else "too_wide")
        elif "stepped" in self.warnings:  # not at once: the reading after a step may explain it
            session.set_checkpoint()
            self._move("stepped")

    def _take_meal(self, meal: events.Meal) -> None:
        if self._context:
            self._context.eat(self.timeline.now_s, meal.amounts)
        self.intake.note(self.timeline.now_s, meal.amounts, self.timeline.trusted)
        self._meal_came_last = True
        self._announce()
        self._out.append(
            self.outlook.eat(self, meal) if self.outlook else events.Forecast(meal.time_s, "untrained")
        )

    def _take_stick(self, stick: events.Stick) -> None:
        value_mgdl, timeline = stick.value_mgdl, self.timeline
        if not (METER_MIN_MGDL <= value_mgdl <= METER_MAX_MGDL or value_mgdl in (LO, HI)):
            self._notice("impossible_stick")
            return
        taken_s = None if stick.taken_s is None else stick.taken_s + timeline.skew_s
        if taken_s is not None and taken_s <= timeline.now_s:
            if self._sticks.is_duplicate(taken_s, value_mgdl, stick.typed):
                self._out.append(events.Unpaired(stick.time_s, value_mgdl, "duplicate"))
                return
            self._sticks.show(taken_s, value_mgdl)
        if taken_s is not None and (taken_s > timeline.now_s or not timeline.trusted):
            taken_s = None
        self._meal_came_last = False
        self._undo = [self.session.save_learned(), self._judge.low_until_s, self._judge.newest_stick_s]
        self._judge.judge_stick(timeline.now_s, taken_s, value_mgdl)
        reason = self._pair(taken_s, value_mgdl)
        if reason:
            self._out.append(events.Unpaired(stick.time_s, value_mgdl, reason))
        self._refresh()

    def _pair(self, taken_s: int | None, stick_mgdl: float) -> str:
        """Pair and learn, or return why not."""
        session = self.session
        if taken_s is None or taken_s < self._pairable_from_s:
            return "uncertain_time"
        sample = None if self.started_s is None else session.history.at(taken_s - self.started_s)
        if sample is None or self._steady_s(sample.age_s) < self._pairable_from_s:
            return "no_reading"
        if is_number(stick_mgdl) and session.anchors(sample, stick_mgdl):
            self._move("anchored")
            sample = session.history.at(sample.age_s) or sample
        if sample.unusable:
            return "sensor_" + sample.unusable
        if not is_number(stick_mgdl):
            if session.calibration.contradicted_by(sample, stick_mgdl):
                self._move(session.progress.count(False, False, False))
            return "meter_range"
        was_unfit = session.progress.unfit()
        self.last_pair, cause = session.pair(taken_s - self.timeline.skew_s, sample, stick_mgdl)
        self._out.append(self.last_pair)
        self._move(cause)
        if session.progress.unfit() and not was_unfit:
            self._notice("sensor_unfit")
        return ""

    def _take_back(self) -> None:
        if self._meal_came_last and self.intake.is_recent(self.timeline.now_s):
            self._take_back_meal()
        elif self._undo is not None:
            self._take_back_stick(self._undo)
        else:
            self._notice("nothing_to_undo")
            return
        if self.outlook:
            self.outlook.withdraw()

    def _take_back_meal(self) -> None:
        amounts, self._meal_came_last = self.intake.take_back(), False
        if self._context:
            self._context.eat(self.timeline.now_s, {name: -each for name, each in amounts.items()})
        self._notice("meal_undone")

    def _take_back_stick(self, undo: "list[Any]") -> None:
        progress, judge = self.session.progress, self._judge
        old, was_low = progress.state, judge.sensor_low
        self.session.load_learned(undo[0])
        # Undo ends no low alert, and brings back one that the undone finger-stick had ended.
        judge.low_until_s = max(judge.low_until_s, undo[1])
        judge.newest_stick_s = undo[2]
        self._undo = self._sticks.shown = self.last_pair = None
        self._notice("undone")
        if progress.state != old:
            self._out.append(events.StateChange(self._time_s, old, progress.state, "undo"))
        self._refresh()
        judge.sensor_low = judge.sensor_low or was_low

    def _change_sensor(self) -> None:
        self._move("new_sensor")
        self.expect_kinds(self.sensor_kinds())
        self.started_s = self.timeline.now_s
        self._undo = self.estimate = self.last_pair = None

    def _move(self, cause: str) -> None:
        progress = self.session.progress
        old = progress.state
        if progress.move(cause):
            self._out.append(events.StateChange(self._time_s, old, progress.state, cause))

    def _refresh(self, judged: bool = False) -> None:
        """Work out the latest reading's estimate from all that is known now."""
        sample, timeline = self.session.history.latest(), self.timeline
        if sample is None:
            return
        shown, value_mgdl = self.session.estimate(self.clock_time_s(sample.age_s), sample)
        if not judged and shown.sensor_mgdl is not None:
            self._judge.judge_reading(sample, value_mgdl, shown.low_probability)
        if (
            self.session.calibration.doubt < 0
            and timeline.now_s < self._judge.low_until_s
            and shown.lower_mgdl
        ):
            # A reassuring number must not stand beside a low finger-stick that contradicts it.
            shown.value_mgdl = shown.lower_mgdl = shown.upper_mgdl = shown.trend_mgdl_min = None
            shown.reason = "distrusted"
        shown.provisional = shown.provisional or not timeline.trusted
        shown.state = self.session.progress.state
        alerts = self._judge.active(timeline.now_s, timeline.now_s)
        shown.alert = alerts[0] if alerts else ""
        flags = self._judge.low_soon, sample.unusable == "stuck", self.session.stepped()
        shown.warnings = [kind for kind, is_on in zip(WARNINGS, flags) if is_on]
        self.estimate = shown

    def _announce(self) -> None:
        now_s = self.timeline.now_s
        alerts = self._judge.active(now_s, now_s if self._heard_s is None else self._heard_s)
        if "stale" in alerts:
            self.estimate = None
        warnings = self.estimate.warnings if self.estimate else []
        if "stuck" in warnings:
            alerts.append("stale")
        if alerts != self.alerts or warnings != self.warnings:
            for kind in KINDS + WARNINGS:
                active = kind in alerts + warnings
                if active != (kind in self.alerts + self.warnings):
                    change = events.Alert if kind in KINDS else events.Warned
                    self._out.append(change(self._time_s, kind, active))
            self.alerts, self.warnings = alerts, warnings
        wanted = self._wanted("stale" in alerts)
        if wanted != self.wanted:
            self.wanted = wanted
            self._out.append(events.Request(self._time_s, wanted))

    def _wanted(self, stale: bool) -> str:
        if not self.timeline.trusted:
            return "time"
        if self.session.calibration.wants_repeat and not stale:
            return "repeat"
        if self.mode == "meter" and self.recent_stick_mgdl() is None:
            return "stick"
        return "stick" if not stale and self.session.wants_stick(self._age_s()) else ""

    def _notice(self, code: str) -> None:
        self._out.append(events.Notice(self._time_s, code))

    def _is_old(self, steady_s: int) -> bool:
        return self.timeline.now_s - steady_s >= self.settings["stale_min"] * 60

    def _age_s(self) -> int:
        return 0 if self.started_s is None else self.timeline.now_s - self.started_s

    def _steady_past_s(self, time_s: int) -> int:
        return min(time_s + self.timeline.skew_s, self.timeline.now_s)

    def _steady_s(self, age_s: int) -> int:
        return (self.started_s or 0) + age_s
