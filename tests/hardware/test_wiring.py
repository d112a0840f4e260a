import pytest

import pgms
from generate import BOARDS, diagram, pin_tables
from pgms_export import board_file
from support import ROOT


@pytest.mark.parametrize("name", BOARDS)
def test_the_pins_are_valid_for_the_chip_and_all_in_the_diagram(name):
    pins = [gpio for _, _, gpio in board_file.pins(board_file.load(name))]
    assert len(set(pins)) == 8
    for svg in (diagram(name).decode(), (ROOT / "hardware" / f"wiring-{name}.svg").read_text()):
        assert all(f"GP{gpio} " in svg or f"GPIO{gpio}<" in svg for gpio in pins)


def test_a_newer_esp32_is_refused_by_its_name():
    for name in ("ESP32", "RP2040", ""):
        board_file.check_chip("port", name)
    for name in ("ESP32S2", "ESP32-S3", "ESP32C3"):
        with pytest.raises(pgms.InputError, match=f"has an {name}"):
            board_file.check_chip("port", name)


def test_the_pin_table_is_up_to_date():
    assert (ROOT / "hardware" / "pins.md").read_text() == pin_tables()


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("pico", "tx = 4", "tx = 0", "sensor tx: GPIO 0 cannot .* choose from 4, 8, 20$"),
        ("pico", "rx = 1", "rx = 5", "meter rx: GPIO 5 cannot .* choose from 1, 13, 17$"),
        ("pico", "sda = 8", "sda = 2", "i2c sda: GPIO 2 cannot .* choose from 0, 4, 8, 12, 16, 20, 28$"),
        ("pico", "button = 15", "button = 25", "button: GPIO 25 cannot"),
        ("pico", "buzzer = 14", "buzzer = 9", "GPIO 9 is taken by i2c scl"),
        ("pico", "tx = 4", "tx = '4'", "whole numbers"),
        ("pico", "tx = 4", "tx = 4\ninvert = 1", "invert = true"),
        ("pico", "sda = 8", "sda = 8\ninvert = true", "whole numbers$"),
        ("pico", "buzzer", "buzer", "unknown key"),
        ("esp32", "uart = 1", "uart = 0", "no free uart 0"),
        ("esp32", "uart = 1", "uart = 2", "UART 2 is taken"),
        ("esp32", "buzzer = 33", "buzzer = 34", "GPIO 34 cannot"),
        ("esp32", "rx = 18", "rx = 6", "GPIO 6 cannot"),
    ],
)
def test_a_wrong_board_file_is_refused(tmp_path, name, old, new, cause):
    (tmp_path / "mine.toml").write_text((board_file.BUILT_IN / f"{name}.toml").read_text().replace(old, new))
    with pytest.raises(pgms.InputError, match=f"mine.toml: .*{cause}"):
        board_file.load(str(tmp_path / "mine.toml"))
