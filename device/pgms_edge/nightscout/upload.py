"""Sends the corrected values to a second Nightscout site, from a queue that outlives outages and restarts."""

import json
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

from pgms_device.events import Estimate
from pgms_device.glucose import clip

from ..arguments import log
from ..files import write_atomically
from .items import CORRECTED_DEVICE, SGV_HI, SGV_LO, Item, iso_text, why_unused
from .site import Site, SiteError

# Hidden, so that the state folder still reads as one journal.
QUEUE_NAME = ".upload-queue"
RECENT_S = 7 * 86400

_MOST_QUEUED = 14 * 288
_BATCH = 200
_OVERLAP_S = 3600
_REFUSED_RETRIES = 10
# The least trend for each, in mg/dL a minute.
_DIRECTIONS = (
    (3, "DoubleUp"),
    (2, "SingleUp"),
    (1, "FortyFiveUp"),
    (-1, "Flat"),
    (-2, "FortyFiveDown"),
    (-3, "SingleDown"),
)
_CLEAN, _NOISY = 1, 3

# Its time in seconds, mg/dL, direction, and whether it is provisional.
Queued = tuple[int, int, str, bool]


def check_destination(site: Site, from_s: int) -> None:
    """Refuses a site on which an upload could overwrite, or mix with, another device's readings."""
    if any("sgv" in item and not why_unused(item) for item in site.site_entries(from_s)):
        cause = (
            "holds another device's recent readings, which an upload would overwrite. Give PGMS a "
            "site of its own"
        )
        raise SiteError(site.url, cause, "refused")


class Uploader:
    """The status shows it beside the links. `add` never waits for the network."""

    role, name = "upload", "nightscout"

    def __init__(self, site: Site, state: Path, retry_s: float) -> None:
        self._site, self._path, self._retry_s = site, state / QUEUE_NAME, retry_s
        self._queue: deque[Queued] = deque(maxlen=_MOST_QUEUED)
        self._lines = self._faults = 0
        self._health, self._complaint = "waiting", ""
        self._checked_s: int | None = None
        self._lock, self._wake, self._stop = threading.Lock(), threading.Event(), threading.Event()
        with suppress(OSError):
            for line in self._path.read_bytes().splitlines():
                with suppress(ValueError, TypeError):  # a power cut may have torn the last
                    time_s, value_mgdl, direction, provisional = json.loads(line)
                    self._queue.append((int(time_s), int(value_mgdl), str(direction), bool(provisional)))
        self._rewrite()
        threading.Thread(target=self._work, daemon=True).start()

    def health(self) -> str:
        return self._health

    def faults(self) -> int:
        return self._faults

    def add(self, shown: Estimate) -> None:
        if shown.value_mgdl is None:
            return
        value_mgdl = round(clip(shown.value_mgdl, SGV_LO, SGV_HI))
        queued = (shown.time_s, value_mgdl, _direction(shown.trend_mgdl_min), shown.provisional)
        with self._lock:
            self._queue.append(queued)
            self._lines += 1
            with suppress(OSError), self._path.open("a") as file:  # on a full disk, memory alone holds it
                file.write(json.dumps(queued) + "\n")
            if self._lines > 2 * _MOST_QUEUED:
                self._rewrite()
        self._wake.set()

    def close(self) -> None:
        with self._lock:
            self._stop.set()
        self._wake.set()

    def _work(self) -> None:
        while not self._stop.is_set():
            self._wake.clear()
            with self._lock:
                batch = sorted(self._queue)[-_BATCH:]  # a follower needs the newest first
            if not batch:
                self._wake.wait()
                continue
            try:
                self._send(batch)
            except SiteError as error:
                self._health, self._faults = error.health, self._faults + 1
                if str(error) != self._complaint:
                    log.warning("upload to %s. The values are queued", error)
                self._complaint = str(error)
                self._stop.wait(self._retry_s * (_REFUSED_RETRIES if error.health == "refused" else 1))

    def _send(self, batch: list[Queued]) -> None:
        # Before every batch, since another device may begin to use the site at any time.
        oldest_s = batch[0][0]
        check_destination(self._site, min(oldest_s, self._checked_s or oldest_s - RECENT_S) - _OVERLAP_S)
        self._checked_s = batch[-1][0]
        self._site.upload([_entry(*each) for each in reversed(batch)])
        if self._health != "ok":
            log.info("upload to %s: working", self._site.url)
        self._health, self._complaint, sent = "ok", "", set(batch)
        with self._lock:
            self._queue = deque((each for each in self._queue if each not in sent), _MOST_QUEUED)
            if not self._stop.is_set():
                self._rewrite()

    def _rewrite(self) -> None:
        with suppress(OSError):
            write_atomically(
                self._path, "".join(json.dumps(each) + "\n" for each in self._queue).encode(), 0o600
            )
        self._lines = len(self._queue)


def _direction(trend_mgdl_min: float | None) -> str:
    if trend_mgdl_min is None:
        return "NOT COMPUTABLE"
    return next((name for least, name in _DIRECTIONS if trend_mgdl_min >= least), "DoubleDown")


def _entry(time_s: int, value_mgdl: int, direction: str, provisional: bool) -> Item:
    when = {"date": 1000 * time_s, "dateString": iso_text(1000 * time_s)}
    marks = {"noise": _NOISY if provisional else _CLEAN, "provisional": provisional}
    return {
        "type": "sgv",
        "sgv": value_mgdl,
        **when,
        "direction": direction,
        "device": CORRECTED_DEVICE,
        **marks,
    }
