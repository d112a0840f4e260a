"""Drivers by name. Each is loaded only when it is used, which saves a board's memory."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .base import Driver

ROLES = {
    "sensor": ("dexcom-receiver", "line", "plain"),
    "meter": ("onetouch-ultraeasy", "onetouch-ultra2", "freestyle-optium", "sd-codefree", "contour", "line"),
    "context": ("bioharness", "line"),
}


def create(name: str) -> "Driver":
    module = __import__("pgms_device.drivers." + name.replace("-", "_"), None, None, ["DRIVER"])
    driver: Driver = module.DRIVER()
    return driver
