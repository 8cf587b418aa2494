"""Byte streams as FFmpeg should see them: with no name, no seeking and no waiting for a full buffer."""

from typing import BinaryIO


class PipeIn:
    def __init__(self, stream: BinaryIO) -> None:
        self._read = getattr(stream, "read1", stream.read)
        self.size = 0
        """The bytes read so far."""
        self.interruption: KeyboardInterrupt | None = None
        """PyAV would swallow this, so it ends the stream and waits here to be raised."""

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
        """PyAV would print this if it came twice, so it waits here to be raised."""

    def write(self, data: bytes) -> int:
        try:
            if self.failure is None:
                self._stream.write(data)
                self._stream.flush()
        except OSError as failure:
            self.failure = failure
        return len(data)
