"""A recording that can be played at any moment, so that a kill costs only its last seconds."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av

from .encoder import PROMPT_MUXING, Encoder, Encoding
from .errors import LiveError
from .shots import Shot

# The trailer is an index of all fragments, which would grow in memory for weeks.
FRAGMENTS = {"movflags": "+frag_keyframe+empty_moov+default_base_moof+skip_trailer"}
MUXERS = {
    ".mp4": ("mp4", FRAGMENTS),
    ".m4v": ("mp4", FRAGMENTS),
    ".mov": ("mov", FRAGMENTS),
    ".mkv": ("matroska", {"cluster_time_limit": "1000"}),
    ".ts": ("mpegts", {}),
}
# What a power cut may cost.
SYNC_SECONDS = 5.0


class Recording:
    """The file is made at the first frame, so a source that never works costs no older file."""

    def __init__(self, path: Path, encoding: Encoding, *, overwrite: bool) -> None:
        self._path = path
        self._encoding = encoding
        self._overwrite = overwrite
        self._encoder: Encoder | None = None
        self._descriptor: int | None = None
        self._synced = time.monotonic()

    def write(self, shot: Shot) -> bool:
        with self._writing():
            self._encoder = self._encoder or self._open(shot)
            self._encoder.write(shot)
            if time.monotonic() - self._synced > SYNC_SECONDS:
                self._sync()
        return True

    def close(self, *, interrupted: bool) -> None:
        with self._writing():
            try:
                if self._encoder:
                    self._encoder.close()
                    self._sync()
            finally:
                if self._descriptor is not None:
                    os.close(self._descriptor)

    def _open(self, first: Shot) -> Encoder:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | (0 if self._overwrite else os.O_EXCL), 0o666)
        muxer, options = MUXERS[self._path.suffix.lower()]
        container = av.open(f"file:{self._path}", "w", format=muxer, container_options=PROMPT_MUXING | options)
        return Encoder(container, first, self._encoding)

    def _sync(self) -> None:
        if self._descriptor is not None and self._path.is_file():
            os.fsync(self._descriptor)
        self._synced = time.monotonic()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, av.FFmpegError) as error:
            raise LiveError(f"Cannot write {self._path}: {error.strerror}.") from error
