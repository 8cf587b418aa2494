"""A live recording that is playable at any moment, so that a killed process loses only its last seconds."""

import errno
import os
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from io import FileIO
from itertools import count
from pathlib import Path
from typing import TypeVar

import av

from ...platforms import try_lock
from ..errors import PipelineError
from .live_encoder import MAX_GAP_SECONDS
from .packets import LOW_LATENCY_MUXING, MP4_FRAGMENTS, CodedPacket, LiveMuxer, PacketOutput

MUXERS = {
    ".mp4": ("mp4", MP4_FRAGMENTS),
    ".m4v": ("mp4", MP4_FRAGMENTS),
    ".mov": ("mov", MP4_FRAGMENTS),
    ".mkv": ("matroska", {"cluster_time_limit": "1000"}),
    ".ts": ("mpegts", {}),
}
# The interval between calls of fsync, and so the most that a power cut loses.
SYNC_SECONDS = 5.0
# A keyframe that is at most this early still starts the next segment.
JITTER_SECONDS = 0.05
# A disk may stall this long with no frame lost. A named pipe has a live reader, and gets the usual limit.
MAX_DISK_DELAY_SECONDS = 30.0
DISK_IS_FULL = errno.ENOSPC, errno.EDQUOT

Outcome = TypeVar("Outcome")


class Disk:
    """What a recording asks of its disk. This one lets it fill the disk, and then fail."""

    def has_room(self) -> bool:
        return True

    def wait(self) -> bool:
        """Called while there is no room. Returns whether to try again."""
        return False

    def count(self, size: int, seconds: float) -> None:
        """So many bytes have been written, and so much video."""


class Recording(PacketOutput):
    """A file is opened at its first frame, so a source that never connects leaves an older file as it was.

    With `segment`, in seconds, `path` is a pattern for `strftime`, and a name that is taken gets a number.
    """

    is_recording = True

    def __init__(
        self, path: Path, *, overwrite: bool = False, segment: float | None = None, disk: Disk | None = None
    ) -> None:
        self._path, self._overwrite, self._segment, self._disk = path, overwrite, segment, disk or Disk()
        self._file: _File | None = None
        # The last segment stays open for its audio, which may lag the video.
        self._previous: _File | None = None
        self._next_cut = 0.0
        if not os.path.exists(path) or os.path.isfile(path):  # noqa: PTH110, PTH113
            self.max_delay_seconds = MAX_DISK_DELAY_SECONDS

    def write(self, packet: CodedPacket) -> None:
        if packet.is_keyframe and (self._file is None or self._is_cut_due(packet)):
            self._file = self._cut(packet)
        if self._file is None:
            return
        if self._previous and not packet.is_video:
            if packet.time < self._file.origin:
                self._previous.write(packet)
                return
            self._close_previous()
        self._file.write(packet)

    def pause(self) -> None:
        """A segment is completed, since its muxer holds the last second before the outage."""
        if self._segment:
            self.close(interrupted=False)

    def close(self, *, interrupted: bool) -> None:
        files, self._file, self._previous = (self._file, self._previous), None, None
        with ExitStack() as stack:
            for file in filter(None, files):
                stack.callback(file.close)

    def _is_cut_due(self, packet: CodedPacket) -> bool:
        if not self._segment:
            return False
        assert self._file is not None
        is_deleted = self._file.is_deleted()  # As by a job that removes old recordings.
        return is_deleted or self._follows_gap(packet) or packet.time >= self._next_cut - JITTER_SECONDS

    def _follows_gap(self, keyframe: CodedPacket) -> bool:
        """Of the camera, or of a disk that has stalled."""
        gap = float(keyframe.time - self._file.last_frame) if self._file else 0
        return keyframe.follows_outage or gap > max(MAX_GAP_SECONDS, 2 * float(keyframe.duration))

    def _cut(self, keyframe: CodedPacket) -> "_File":
        if not self._segment:
            return _File(self._path, keyframe, self._disk, overwrite=self._overwrite)
        self._close_previous()
        follows_gap = self._follows_gap(keyframe)
        is_on_time = (
            self._file and not follows_gap and -JITTER_SECONDS <= keyframe.time - self._next_cut < self._segment
        )
        self._next_cut = (self._next_cut if is_on_time else float(keyframe.time)) + self._segment
        self._previous, self._file = self._file, None
        if follows_gap or len(keyframe.tracks) == 1:
            self._close_previous()
        path = Path(time.strftime(str(self._path), time.localtime(keyframe.encoded_at)))
        names = (path.with_stem(f"{path.stem}_{number:03}") if number > 1 else path for number in count(1))
        return _File(next(name for name in names if not os.path.lexists(name)), keyframe, self._disk, overwrite=False)

    def _close_previous(self) -> None:
        previous, self._previous = self._previous, None
        if previous:
            previous.close()


class _File:
    """The muxer writes into memory. What a packet completes then goes to the disk whole, or not at all."""

    def __init__(self, path: Path, keyframe: CodedPacket, disk: Disk, *, overwrite: bool) -> None:
        self._path, self._disk, self._is_new = path, disk, not overwrite
        muxer, options = MUXERS[path.suffix.lower()]
        with self._explain_errors():
            self._unwritten = _Writes(is_seekable=not path.exists() or path.is_file())
            container = av.open(self._unwritten, "w", format=muxer, container_options=LOW_LATENCY_MUXING | options)
            self._muxer = LiveMuxer(container, keyframe)
            self._file = self._when_there_is_room(lambda: _open_privately(path, "w" if overwrite else "x"))
        self.origin: Fraction = self._muxer.origin
        self.last_frame = keyframe.time
        self._size = self._commits = 0
        self._synced = time.monotonic()

    def write(self, packet: CodedPacket) -> None:
        if packet.is_video:
            self._disk.count(0, float(packet.time - self.last_frame))
            self.last_frame = packet.time
        with self._explain_errors():
            self._muxer.write(packet)
            self._flush(sync=time.monotonic() - self._synced > SYNC_SECONDS)

    def close(self) -> None:
        with self._explain_errors():
            try:
                with self._file:
                    self._muxer.close()
                    self._flush(sync=True)
            except OSError:
                if self._is_new and self._commits <= 1:  # Each retry would leave another file with only a header.
                    self._path.unlink(missing_ok=True)
                raise

    def is_deleted(self) -> bool:
        return os.fstat(self._file.fileno()).st_nlink == 0

    def _flush(self, *, sync: bool) -> None:
        if self._unwritten.chunks:
            self._when_there_is_room(self._commit, meanwhile=self._empty_if_deleted)
        if sync and self._unwritten.is_seekable:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _empty_if_deleted(self) -> None:
        """It may have been deleted to make room, which it holds for as long as it is open."""
        if self.is_deleted():
            self._unwritten.chunks.clear()
            self._file.truncate(0)

    def _commit(self) -> None:
        try:
            for position, data in self._unwritten.chunks:
                if self._unwritten.is_seekable:
                    self._file.seek(position)
                while data:
                    data = data[self._file.write(data) :]
        except OSError:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise
        self._disk.count(self._unwritten.size - self._size, 0)
        self._size, self._commits = self._unwritten.size, self._commits + 1
        self._unwritten.chunks.clear()

    def _when_there_is_room(
        self, action: Callable[[], Outcome], meanwhile: Callable[[], None] = lambda: None
    ) -> Outcome:
        while True:
            try:
                if not self._disk.has_room():
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                return action()
            except OSError as error:
                if error.errno not in DISK_IS_FULL or not self._disk.wait():
                    raise
            meanwhile()

    @contextmanager
    def _explain_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, av.FFmpegError) as error:
            raise PipelineError(f"Cannot write {self._path}: {error.strerror}.") from error


class _Writes:
    """A file that only notes what is written, and where."""

    def __init__(self, *, is_seekable: bool) -> None:
        self.chunks: list[tuple[int, bytes]] = []
        self.is_seekable, self.size, self._position = is_seekable, 0, 0

    def write(self, data: bytes) -> int:
        self.chunks.append((self._position, data))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def seekable(self) -> bool:
        return self.is_seekable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position


def _open_privately(path: Path, mode: str) -> FileIO:
    """Only the user may read the file and its new folders; in a set-group-ID folder, that folder's group too.

    The file is locked, which shows that it is not finished.
    """
    missing = [folder for folder in path.parents if not folder.exists()]
    is_shared = path.parents[len(missing)].stat().st_mode & stat.S_ISGID
    for folder in reversed(missing):
        folder.mkdir(0o750 if is_shared else 0o700, exist_ok=True)
    permissions = 0o640 if is_shared else 0o600
    file = FileIO(path, mode, opener=lambda name, flags: os.open(name, flags, permissions))
    with suppress(OSError):  # Not every file system has permissions or locks.
        try_lock(file, exclusive=True)
    with suppress(OSError):
        if path.is_file():  # One that is overwritten has kept its own.
            path.chmod(path.stat().st_mode & permissions)
    return file
