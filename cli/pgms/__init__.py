"""PGMS learns a glucose sensor's error from a few finger-sticks. A research tool, not a medical device.

The names in `__all__` are the whole public API; see docs/python.md. Modules that start with an
underscore, and the `pgms_*` packages, are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pgms_trainer.errors import InputError, PgmsError
    from pgms_trainer.fitting.recipe import Recipe

    from ._api.audit import audit
    from ._api.conversion import convert
    from ._api.data import Data, read, virtual
    from ._api.demo import demo
    from ._api.flashing import flash
    from ._api.forecast_training import forecast_evaluate, forecast_train
    from ._api.forecasting import forecast_predict
    from ._api.hardware import download, journal, ports, run, send
    from ._api.personal import personalize
    from ._api.retrofitting import retrofit
    from ._api.rig import board, devices
    from ._api.simulation import simulate
    from ._api.summary import report
    from ._api.training import evaluate, export, train

__all__ = [
    "Data",
    "InputError",
    "PgmsError",
    "Recipe",
    "audit",
    "board",
    "convert",
    "demo",
    "devices",
    "download",
    "evaluate",
    "export",
    "flash",
    "forecast_evaluate",
    "forecast_predict",
    "forecast_train",
    "journal",
    "personalize",
    "ports",
    "read",
    "report",
    "retrofit",
    "run",
    "send",
    "simulate",
    "train",
    "virtual",
]

# Loaded on first use, so that `--help` and the device service never import the trainer's libraries.
_HOMES = {
    "pgms_trainer.errors": ("InputError", "PgmsError"),
    "pgms_trainer.fitting.recipe": ("Recipe",),
    "pgms._api.audit": ("audit",),
    "pgms._api.personal": ("personalize",),
    "pgms._api.conversion": ("convert",),
    "pgms._api.retrofitting": ("retrofit",),
    "pgms._api.summary": ("report",),
    "pgms._api.data": ("Data", "read", "virtual"),
    "pgms._api.demo": ("demo",),
    "pgms._api.flashing": ("flash",),
    "pgms._api.forecast_training": ("forecast_evaluate", "forecast_train"),
    "pgms._api.forecasting": ("forecast_predict",),
    "pgms._api.hardware": ("download", "journal", "ports", "run", "send"),
    "pgms._api.rig": ("board", "devices"),
    "pgms._api.simulation": ("simulate",),
    "pgms._api.training": ("evaluate", "export", "train"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'pgms' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
