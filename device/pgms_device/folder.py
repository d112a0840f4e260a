"""The files that a journal lives in."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator


class Folder:
    """On littlefs, closing a file commits it. Other file systems need an `append` that syncs."""

    def __init__(self, path: str) -> None:
        self.path = path

    def names(self) -> list[str]:
        return sorted(os.listdir(self.path))

    def size_bytes(self, name: str) -> int:
        return os.stat(self.path + "/" + name)[6]

    def append(self, name: str, data: bytes) -> None:
        with open(self.path + "/" + name, "ab") as file:
            file.write(data)

    def lines(self, name: str) -> "Generator[bytes, None, None]":
        with open(self.path + "/" + name, "rb") as file:
            yield from file

    def remove(self, name: str) -> None:
        os.remove(self.path + "/" + name)
