"""The room for the cameras' recordings: deleting what `keep` allows, foreseeing a full disk, and pausing for one."""

import asyncio
import logging
import math
import os
import shutil
from collections.abc import AsyncIterator, Callable, Collection, Iterable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from threading import Event

from ..pipeline.addresses import is_live_source
from ..pipeline.retry import ReconnectPolicy
from ..pipeline.sinks.recording import Disk
from ..pipeline.sinks.retention import Keep, Pattern

logger = logging.getLogger(__name__)

DAY = 24 * 3600
# Recording leaves this share of a disk free, up to this size, for logs and the cameras' file. It resumes at twice that.
RESERVED_SHARE, MAX_RESERVED_BYTES = 0.05, 100_000_000
WAIT_SECONDS = 0.25
# The bitrate is known from this much video on, and is an average over about a day.
MIN_MEASURED_SECONDS = 3.0
# The disks are looked at this often, and less often the more files there are to look at.
TEND_SECONDS, SECONDS_PER_FILE = 1.0, 0.002
FULL = "the disk is full, so it is paused until there is room. Delete files, or let keep delete old ones sooner"


class CameraDisk(Disk):
    """One camera's use of its disk. The recording's thread calls the methods of `Disk`."""

    def __init__(self, name: str, record: Path, keep: Keep | None, retry: ReconnectPolicy) -> None:
        self.pattern, self.keep = Pattern(record), keep
        self.stop = Event()
        """Ends a wait for room."""
        self.seconds_left: float | None = None
        """Until the disk is full; infinite if `keep` prevents that, and None while it is not known."""
        self._name, self._retry = name, retry
        self._is_paused = self._is_short = False
        self._keep_failure: str | None = None
        self._bytes = self._seconds = 0.0
        self._held = 0

    @property
    def warnings(self) -> list[str]:
        warnings = [self._keep_failure] if self._keep_failure else []
        if self._is_short:
            hours = max(1, math.ceil(min(self.seconds_left or 0, 2 * DAY) / 3600))
            warnings.insert(
                0, f"The disk will be full within {hours} h. Make room, or let keep delete old files sooner."
            )
        return warnings

    def has_room(self) -> bool:
        free, reserved = self._room()
        return free >= reserved * self._is_paused

    def wait(self) -> bool:
        self._is_paused = True
        self._retry.failed(FULL)
        return not self.stop.wait(WAIT_SECONDS)

    def count(self, size: int, seconds: float) -> None:
        self._is_paused &= not size
        fading = math.exp(-seconds / DAY)
        self._bytes, self._seconds = self._bytes * fading + size, self._seconds * fading + seconds

    def _existing_folder(self) -> Path:
        return next(folder for folder in (self.pattern.folder, *self.pattern.folder.parents) if folder.exists())

    def _room(self) -> tuple[float, float]:
        """The bytes that may still be written, and those that are reserved."""
        usage = shutil.disk_usage(self._existing_folder())
        reserved = min(RESERVED_SHARE * usage.total, MAX_RESERVED_BYTES)
        return usage.free - reserved if usage.total else math.inf, reserved

    def _prune(self, others: Collection[Pattern], sources: Collection[Path]) -> None:
        failure = None

        def is_foreign(path: Path) -> bool:
            nonlocal failure
            if is_doubtful := any(other.matches(path) for other in others):
                failure = "Some names fit another camera's record too, so keep leaves them. Give each its own folder."
            return is_doubtful or path in sources

        try:
            if self.keep:
                self._held = self.pattern.prune(self.keep, is_foreign)
        except OSError as error:
            failure = f"An old recording is beyond keep, but it cannot delete that ({error.strerror})."
        if failure and failure != self._keep_failure:
            logger.warning("Camera %s. %s", self._name, failure)
        self._keep_failure = failure

    def _growth(self) -> tuple[float, float]:
        """Bytes a second, and the seconds until `keep` deletes as much as is written."""
        if self._seconds < MIN_MEASURED_SECONDS or not self._bytes:
            return 0, 0
        rate, keep = self._bytes / self._seconds, self.keep or Keep()
        most = min(keep.bytes or math.inf, rate * (keep.seconds or math.inf))
        return rate, max(0, most - self._held) / rate

    def _foresee(self, sharing: Iterable["CameraDisk"]) -> None:
        growths = [disk._growth() for disk in sharing]
        if self._is_paused or self._growth()[0]:
            self.seconds_left = 0 if self._is_paused else _time_to_fill(max(0, self._room()[0]), growths)
        # A warning holds up to twice as far ahead, so that it does not come and go with the bitrate.
        was_short, left = self._is_short, self.seconds_left
        self._is_short = left is not None and left < DAY * (1 + was_short)
        if self._is_short and not (was_short or self._is_paused):
            logger.warning("Camera %s. %s", self._name, self.warnings[0])


@asynccontextmanager
async def tending(cameras: Callable[[], Collection[tuple[str, CameraDisk | None]]]) -> AsyncIterator[None]:
    """`cameras` gives the source and the disk of each."""

    async def repeat() -> None:
        while True:
            present = cameras()
            if disks := [disk for _, disk in present if disk]:
                await asyncio.to_thread(tend, disks, [source for source, _ in present])
            await asyncio.sleep(TEND_SECONDS + SECONDS_PER_FILE * sum(disk.pattern.count for disk in disks))

    task = asyncio.create_task(repeat())
    try:
        yield
    finally:
        task.cancel()


def tend(disks: Collection[CameraDisk], sources: Iterable[str]) -> None:
    """Apply each `keep`, and update each forecast.

    A file is never deleted if it is a camera's source, or if another camera may have recorded it.
    """
    files = {Path(os.path.realpath(source)) for source in sources if not is_live_source(source)}
    by_device: dict[int, list[CameraDisk]] = {}
    for disk in disks:
        disk._prune([other.pattern for other in disks if other is not disk], files)
        with suppress(OSError):  # The recording tells of a folder that cannot be used.
            by_device.setdefault(disk._existing_folder().stat().st_dev, []).append(disk)
    for sharing in by_device.values():
        for disk in sharing:
            with suppress(OSError):
                disk._foresee(sharing)


def _time_to_fill(free: float, growths: Collection[tuple[float, float]]) -> float:
    """Each of `growths` is a rate, and how long it lasts."""
    elapsed = 0.0
    for until in sorted({seconds for _, seconds in growths if seconds}):
        rate = sum(rate for rate, seconds in growths if seconds >= until)
        if free < rate * (until - elapsed):
            return elapsed + free / rate
        free, elapsed = free - rate * (until - elapsed), until
    return math.inf
