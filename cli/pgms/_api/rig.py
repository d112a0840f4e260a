"""Simulated devices on ptys."""

import json
import sys
import threading
from collections.abc import Sequence
from datetime import timedelta
from itertools import count
from pathlib import Path

from pgms_trainer.errors import InputError
from pgms_trainer.files import check_folder, write_atomically

from .arguments import Place, log, seconds_of
from .data import Data, recordings_of, virtual


def devices(
    data: Data | Place | None = None,
    *,
    out: Place = "rig",
    sensor: str = "line",
    meter: str = "line",
    context: str | None = None,
    speed: float = 60,
    stick_every: timedelta | None = None,
    faults: Sequence[str] = (),
    stop: threading.Event | None = None,
) -> None:
    """Play a recording, or a virtual person, through simulated devices, until `stop` or Ctrl-C.

    `out` gets links to the ptys and a pgms.toml for `run`. `speed` is simulated seconds a second, or
    infinity. `faults` are among noise, loss, cable, clock and babble.
    """
    if sys.platform == "win32":
        raise InputError("simulated devices need ptys, so Linux or macOS")
    from pgms_sim.rig import Rig

    folder = Path(out)
    check_folder(folder)
    recordings = recordings_of(virtual(days=14) if data is None else data)
    if len(recordings) > 1:
        log.info("Playing the first recording, %s", recordings[0].name)
    names = {"sensor": sensor, "meter": meter} | ({"context": context} if context else {})
    with Rig(recordings[0], folder, names, speed, seconds_of(stick_every), faults) as rig:
        # A used state folder is ahead of this recording's clock.
        state = next(
            name for n in count(1) if not (folder / (name := f"state-{n}".removesuffix("-1"))).exists()
        )
        lines = [rig.MARK, f'state = "{state}"', 'clock_file = "clock"']
        for role, name in names.items():
            lines += [
                "",
                f"[{role}]",
                f"driver = {json.dumps(name)}",
                f'port = "{role}"',
                f"poll_s = {rig.poll_s}",
            ]
        write_atomically(folder / "pgms.toml", "\n".join([*lines, ""]).encode())
        log.info(
            "Simulating %s. In two other terminals:",
            ", ".join(f"a {role} ({name})" for role, name in names.items()),
        )
        log.info("  pgms run %s", folder / "pgms.toml")
        log.info("  pgms monitor --port %s", folder / state)
        stop = stop or threading.Event()
        rig.play(stop)
        if not stop.is_set():
            log.info("The recording has ended. Ctrl-C stops the devices")
            rig.idle(stop)
