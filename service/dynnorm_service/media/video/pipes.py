"""Byte streams as FFmpeg should see them: with no name, no seeking and no waiting for a full buffer."""

from typing import BinaryIO


class PipeIn:
    def __init__(self, stream: BinaryIO) -> None:
        self._read = getattr(stream, "read1", stream.read)
        self.size = 0
        """The bytes read so far."""
        self.interruption: KeyboardInterrupt | None = None
        """PyAV would swallow it, so the stream ends instead and the caller raises it."""

    def read(self, size: int) -> bytes:
        try:
            data = b"" if self.interruption else self._read(size)
        except KeyboardInterrupt as interruption:
            self.interruption, data = interruption, b""
        self.size += len(data)
        return data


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
