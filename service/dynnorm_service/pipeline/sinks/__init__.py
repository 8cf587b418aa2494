"""Sinks: where adapted frames go. A new kind is a module here, with a class that has the methods of `Sink`.

One that takes coded live video has those of `packets.PacketOutput` instead, and shares the encoder of `encoding`.
"""

from typing import Protocol

from ..frame import TimedFrame


class Sink(Protocol):
    def write(self, frame: TimedFrame) -> bool:
        """Return False once nobody reads the output. The frame is shared with other sinks: do not modify it."""

    def close(self, *, interrupted: bool) -> None:
        """`interrupted` says that a signal or a failure ended the run."""
