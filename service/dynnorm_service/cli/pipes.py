"""Standard input and output as media.

Both bypass Python's buffers. A thread still waiting on one, or bytes left in one when the pipe has closed, would
make the interpreter complain as it exits.
"""

import io
import os
import sys
from collections.abc import Container, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from ..platforms import is_closed_pipe
from .errors import UsageError
from .targets import identity

PIPE = "-"


class StandardInput(io.RawIOBase):
    """Shows its first bytes as `head`, and still gives them to whoever reads it."""

    def __init__(self, head_bytes: int) -> None:
        self._file = _unbuffered(sys.stdin, "Standard input", "Pipe a picture or Y4M video in, or name a file.")
        self.head = b""
        while len(self.head) < head_bytes and (more := self._file.read(head_bytes - len(self.head))):
            self.head += more
        self._unread = io.BytesIO(self.head)

    def read_ahead(self) -> bytes:
        """All its bytes, which it then still gives."""
        self._unread = io.BytesIO(data := self.readall())
        return data

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unread.read(len(buffer)) or self._file.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class StandardOutput(io.RawIOBase):
    """Writes all that it is given, and names itself in its errors."""

    def __init__(self) -> None:
        self._file = _unbuffered(sys.stdout, "Standard output", "Pipe it to a program, or name a file with -o.")

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            cause = "the program that was reading it has gone" if is_closed_pipe(error) else error.strerror
            raise OSError(error.errno, f"Cannot write to standard output: {cause}.") from error
        return len(data)


def identity_of(stream: TextIO) -> tuple[int, int] | None:
    """The file that the shell has redirected, in the terms of `targets.identity`."""
    with suppress(OSError):
        status = os.fstat(stream.fileno())
        return status.st_dev, status.st_ino
    return None


def check_redirection(targets: Iterable[Path], sources: Container[object]) -> None:
    """Refuse a standard output that the shell has led into another file of the run. `sources` holds identities."""
    if redirected := identity_of(sys.stdout):
        if redirected in sources:
            raise UsageError("Standard output leads to the source, and a source is never written over.")
        for target in targets:
            if identity(target) == redirected:
                raise UsageError(f"Standard output leads to {target}, which is written too. Choose another name.")


def _unbuffered(stream: TextIO | None, name: str, cure: str) -> BinaryIO:
    if stream is None or stream.isatty():
        raise UsageError(f"{name} is {'closed' if stream is None else 'a terminal'}. {cure}")
    return getattr(stream.buffer, "raw", stream.buffer)
