"""All that the console and the screen may show. The station keeps it current."""

from ..core.device import Device
from ..drivers.link import Link
from ..storage.journal import Journal
from .buzzer import Buzzer


class Status:
    """`source` is the bundle's hash and the back end. `missing` names the parts that a board lacks."""

    def __init__(
        self, device: Device, journal: Journal, links: list[Link], buzzer: Buzzer, source: list[str]
    ) -> None:
        self.device, self.journal, self.links, self.buzzer, self.source = (
            device,
            journal,
            links,
            buzzer,
            source,
        )
        self.missing: list[str] = []
        self.time_s = self.utc_offset_s = 0
