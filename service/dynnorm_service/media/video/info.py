"""What a sink must know about a video before its first frame."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import av

from dynnorm_engine import Settings

from .chapters import Chapter
from .colour import Colour, with_whole_range
from .spatial import Spatial

# At 90 kHz, a frame of every common rate lasts a whole number of ticks.
MPEG_TIME_BASE = Fraction(1, 90_000)


class AudioFormat(NamedTuple):
    rate: int
    channels: int
    """Like `rate`, 0 if the track begins too late to be probed."""

    @classmethod
    def of(cls, track: av.AudioStream) -> "AudioFormat":
        return cls(track.codec_context.rate, track.codec_context.channels)


@dataclass(frozen=True, eq=False)
class VideoInfo:
    width: int
    height: int
    """Like `width`, after rotation."""
    time_base: Fraction
    rate: Fraction
    pixel_aspect: Fraction | None
    colour: Colour
    decoded_pixels: int = 1
    """In a frame as the decoder gives it, before it is shrunk."""
    deep: bool = False
    """Whether a sample has more than 8 bits."""
    states_white: bool = False
    audio_channels: int = 0
    """Of the first audio track; 0 if there is none."""
    audio_tracks: tuple[av.AudioStream, ...] = ()
    """The tracks that a file sink may copy. A camera has none, since its tracks end with each connection."""
    uneven_audio: dict[int, AudioFormat] = field(default_factory=dict)
    """By their index, the tracks that must be transcoded, and the format that holds all of each."""
    spatial: Spatial = field(default_factory=Spatial)
    metadata: dict[str, str] = field(default_factory=dict)
    chapters: tuple[Chapter, ...] = ()

    def settings_for(self, settings: Settings) -> Settings:
        """`settings`, with what the video says about its values."""
        return with_whole_range(settings) if self.states_white else settings
