"""Builds a Model from the lookup table and the JSON constants that `pgms flash` installs."""

from .lookup_table import LookupTable
from .model import Model, no_curve, starter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def load(spec: "dict[str, Any] | None", table: bytes) -> Model:
    """Without a `spec`, the starter. A part's code is loaded only if it is used, to spare the heap."""
    if spec is None:
        return starter()
    model = Model(spec["name"], no_curve if spec.get("flat") else LookupTable(table).correct, spec["tracker"])
    model.spot = spec.get("spot", False)
    if "context" in spec:
        from .context import ContextModel
        from .hinge_network import HingeNetwork

        model.context = ContextModel(spec["context"]["names"], HingeNetwork(spec["context"]).predict)
    if "front" in spec:
        from .raw_signal import SignalModel

        model.signal_model = SignalModel(spec["front"])
    return model
