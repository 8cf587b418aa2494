"""Between YUV frames and RGB arrays, with no shift of level."""

from dataclasses import dataclass
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from numpy.typing import NDArray

from ..depth import to_eight_bits
from ..errors import MediaError
from ..transfer import HLG, PQ
from . import planes
from .hdr import HdrToSdr
from .matrices import BT470BG, BT601, BT709, BT2020, RESERVED, UNSPECIFIED, assumed_matrix, likely_matrix

# swscale's default path comes out 1 to 2 levels too dark, which is much of the signal in a night scene.
# Only these flags together are unbiased: accurate rounding alone is worse than the default.
EXACT = (
    Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP
)


@dataclass(frozen=True)
class Colour:
    """The tags that give a video's values their meaning."""

    matrix: int
    primaries: int
    transfer: int
    guessed: bool = False
    """Whether the source is HD and has no matrix tag."""

    def matrix_tag(self, width: int, height: int) -> int:
        """Players disagree about untagged HD, so only an untagged result looks like its source in each of them."""
        return UNSPECIFIED if self.guessed and assumed_matrix(width, height) == BT709 else self.matrix


def read_colour(frame: av.VideoFrame) -> Colour:
    """The tags to write: the frame's own, with the matrix that players assume if it has no common one."""
    if frame.color_trc in (HLG, PQ):
        return Colour(BT709, BT709, BT709)
    common = frame.colorspace in (BT709, BT470BG, BT601, BT2020)
    assumed = assumed_matrix(frame.width, frame.height)
    guessed = frame.colorspace == UNSPECIFIED and not frame.format.is_rgb and assumed == BT709
    matrix = frame.colorspace if common else likely_matrix(frame) if guessed else assumed
    primaries, transfer = (
        UNSPECIFIED if tag in (0, RESERVED) else tag for tag in (frame.color_primaries, frame.color_trc)
    )
    return Colour(matrix, primaries, transfer, guessed)


def is_deep(frame: av.VideoFrame) -> bool:
    """Whether the frame becomes uint16."""
    return frame.format.components[0].bits > 8 or frame.color_trc in (HLG, PQ)


class ToRgb:
    """Converts frames to arrays of one size and of standard dynamic range, whatever their own."""

    def __init__(self, width: int, height: int, colour: Colour) -> None:
        self._size = width, height
        self._guess = colour.matrix if colour.guessed else None
        self._scaler = VideoReformatter()
        self._tone_maps: dict[int, HdrToSdr] = {}
        self._reach: NDArray[Any] | None = None

    def __call__(self, frame: av.VideoFrame) -> NDArray[Any]:
        transfer = frame.color_trc
        is_hdr = transfer in (HLG, PQ)
        if frame.colorspace in (UNSPECIFIED, RESERVED):
            frame.colorspace = BT2020 if is_hdr else self._guess or assumed_matrix(frame.width, frame.height)
        pixels = self._signal(frame)
        if not is_hdr:
            return pixels
        if transfer not in self._tone_maps:
            self._tone_maps[transfer] = HdrToSdr(transfer, wide_gamut=frame.color_primaries != BT709)
        return self._tone_maps[transfer](pixels)

    def _signal(self, frame: av.VideoFrame) -> NDArray[Any]:
        if (frame.width, frame.height) == self._size and planes.is_plain(
            frame.format.name, frame.colorspace, *self._size
        ):
            if self._reach is None:
                self._reach = planes.chroma_reach(frame)
            return planes.to_rgb(frame, self._reach, np.uint16 if is_deep(frame) else np.uint8)
        if not is_deep(frame):
            return self._convert(frame, "rgb24")
        # Planar, because swscale's packed 16-bit RGB is garbage under these flags.
        pixels = self._convert(frame, "gbrp16le")
        if not frame.format.is_rgb:
            # Its white is 255 * 256, and ours is 255 * 257.
            pixels += np.minimum(pixels >> 8, 65535 - pixels)
        return pixels

    def _convert(self, frame: av.VideoFrame, layout: str) -> NDArray[Any]:
        try:
            return self._scaler.reformat(frame, *self._size, layout, interpolation=EXACT, threads=1).to_ndarray()
        except MemoryError:
            raise
        except av.FFmpegError as error:  # It may be an OSError, which would be blamed on the target.
            colours = f"{frame.format.name} with H.273 matrix {frame.colorspace}"
            raise MediaError(
                "unsupported_format", f"This video's colours ({colours}) cannot be converted. Export it in BT.709."
            ) from error


class ToYuv:
    """Converts arrays to limited-range frames. With `even`, an odd side is padded with a copy of its edge."""

    def __init__(self, colour: Colour, pixel_format: str = "yuv420p", *, even: bool = True) -> None:
        self._colour = colour
        self._format = av.VideoFormat(pixel_format)
        self._even = even
        self._scaler = VideoReformatter()

    def __call__(self, pixels: NDArray[Any]) -> av.VideoFrame:
        height, width = pixels.shape[:2]
        if self._even and (height % 2 or width % 2):
            pixels = np.pad(pixels, ((0, height % 2), (0, width % 2), (0, 0)), mode="edge")
        if planes.is_plain(self._format.name, self._colour.matrix, pixels.shape[1], pixels.shape[0]):
            return planes.from_rgb(pixels, self._format.name, self._colour.matrix)
        if pixels.dtype == np.uint16 and self._format.components[0].bits > 8:
            rgb = av.VideoFrame.from_ndarray(pixels if self._format.is_rgb else pixels - pixels // 257, "gbrp16le")
        else:
            rgb = av.VideoFrame.from_numpy_buffer(np.ascontiguousarray(to_eight_bits(pixels)), "rgb24")
        if self._format.is_rgb:
            return self._scaler.reformat(rgb, format=self._format.name, threads=1)
        # The result inherits this tag, and is converted by it.
        rgb.colorspace = self._colour.matrix
        return self._scaler.reformat(
            rgb, format=self._format.name, dst_color_range=ColorRange.MPEG, interpolation=EXACT, threads=1
        )
