"""Between YUV frames and RGB arrays, with no shift of level."""

from dataclasses import dataclass
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, ColorTrc, Interpolation, VideoReformatter
from numpy.typing import NDArray

from ..depth import to_eight_bits
from ..errors import MediaError

# swscale's default path comes out 1 to 2 levels too dark, which is much of the signal in a night scene.
# Only these flags together are unbiased: accurate rounding alone is worse than the default.
EXACT = (
    Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP
)

# Matrices as H.273 numbers them.
BT709, BT470BG, BT601, BT2020 = 1, 5, 6, 9
UNSPECIFIED, RESERVED = 2, 3
# Players take untagged video beyond standard definition as BT.709.
HD_WIDTH_PIXELS = 1280
SD_HEIGHT_PIXELS = 576


@dataclass(frozen=True)
class Colour:
    """The tags that give a video's values their meaning."""

    matrix: int
    primaries: int
    transfer: int


def read_colour(frame: av.VideoFrame) -> Colour:
    """The tags to write: the frame's own, with the matrix that players assume if it has no common one."""
    if frame.color_trc in (ColorTrc.SMPTE2084, ColorTrc.ARIB_STD_B67):
        raise MediaError(
            "unsupported_format", "This video is HDR (HLG or PQ), and would come out washed out. Export it as SDR."
        )
    matrix = frame.colorspace if frame.colorspace in (BT709, BT470BG, BT601, BT2020) else _assumed_matrix(frame)
    primaries, transfer = (
        UNSPECIFIED if tag in (0, RESERVED) else tag for tag in (frame.color_primaries, frame.color_trc)
    )
    return Colour(matrix, primaries, transfer)


def _assumed_matrix(frame: av.VideoFrame) -> int:
    return BT709 if frame.width >= HD_WIDTH_PIXELS or frame.height > SD_HEIGHT_PIXELS else BT601


class ToRgb:
    """Converts frames to arrays of one size, whatever their own."""

    def __init__(self, width: int, height: int) -> None:
        self._size = width, height
        self._scaler = VideoReformatter()

    def __call__(self, frame: av.VideoFrame) -> NDArray[Any]:
        if frame.colorspace in (UNSPECIFIED, RESERVED):
            frame.colorspace = _assumed_matrix(frame)
        if frame.format.components[0].bits <= 8:
            return self._convert(frame, "rgb24")
        # Planar, because swscale's packed 16-bit RGB is garbage under these flags.
        pixels = self._convert(frame, "gbrp16le")
        # Its white is 255 * 256, and ours is 255 * 257.
        pixels += np.minimum(pixels >> 8, 65535 - pixels)
        return pixels

    def _convert(self, frame: av.VideoFrame, layout: str) -> NDArray[Any]:
        return self._scaler.reformat(frame, *self._size, layout, interpolation=EXACT, threads=1).to_ndarray()


class ToYuv:
    """Converts arrays to 8-bit, limited-range 4:2:0 frames. An odd side is padded with a copy of its edge."""

    def __init__(self, colour: Colour) -> None:
        self._colour = colour
        self._scaler = VideoReformatter()

    def __call__(self, pixels: NDArray[Any]) -> av.VideoFrame:
        height, width = pixels.shape[:2]
        if height % 2 or width % 2:
            pixels = np.pad(pixels, ((0, height % 2), (0, width % 2), (0, 0)), mode="edge")
        rgb = av.VideoFrame.from_ndarray(np.ascontiguousarray(to_eight_bits(pixels)), "rgb24")
        # The result inherits this tag, and is converted by it.
        rgb.colorspace = self._colour.matrix
        return self._scaler.reformat(
            rgb, format="yuv420p", dst_color_range=ColorRange.MPEG, interpolation=EXACT, threads=1
        )
