"""The public functions that run a device or talk to one: `run`, `send`, `journal`, `download` and `ports`."""

import os
import sys
import threading
from pathlib import Path
from typing import Any, TypedDict

from .arguments import Place
from .console.client import Client
from .errors import InputError
from .links import meter_memory, usb
from .service import config as configuration


class SerialPort(TypedDict):
    port: str
    lasting_name: str | None
    usb_id: str | None
    description: str
    probably: str


def run(config: Place | None = None, *, stop: threading.Event | None = None, **keys: Any) -> None:
    """Run the device until SIGTERM, Ctrl-C or `stop`. `keys` are those of the TOML file `config`, and win."""
    if sys.platform == "win32":
        raise InputError("`pgms run` needs Linux or macOS")
    from .service.loop import serve

    serve(configuration.load(None if config is None else Path(config), keys), stop or threading.Event())


def send(command: str, *, port: Place | None = None) -> list[str]:
    """Send one console command and return the reply. `port` is a state folder, a serial port or a URL."""
    with Client(None if port is None else os.fspath(port)) as client:
        return client.ask(command)


def journal(*, port: Place | None = None) -> str:
    """The whole journal of a running device, as text that `read` takes."""
    lines = (line.partition(" ") for line in send("journal", port=port))
    return "".join(text + "\n" * (word == "journal") for word, _, text in lines)


def download(device: str, port: Place, *, wait_s: float = 30) -> str:
    """A meter's or receiver's memory as CSV text, in local time. The device is not changed."""
    return meter_memory.download(device, os.fspath(port), wait_s)


def ports() -> list[SerialPort]:
    """The serial ports, and what each probably is. No port is opened."""
    from serial.tools.list_ports import comports

    lasting = {os.path.realpath(link): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    return [
        {
            "port": each.device,
            "lasting_name": lasting.get(each.device),
            "usb_id": None if each.vid is None else f"{each.vid:04x}:{each.pid:04x}",
            "description": each.description,
            "probably": usb.guess(each.device, each.vid, each.pid),
        }
        for each in sorted(comports())
    ]
