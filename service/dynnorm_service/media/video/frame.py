"""What passes from a source of video to a target."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.audio.stream import AudioStream
from numpy.typing import NDArray

from .colour import Colour


@dataclass(frozen=True, eq=False)
class Frame:
    pixels: NDArray[Any]
    """Upright RGB: uint8, or uint16 from a deeper source."""
    pts: int
    duration: int
    """Like `pts`, in ticks of `time_base`; 0 if unknown."""
    time_base: Fraction
    sound: "tuple[av.Packet[Any], ...]" = ()
    """The packets stored next to this frame. They travel with it, and keep their own timestamps."""

    @property
    def timestamp(self) -> float:
        return float(self.pts * self.time_base)


class Chapter(NamedTuple):
    start: Fraction
    end: Fraction
    """Like `start`, in seconds."""
    tags: dict[str, str]


@dataclass(frozen=True, eq=False)
class VideoLayout:
    """All that a target must know before the first frame. Sizes are those of the upright picture."""

    width: int
    height: int
    time_base: Fraction
    rate: Fraction | None
    pixel_aspect: Fraction | None
    colour: Colour
    sound: tuple[AudioStream, ...]
    metadata: dict[str, str]
    deep: bool = False
    """Whether the pixels have more than 8 bits."""
    chapters: tuple[Chapter, ...] = ()
