from pgms_device import events
from wearer import START_S, Wearer, measuring

PICO_POWER_UP_S = 1609459200


def test_an_unset_clock_pairs_and_ages_nothing_but_lows_still_alert():
    wearer = measuring()
    true_s, wearer.now_s = wearer.now_s, PICO_POWER_UP_S
    wearer.press(events.ClockLost)
    assert wearer.wear(120, 30 * 60).provisional
    assert (wearer.device.wanted, wearer.state) == ("time", "measure")
    assert wearer.stick(125).reason == "uncertain_time"
    assert wearer.wear(50).alert == "low"
    wearer.now_s = true_s + 31 * 3600
    wearer.press(events.ClockSet)
    assert wearer.state == "recalibrate"
    wearer.wear(120, 60)
    assert wearer.stick(125).outcome == "learned"


def test_a_clock_that_steps_back_makes_the_device_ask_for_the_time():
    wearer = measuring()
    wearer.now_s -= 3600
    assert wearer.wear(121, 15).sensor_mgdl == 121
    assert wearer.device.wanted == "time"
    assert wearer.stick(125).reason == "uncertain_time"
    wearer.press(events.ClockSet)
    assert wearer.stick(125, minutes_ago=10).reason == "uncertain_time"
    assert wearer.wear(120).time_s == wearer.now_s
    assert wearer.stick(125).outcome == "learned"


def test_a_small_correction_of_the_clock_changes_nothing():
    wearer = measuring()
    wearer.now_s -= 20
    wearer.wait(0)
    assert not wearer.wear(120).provisional


def test_a_finger_stick_from_the_future_is_not_paired():
    assert measuring().stick(120, minutes_ago=-60).reason == "uncertain_time"


def test_setting_the_clock_for_the_first_time_does_not_age_the_sensor():
    wearer = Wearer()
    wearer.now_s = PICO_POWER_UP_S
    wearer.press(events.ClockLost)
    before = wearer.wear(120, 10)
    wearer.now_s = START_S
    wearer.press(events.ClockSet)
    after = wearer.wear(120)
    assert after.time_s == wearer.now_s and abs(after.upper_mgdl - before.upper_mgdl) < 1


def after_a_power_cut():
    wearer = measuring()
    true_s, wearer.now_s = wearer.now_s + 3 * 3600, PICO_POWER_UP_S
    wearer.press(events.ClockLost)
    return wearer, true_s


def test_setting_the_clock_ends_no_low_alert():
    for sensor_mgdl, stick_mgdl in ((120, 45), (45, 120)):
        wearer, true_s = after_a_power_cut()
        wearer.wear(sensor_mgdl)
        wearer.stick(stick_mgdl)
        wearer.now_s = true_s
        wearer.press(events.ClockSet)
        assert wearer.device.alerts == ["low"]


def test_a_low_measured_just_before_the_power_came_back_alerts():
    wearer, _ = after_a_power_cut()
    for minutes_ago, value_mgdl in ((50, 100), (8, 58), (3, 45)):
        wearer.send(events.Reading(wearer.now_s, value_mgdl, wearer.now_s - 60 * minutes_ago))
    assert wearer.device.alerts == ["low"] and wearer.shown.sensor_mgdl == 45


def test_nothing_is_paired_across_a_forward_correction_of_the_clock():
    wearer = measuring()
    wearer.stick(50)
    wearer.now_s += 1800
    wearer.press(events.ClockSet)
    assert "low" in wearer.device.alerts
    assert wearer.stick(130, minutes_ago=40).reason == "uncertain_time"
