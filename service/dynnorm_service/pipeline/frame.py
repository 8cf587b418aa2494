"""What passes from a source, through the adapter, to the sinks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ..media.video.audio import AudioPacket
from ..media.video.info import VideoInfo
from ..media.yuv import Image


@dataclass(frozen=True, eq=False)
class TimedFrame:
    info: VideoInfo
    """The same for every frame of a run."""
    image: Image | Callable[[], Image]
    """Upright planes, or RGB of uint8 or uint16; a sequence keeps its pictures' channels and type.

    A camera gives a function, so that a frame that is dropped is never converted.
    """
    pts: int
    """In ticks of `info.time_base`. It increases strictly."""
    duration: int = 0
    """In the same ticks. A camera gives its last interval, which is 0 for a connection's first frame."""
    audio: Iterable[AudioPacket] = ()
    """The audio that was demuxed since the previous frame, with its own timestamps. Each sink may read it."""
    opaque: Any = None
    """The caller's own data, which passes through untouched."""

    @property
    def timestamp(self) -> float:
        """In seconds."""
        return float(self.pts * self.info.time_base)

    def pixels(self) -> Image:
        return self.image() if callable(self.image) else self.image
