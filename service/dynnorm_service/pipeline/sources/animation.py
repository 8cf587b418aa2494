"""The frames of an animated picture, or the pages of a stack, for `FileSource`."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain, islice
from statistics import median_low
from typing import Any, BinaryIO

import av
import numpy as np

from ...media.depth import white_of
from ...media.errors import MediaError
from ...media.pictures import Picture, in_srgb
from ...media.pictures.formats import decode_frames
from ...media.pictures.picture import Metadata
from ...media.video.colour import as_rgb
from ...media.video.decoder import DecodedFrame
from ...media.video.info import MPEG_TIME_BASE
from ...media.video.matrices import BT709
from ...media.video.rate import PROBE_FRAMES
from ..options import VideoOptions, exact


class Animation:
    """A `Footage`. It is played once, in sRGB, over black."""

    start, time_base, seconds = Fraction(0), MPEG_TIME_BASE, 0.0

    def __init__(self, file: BinaryIO, format: str) -> None:
        self._file, self._format = file, format
        self.damage: str | None = None
        self.losses: list[str] = []
        self._left_out: dict[str, None] = {}

    def close(self) -> None:
        self._file.close()

    @property
    def remarks(self) -> Iterator[str]:
        return (f"Leaving out {name}." for name in self._left_out)

    def open(self, options: VideoOptions, default_rate: Fraction) -> Iterator[DecodedFrame] | None:
        stated: list[float] = []
        with suppress(MediaError):  # It is reported when the frames are read again.
            for _, seconds in islice(decode_frames(self._file, self._format), PROBE_FRAMES):
                if not seconds:
                    break
                stated.append(seconds)
        self.states_rate = bool(stated)
        self.rate = 1 / exact(median_low(stated)) if stated else default_rate
        begin = exact(options.start)
        frames = self._frames(begin, None if options.duration is None else begin + exact(options.duration))
        if (first := next(frames, None)) is None:
            return None
        self.origin = first.time
        return chain([first], frames)

    def describe(self) -> dict[str, Any]:
        return {"stored_aspect": Fraction(1)}

    def take_audio(self, *, is_last: bool) -> tuple[()]:
        return ()

    def _frames(self, begin: Fraction, end: Fraction | None) -> Iterator[DecodedFrame]:
        """A frame may show for seconds, so the one that shows at `begin` is the first."""
        time = Fraction(0)
        try:
            for picture, seconds in decode_frames(self._file, self._format):
                following = time + (exact(seconds) if seconds else 1 / self.rate)
                if following > begin:
                    yield DecodedFrame(self._as_frame(picture), max(time, begin), min(following, end or following))
                if (time := following) >= (end or time + 1):
                    return
        except MediaError as error:
            if not time:
                raise
            self.damage = f"reading stopped: {error.__cause__ or error}"

    def _as_frame(self, picture: Picture) -> av.VideoFrame:
        if picture.exif or picture.metadata != Metadata():
            self._left_out["the picture's metadata"] = None
        pixels = in_srgb(picture).pixels
        if pixels.shape[2:] == (4,) and pixels[..., 3].min() < white_of(pixels):
            self._left_out["the transparency, which becomes black"] = None
        pixels = np.ascontiguousarray(as_rgb(pixels))
        frame = av.VideoFrame.from_ndarray(pixels, "rgb24" if pixels.dtype == np.uint8 else "gbrp16le")
        frame.color_primaries = frame.color_trc = BT709
        return frame
