"""Byte streams as FFmpeg should see them: with no name, and no waiting for a full buffer."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

# Room for an MP4's index, which probing reads whole.
MAX_KEPT_BYTES = 64 * 2**20
CHUNK_BYTES = 2**18


class PipeIn:
    """It keeps what is read while it is probed, and gives that again."""

    def __init__(self, stream: BinaryIO) -> None:
        self._read = getattr(stream, "read1", stream.read)
        self.size = 0
        """The bytes read so far."""
        self.on_read: Callable[[bytes], None] | None = None
        self._kept = bytearray()
        self._is_keeping = False
        self._interruption: KeyboardInterrupt | None = None

    @property
    def is_full(self) -> bool:
        """Whether probing has read all that can be kept, so that the stream seems to end."""
        return self._is_keeping and len(self._kept) > MAX_KEPT_BYTES

    def read(self, size: int) -> bytes:
        data = bytes(self._kept[self.size : self.size + size]) or self._read_on(size)
        self.size += len(data)
        if self.on_read:
            self.on_read(data)
        return data

    def peek(self, size: int) -> bytes:
        """The first bytes, for which it waits."""
        while len(self._kept) < size and self._read_on(size):
            pass
        return self.head(size)

    def head(self, size: int) -> bytes:
        """At most `size` of the first bytes, without waiting for more than have been read."""
        return bytes(self._kept[:size])

    @contextmanager
    def rewound(self) -> Iterator[None]:
        """After the block, reading begins again at the first byte."""
        self._is_keeping = True
        try:
            yield
        finally:
            self._is_keeping, self.size = False, 0

    def raise_interruption(self) -> None:
        """PyAV would swallow a KeyboardInterrupt, so the stream ends instead and the caller raises it."""
        if self._interruption:
            raise self._interruption

    def _read_on(self, size: int) -> bytes:
        try:
            data = b"" if self._interruption or self.is_full else self._read(size)
        except KeyboardInterrupt as interruption:
            self._interruption, data = interruption, b""
        if self._is_keeping:
            self._kept += data
        return data


class FileIn(PipeIn):
    """A file with no name, whose suffix would sway FFmpeg's probe."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self._file, self.seek, self.tell = file, file.seek, file.tell

    def read(self, size: int) -> bytes:
        return self._read_on(size)

    def peek(self, size: int) -> bytes:
        self.seek(0)
        data = self._file.read(size)
        self.seek(0)
        return data

    head = peek


def head_of(source: Path | PipeIn, size: int) -> bytes:
    if isinstance(source, PipeIn):
        return source.head(size)
    with source.open("rb") as file:
        return file.read(size)


def reopened(source: Path | PipeIn) -> BinaryIO:
    """The file, or the part of the pipe that was probed."""
    return io.BytesIO(source.head(MAX_KEPT_BYTES)) if isinstance(source, PipeIn) else source.open("rb")


def chunks_of(path: Path, size: int | None = None) -> Iterator[bytes]:
    """Of the first `size` bytes, or of all."""
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES if size is None else min(CHUNK_BYTES, size - file.tell())):
            yield chunk


class PipeOut:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None
        """The first error, after which data is discarded. Raised inside PyAV, it would be printed as a traceback."""

    def write(self, data: bytes) -> int:
        rest = memoryview(data)
        try:
            while rest and self.failure is None:
                rest = rest[self._stream.write(rest) :]
                self._stream.flush()
        except OSError as failure:
            self.failure = failure
        return len(data)


class Y4mOut(PipeOut):
    """Puts the pixel aspect ratio into the header, since PyAV cannot give it to the muxer."""

    pixel_aspect: Fraction | None = None

    def write(self, data: bytes) -> int:
        aspect, self.pixel_aspect = self.pixel_aspect, None
        super().write(
            data.replace(b" A0:0 ", b" A%d:%d " % (aspect.numerator, aspect.denominator), 1) if aspect else data
        )
        return len(data)
