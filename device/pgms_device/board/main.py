"""What a board runs at power-up."""

import json
import sys
import time

import machine
import micropython

from ..ui import screen
from .board import Board


def run(folder: str) -> None:
    """With the button held at power-up, it gives the REPL instead. After a crash it restarts."""
    with open(folder + "/config.json") as file:
        board = Board(json.load(file))
    if board.button and not board.button.value() and machine.reset_cause() == machine.PWRON_RESET:
        board.show(screen.message("STOPPED"))
        return
    board.show(screen.message("starting"))
    micropython.kbd_intr(-1)
    try:
        station = board.build(folder)
        board.loop(station)
        station.store()
    except Exception as error:
        sys.print_exception(error)
        board.show(screen.message("FAULT"))
        if board.buzzer:
            board.buzzer.value(1)
        micropython.kbd_intr(3)
        time.sleep_ms(3000)
        machine.reset()
    finally:
        micropython.kbd_intr(3)
        board.show(screen.message("STOPPED"))
        if board.buzzer:
            board.buzzer.value(0)
