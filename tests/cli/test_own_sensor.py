"""Follows docs/guides/own-sensor.md, command by command."""

import re
import shlex
import subprocess

import pgms
from support import ROOT, micropython, run_pgms, status_of, wait_for

PAGE = (ROOT / "docs/guides/own-sensor.md").read_text("utf-8")


def test_from_nothing_to_measure_and_on_to_a_bundle(tmp_path, start):
    micropython()
    virtual, board, flash, check, _, status, *later = re.findall(r"(?m)^pgms (.*)$", PAGE)

    def follow(command):
        command, _, out = command.partition(" > ")
        told = run_pgms(*shlex.split(command), cwd=tmp_path).stdout
        return (tmp_path / out).write_text(told) if out else told

    follow(virtual)
    simulator, port = start(*board.split(), stdin=subprocess.DEVNULL), tmp_path / "board" / "port"
    wait_for(port.exists)
    follow(flash)
    seen = []
    for number in range(1, 21):
        follow(check) if number == 1 else pgms.send("check", port=port)
        [stick] = wait_for(
            lambda n=number: re.findall(rf"Check {n}\. .* type (stick \d+)", simulator.output())
        )
        pgms.send(stick, port=port)
        now = status_of(port)
        seen.append((now["status"]["state"], bool(now["estimate"]["value"])))
    assert seen[:4] == [("calibrate", False)] * 4 and seen[7][1] and seen[11] == ("measure", True), seen
    assert "spot=1" in follow(status)
    told = [follow(command) for command in later]
    assert "Skill: shown" in told[1] and "with bundle" in told[2]
    pgms.send("check", port=port)
    [stick] = wait_for(lambda: re.findall(r"Check 21\. .* type stick (\d+)", simulator.output()))
    assert abs(float(status_of(port)["estimate"]["value"]) / int(stick) - 1) < 0.2
