from datetime import timedelta

import pytest

import pgms


def test_cross_validation_on_real_recordings_holds_the_published_level(shanghai):
    result = pgms.evaluate(shanghai, stick_every=timedelta(hours=12))
    raw, xdrip, onnx, ours = (result["methods"][key] for key in ("raw", "xdrip", "pgms_onnx", "pgms"))
    assert (raw["pairs"], raw["lows"], raw["lows_alerted"], raw["false_low_alerts"]) == (2952, 33, 20, 54)
    assert (raw["mard_pct"], xdrip["mard_pct"]) == pytest.approx((14.58, 12.3), abs=0.05)
    assert ours["mard_pct"] <= 9.7 and ours["within_20_pct"] >= 90
    assert ours["lows_alerted"] >= 25 and ours["false_low_alerts"] <= 27
    assert 88 <= ours["range_coverage_pct"] <= 92
    assert ours["recordings_judged"] == 60 and ours["recordings_made_worse"] <= 1
    assert abs(ours["mard_pct"] - onnx["mard_pct"]) <= 0.1
