"""A base class for the parts of the device whose state goes into the journal."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Saved:
    """Saves the attributes that are named in `SAVED`, under those names. Their values must fit JSON."""

    SAVED: tuple[str, ...] = ()

    def save(self) -> "dict[str, Any]":
        return {name: getattr(self, name) for name in self.SAVED}

    def load(self, saved: "dict[str, Any]") -> None:
        for name in self.SAVED:
            setattr(self, name, saved[name])
