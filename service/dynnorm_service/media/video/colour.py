"""Between FFmpeg's frames and the engine's planes or RGB arrays, with no shift of level."""

from dataclasses import dataclass
from typing import Any

import av
import numpy as np
from av.sidedata.sidedata import Type as SideData
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from numpy.typing import NDArray

from dynnorm_engine import Settings, YuvFrame

from ..depth import to_eight_bits
from ..errors import MediaError
from ..transfer import HLG, PQ
from ..yuv import Image
from . import planes
from .hdr import HdrToSdr
from .matrices import BT470BG, BT601, BT709, BT2020, MATRIX_NAMES, RESERVED, UNSPECIFIED, assumed_matrix, likely_matrix

# swscale's default path comes out 1 to 2 levels too dark, which is much of the signal in a night scene.
# Only these flags together are unbiased: accurate rounding alone is worse than the default.
EXACT = (
    Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP
)

# The 8-bit layouts with chroma and no alpha. All but 4:2:0 are reduced to it first, as the result would be.
YUV_LAYOUTS = {"nv12", "nv21", "yuyv422", "uyvy422"} | {f"yuv{j}{n}p" for j in ("", "j") for n in (420, 422, 444)}


@dataclass(frozen=True)
class Colour:
    """The tags that give a video's values their meaning."""

    matrix: int
    primaries: int
    transfer: int
    guessed: bool = False
    """Whether the source is HD and has no matrix tag."""
    siting: str = "center"
    """Where chroma lies among the luma samples, by FFmpeg's name. Planes keep their source's."""
    icc_profile: bytes | None = None
    """One that the container holds in place of the tags."""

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
    profile = frame.side_data.get(SideData.ICC_PROFILE)
    return Colour(matrix, primaries, transfer, guessed, icc_profile=None if profile is None else bytes(profile))


def is_deep(frame: av.VideoFrame) -> bool:
    """Whether the frame becomes uint16."""
    return frame.format.components[0].bits > 8 or frame.color_trc in (HLG, PQ)


def states_white(frame: av.VideoFrame) -> bool:
    """Whether the frame becomes uint16 that is known to have its white at 65535, and so is no sensor's raw values."""
    return is_deep(frame) and len(frame.format.components) > 2 and frame.format.components[0].bits < 16


def with_whole_range(settings: Settings) -> Settings:
    """For video that `states_white`, so that the engine does not take a very dark one for 12 bits stored in 16."""
    is_guessed = settings.mode == "natural" and not (settings.input_range or settings.linear)
    return settings.model_copy(update={"input_range": (0, 65535)}) if is_guessed else settings


class ToPlanes:
    """Gives frames as 4:2:0 planes of one size, in their own range. A frame that is so already is not copied."""

    def __init__(self, width: int, height: int, colour: Colour) -> None:
        self._size, self._colour = (width, height), colour
        self._scaler = VideoReformatter()

    def takes(self, frame: av.VideoFrame) -> bool:
        """Whether planes hold all that the result needs of the frame, in the video's own matrix."""
        matrix = _matrix_of(frame, self._colour)
        return (
            frame.format.name in YUV_LAYOUTS
            and not is_deep(frame)
            and MATRIX_NAMES.get(matrix) == MATRIX_NAMES[self._colour.matrix]
            and not any(side % 2 for side in self._size)
            # A filter may flip a frame by a negative stride.
            and all(plane.line_size > 0 for plane in frame.planes)
        )

    def __call__(self, frame: av.VideoFrame) -> YuvFrame:
        return planes.view_planes(self._reduced(frame), self._colour.matrix)

    def siting(self, frame: av.VideoFrame) -> str:
        return planes.chroma_siting(self._reduced(frame))

    def _reduced(self, frame: av.VideoFrame) -> av.VideoFrame:
        if (frame.width, frame.height) == self._size and frame.format.name in ("yuv420p", "yuvj420p"):
            return frame
        frame.colorspace = self._colour.matrix
        levels = ColorRange.JPEG if planes.is_full_range(frame) else ColorRange.MPEG
        return self._scaler.reformat(
            frame,
            *self._size,
            "yuv420p",
            src_color_range=levels,
            dst_color_range=levels,
            interpolation=EXACT,
            threads=1,
        )


def _matrix_of(frame: av.VideoFrame, colour: Colour) -> int:
    if frame.colorspace not in (UNSPECIFIED, RESERVED):
        return frame.colorspace
    if frame.color_trc in (HLG, PQ):
        return BT2020
    return colour.matrix if colour.guessed else assumed_matrix(frame.width, frame.height)


class ToRgb:
    """Converts frames to arrays of one size and of standard dynamic range, whatever their own."""

    def __init__(self, width: int, height: int, colour: Colour) -> None:
        self._size, self._colour = (width, height), colour
        self._scaler = VideoReformatter()
        self._tone_maps: dict[int, HdrToSdr] = {}
        self._reach: NDArray[Any] | None = None

    def __call__(self, frame: av.VideoFrame) -> NDArray[Any]:
        transfer = frame.color_trc
        frame.colorspace = _matrix_of(frame, self._colour)
        pixels = self._signal(frame)
        if transfer not in (HLG, PQ):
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
        if len(frame.format.components) == 1:  # A sensor's values, which must stay exact.
            return self._convert(frame, "gray16le")[:, :, None].repeat(3, axis=2)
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
    """Converts images to limited-range frames. With `even`, an odd side is padded with a copy of its edge."""

    def __init__(self, colour: Colour, pixel_format: str = "yuv420p", *, even: bool = True) -> None:
        self._colour = colour
        self._format = av.VideoFormat(pixel_format)
        self._even = even
        self._scaler = VideoReformatter()

    def __call__(self, image: Image) -> av.VideoFrame:
        matrix, layout = MATRIX_NAMES.get(self._colour.matrix), self._format.name
        if not isinstance(image, YuvFrame) or image.matrix != matrix or layout not in ("yuv420p", "nv12"):
            return self._from_rgb(as_rgb(image))
        frame = planes.as_video_frame(planes.in_limited_range(image))
        frame.colorspace = self._colour.matrix
        return frame if layout == "yuv420p" else self._scaler.reformat(frame, format=layout, threads=1)

    def _from_rgb(self, pixels: NDArray[Any]) -> av.VideoFrame:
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


def load_conversions() -> None:
    """Load the kernels between planes and RGB, which takes seconds that live video would lose."""
    ToYuv(Colour(BT709, BT709, BT709))(as_rgb(YuvFrame.from_packed(np.zeros((6, 4), np.uint8), "i420")))


def as_rgb(pixels: Image) -> NDArray[Any]:
    """RGB of uint8 or uint16, from planes, grey or float as well. Alpha is composited over black."""
    if isinstance(pixels, YuvFrame):
        # `ToYuv` takes chroma as centred too, so a round trip leaves it where it was.
        return planes.to_rgb(planes.as_video_frame(pixels), planes.CENTRED, np.uint8)
    if pixels.dtype.kind == "f":
        pixels = (np.nan_to_num(pixels.astype(np.float32)).clip(0, 1) * 65535 + 0.5).astype(np.uint16)
    pixels = np.atleast_3d(pixels)
    if pixels.shape[2] == 4:
        opacity = pixels[..., 3:] / np.float32(np.iinfo(pixels.dtype).max)
        pixels = np.rint(pixels[..., :3] * opacity).astype(pixels.dtype)
    return pixels if pixels.shape[2] == 3 else pixels[..., :1].repeat(3, axis=2)
