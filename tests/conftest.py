import gc
import os
import shutil
import subprocess

import pytest
from hypothesis import settings

import pgms
from pgms_device.model.model import USUAL_CONSTANTS
from pgms_device.tracker import priors
from support import PGMS, shared
from terminal import Terminal

# `pgms ports` must not reach this computer's own Bluetooth.
os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = "unix:path=/nonexistent"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # every library is loaded by now, and the collector need not walk them again and again


@pytest.fixture(scope="session")
def bundle(tmp_path_factory):
    """A small bundle, trained on virtual people. Tests that change it work on a copy."""
    folder = tmp_path_factory.mktemp("bundle") / "model"
    pgms.train(pgms.virtual(people=3, days=4), folder)
    return folder


@pytest.fixture(scope="session")
def forecasting_bundle(bundle, tmp_path_factory):
    folder = shutil.copytree(bundle, tmp_path_factory.mktemp("forecasting") / "model")
    pgms.forecast_train(
        pgms.virtual(sensor="cgm", people=3, days=14, diary=True), folder, person="virtual-1-01"
    )
    return folder


@pytest.fixture(scope="session")
def shanghai():
    return pgms.read(shared("shanghai"))


@pytest.fixture
def one_explanation(monkeypatch):
    """Constants and priors under which the tracker is one Kalman filter, and so has an exact answer."""
    for name in ("FAULT_CHANCE", "STRIP_CHANCE", "SHIFTS_PER_DAY", "PASSING_SHARE"):
        monkeypatch.setattr(priors, name, 0.0)
    return USUAL_CONSTANTS | {"noisy_chance": 0, "self_calibrating_chance": 0}


@pytest.fixture
def terminal():
    made = Terminal()
    yield made
    print(made.text())
    os.close(made.ours)
    os.close(made.theirs)


@pytest.fixture
def start(tmp_path):
    """Starts `pgms` in the background, with its output in a file, and ends it after the test."""
    processes = []

    def start_pgms(*arguments, **options):
        log = tmp_path / f"{arguments[0]}-{len(processes)}.log"
        with log.open("w") as file:
            streams = {"stdout": file, "stderr": file} | options
            process = subprocess.Popen([*PGMS, *map(str, arguments)], cwd=tmp_path, **streams)
        process.output = log.read_text
        processes.append(process)
        return process

    yield start_pgms
    for process in reversed(processes):
        process.terminate()
        try:
            process.wait(10)
        finally:
            process.kill()
        print(process.args[3:], process.output())
    assert not any("Traceback" in process.output() for process in processes)
