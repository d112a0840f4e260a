from bench import Bench, HandClock
from pgms_device.drivers.line import frame
from pgms_device.model.context import Context, ContextModel
from pgms_device.model.hinge_network import HingeNetwork
from pgms_device.model.model import STARTER_CONSTANTS, Model, no_curve
from wearer import refused

# 5 % for each degree over 32, from 28 to 36.
WARM = {"spans": [[-1, 1], [-1, 1], [28, 36]], "line": [0, 0, 0.2, 0], "hinges": []}


def warm_model():
    return Model("warm", no_curve, STARTER_CONSTANTS, ContextModel(["skin"], HingeNetwork(WARM).predict))


def wear(bench, payload, sensor_mgdl=100, count=6):
    for _ in range(count):
        bench.sensor.incoming += frame(f"C,{bench.clock.time_s // 300 % 65536},0,{payload}")
        bench.wear(sensor_mgdl)
    return bench.device.estimate.value_mgdl


def test_context_over_the_line_moves_the_estimate_until_the_strap_comes_off():
    bench, plain = Bench(model=warm_model()), Bench()
    assert abs(wear(bench, "skin=34,other=1") / wear(plain, "skin=34") - 1.105) < 0.002
    assert wear(bench, "", count=3) == wear(plain, "", count=3)


def test_a_wild_input_counts_as_the_edge_of_its_span_and_hides_no_deep_low():
    assert wear(Bench(model=warm_model()), "skin=9999") == wear(Bench(model=warm_model()), "skin=36")
    bench = Bench(model=warm_model())
    wear(bench, "skin=36", 54)
    assert bench.device.alerts == ["low"]


def test_context_survives_a_restart_in_any_segment():
    bench = Bench(model=warm_model(), segment_bytes=1500)
    for step in range(30):
        wear(bench, f"skin={30 + step % 5}", 100 + step % 2, count=1)
    again = Bench(type(bench.folder)(bench.folder.files), HandClock(bench.clock.time_s), warm_model())
    assert abs(wear(again, "skin=35", count=1) - wear(bench, "skin=35", count=1)) < 1e-6


def test_features_use_only_the_past_and_need_every_input():
    context = Context(["a", "b"])
    context.add(1000, {"a": 1})
    assert context.features(1000) is None
    context.add(1000, {"b": 2})
    assert context.features(1600) == [1, 2]
    assert context.features(1601) is None and context.features(700) is None
    context.add(900, {"a": 50})
    assert context.features(1000) == [1, 2]


def test_food_is_always_known_peaks_after_an_hour_and_has_its_calories_worked_out():
    context = Context(["calories"])
    assert context.features(0) == [0]
    context.eat(0, {"carbs": 50, "fat": 10, "bolus": 4})
    curve = [context.features(minutes * 60)[0] for minutes in (0, 30, 60, 90, 900)]
    assert curve[0] == 0 and max(curve) == curve[2] and abs(curve[2] - 290 / 2.71828) < 0.1 and curve[4] < 0.1


def test_a_network_of_the_wrong_size_is_refused():
    assert "sizes" in refused(HingeNetwork, dict(WARM, hinges=[[1, 2]]))
