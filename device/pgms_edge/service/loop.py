"""Builds a station from a configuration, and runs it until it is stopped."""

import os
import queue
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from pgms_device.core.device import Device
from pgms_device.drivers.link import Link
from pgms_device.forecast.forecaster import Forecaster
from pgms_device.model.model import Model, starter
from pgms_device.station import Station
from pgms_device.storage.journal import Journal
from pgms_device.ui.console import Console

from ..arguments import log
from ..bundle import built_in
from ..bundle.bundle import load_folder
from ..errors import InputError
from ..links import catalogue, wires
from ..links.threaded_port import ThreadedPort
from ..links.wires import monotonic_ms
from ..nightscout.address import UPLOAD_TOKEN, credential
from ..text import NO_SKILL
from .alert_outputs import AlertCommand, Gpio
from .clocks import FileClock, SystemClock
from .config import Config, LinkConfig
from .state_folder import claimed

_SEGMENTS = 64
_MOST_CLIENTS = 32
_READ_WAIT_S = 2.0
_UPLOAD_RETRY_S = 30
# The loop never turns faster than this, so a babbling device cannot take a whole core.
_SHORTEST_TURN_S = 0.001


def serve(config: Config, stop: threading.Event) -> None:
    wake = threading.Event()
    with ExitStack() as stack:
        reload = threading.Event()
        _heed_signals({signal.SIGTERM: stop, signal.SIGINT: stop, signal.SIGHUP: reload}, stack)
        station = _station(config, wake, stack)
        outputs = Gpio(config.buzzer_pin, config.button_pin, wake, stack), AlertCommand(config.alert_command)
        clients = _listen(config.state / wires.SOCKET_NAME, wake, stack)
        if config.console:
            opener = partial(wires.SerialWire, config.console, wires.CONSOLE_BAUD, _READ_WAIT_S)
            station.consoles.append(Console(_port(opener, f"console on {config.console}", wake, stack)))
        if config.upload:
            _upload(config.upload, config.state, station, stack)
        if config.buzzer_pin is None and not config.alert_command:
            log.warning("no buzzer_pin and no alert_command: alerts show only here and in the monitor")
        log.info("Running. Watch it with: pgms monitor --port %s", config.state)
        if config.model and config.model.parent != built_in.FOLDER:
            log.info("After a change to %s, load it with: kill -HUP %d", config.model, os.getpid())
        if not config.model and (advice := built_in.suggestion([link.name for link in station.links])):
            log.info("%s", advice)
        last_ms, fault = monotonic_ms(), ""
        while not stop.is_set():
            wake.clear()
            _admit(clients, station, wake)
            if reload.is_set():
                reload.clear()
                _reload(station, config)
            now_ms = monotonic_ms()
            station.set_zone(_utc_offset_s(config))
            wait_ms = station.step(now_ms - last_ms)
            last_ms = now_ms
            for output in outputs:
                output.step(station)
            if fault != station.journal.fault:
                fault = station.journal.fault
                log.warning("%s: the storage is %s", config.state, fault or "working again")
            time.sleep(_SHORTEST_TURN_S)
            wake.wait(max(wait_ms, 0) / 1000)
        station.store()
        for console in station.consoles:
            if isinstance(console.port, ThreadedPort):
                console.port.close()
    log.info("Stopped")


def load_model(config: Config) -> tuple[Model, Forecaster | None, list[str]]:
    bundle, stored = load_folder(config.model)
    if bundle and bundle.shows_no_skill:
        log.warning(NO_SKILL)
    model = bundle.model(config.backend) if bundle else starter()
    forecaster = stored.forecaster(config.backend) if stored else None
    return model, forecaster, [bundle.hash if bundle else "starter", config.backend]


def _reload(station: Station, config: Config) -> None:
    try:
        model, forecaster, source = load_model(config)
    except (InputError, OSError) as error:
        log.warning("%s; carrying on with bundle %s", error, station.status.source[0][:12])
        return
    if source != station.status.source or forecaster or station.device.forecaster:
        station.change_model(model, forecaster, source)
    log.info("Running bundle %s, in state %s", source[0][:12], station.device.sensor.session.progress.state)


def _station(config: Config, wake: threading.Event, stack: ExitStack) -> Station:
    model, forecaster, source = load_model(config)
    clock = FileClock(config.clock_file) if config.clock_file else SystemClock()
    folder = stack.enter_context(claimed(config.state))
    journal = Journal(
        folder, max(config.journal_mb * 1024**2 // _SEGMENTS, 65536), config.journal_mb * 1024**2
    )
    links = [_link(link, _utc_offset_s(config), wake, stack) for link in config.links]
    try:
        station = Station(
            Device(model, None, forecaster), source, journal, clock, links, utc_offset_s=_utc_offset_s(config)
        )
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(
            f"{config.state}: the journal cannot be read, and is left as it is ({error}). "
            "Upgrade PGMS, or start afresh with another --state"
        ) from error
    station.configure(config.settings)
    return station


def _utc_offset_s(config: Config) -> int:
    """Simulated time has no zone."""
    return 0 if config.clock_file else time.localtime().tm_gmtoff


def _link(config: LinkConfig, utc_offset_s: int, wake: threading.Event, stack: ExitStack) -> Link:
    driver = catalogue.create_driver(config.driver)
    driver.utc_offset_s = utc_offset_s
    if config.poll_s:
        driver.poll_ms = round(config.poll_s * 1000)
    opener = catalogue.wire_opener(
        config.driver, config.port, config.baud or driver.baud, _READ_WAIT_S, config.token_file
    )
    port = _port(opener, f"{config.role} on {config.port}", wake, stack)
    return Link(config.role, config.driver, driver, port)


def _port(
    opener: Callable[[], wires.Wire], label: str, wake: threading.Event, stack: ExitStack
) -> ThreadedPort:
    port = ThreadedPort(opener, wake, label)
    stack.callback(port.close)
    return port


def _upload(config: LinkConfig, state: Path, station: Station, stack: ExitStack) -> None:
    from ..nightscout.items import OVERWRITE_WARNING
    from ..nightscout.site import Site
    from ..nightscout.upload import Uploader

    site = Site(config.port, credential(UPLOAD_TOKEN, config.token_file))
    uploader = Uploader(site, state, config.poll_s or _UPLOAD_RETRY_S)
    stack.callback(uploader.close)
    station.status.links = [*station.links, uploader]
    # With an untrusted clock, a value would be filed under a wrong time.
    station.on_estimate = lambda shown: uploader.add(shown) if station.device.timeline.trusted else None
    log.info("Uploading corrected values to %s. %s", config.port, OVERWRITE_WARNING)


def _listen(path: Path, wake: threading.Event, stack: ExitStack) -> queue.SimpleQueue[socket.socket]:
    """A local socket that only its owner can open."""
    if path.exists() and not path.is_socket():
        raise InputError(f"{path}: is in the way of the console's socket; move it, or choose another --state")
    path.unlink(missing_ok=True)  # left by a kill; the lock shows that nobody uses it
    server = stack.enter_context(socket.socket(socket.AF_UNIX))
    with wires.socket_address(path) as address:
        server.bind(address)
    stack.callback(path.unlink, missing_ok=True)
    os.chmod(path, 0o600)
    server.listen()
    clients: queue.SimpleQueue[socket.socket] = queue.SimpleQueue()

    def accept() -> None:
        with suppress(OSError):
            while True:
                clients.put(server.accept()[0])
                wake.set()

    threading.Thread(target=accept, daemon=True).start()
    return clients


def _admit(clients: queue.SimpleQueue[socket.socket], station: Station, wake: threading.Event) -> None:
    station.consoles = [each for each in station.consoles if not getattr(each.port, "ended", False)]
    while not clients.empty():
        connection = clients.get()
        if len(station.consoles) >= _MOST_CLIENTS:
            connection.close()
        else:
            port = ThreadedPort(partial(wires.SocketWire, connection, _READ_WAIT_S), wake)
            station.consoles.append(Console(port))


def _heed_signals(events: dict[int, threading.Event], stack: ExitStack) -> None:
    if threading.current_thread() is threading.main_thread():
        for number in events:
            stack.callback(signal.signal, number, signal.signal(number, lambda got, _: events[got].set()))
