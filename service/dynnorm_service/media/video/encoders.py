"""Encoding video: the encoders' settings, where a new one is a row, and the loop that every sink uses."""

import os
from dataclasses import dataclass, replace
from typing import Any

import av
import numpy as np
from av.container import OutputContainer
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from ..errors import MediaError
from .colour import ToYuv
from .containers import CONTAINERS
from .info import VideoInfo
from .matrices import UNSPECIFIED, assumed_matrix

# For x264 this is CRF 18, about where its loss stops being visible.
DEFAULT_QUALITY = 80
RGB_MATRIX = 0
# Phones do not play deeper H.264, and PyAV's VP9 encoder is built without it.
EIGHT_BITS = ("yuv420p", "yuv420p")


@dataclass(frozen=True)
class EncoderSpec:
    name: str
    options: dict[str, str]
    """Fast presets, since slower ones would take longer than the engine."""
    crf: tuple[int, int] | None
    """At quality 1 and at quality 100; None if it is lossless, in which case it also takes odd sides."""
    formats: tuple[str, str] = ("yuv420p", "yuv420p10le")
    """For 8-bit pixels, and for deeper ones."""


ENCODERS = {
    "h264": EncoderSpec("libx264", {"preset": "veryfast"}, (45, 11), EIGHT_BITS),
    "hevc": EncoderSpec("libx265", {"preset": "veryfast", "x265-params": "log-level=none"}, (47, 13)),
    "vp9": EncoderSpec(
        "libvpx-vp9", {"deadline": "realtime", "cpu-used": "6", "row-mt": "1", "b": "0"}, (63, 10), EIGHT_BITS
    ),
    "av1": EncoderSpec("libsvtav1", {"preset": "10"}, (63, 12)),
    "ffv1": EncoderSpec("ffv1", {}, None, ("bgr0", "gbrp16le")),
    "raw": EncoderSpec("wrapped_avframe", {}, None, EIGHT_BITS),
}


def choose_codec(container: str, codec: str | None) -> str:
    """The container's default, or `codec` if the container holds it."""
    codecs = CONTAINERS[container].codecs
    if codec is None or codec in codecs:
        return codec or codecs[0]
    homes = " or ".join(row.suffixes[0] for row in CONTAINERS.values() if codec in row.codecs)
    raise MediaError("unsupported_format", f"{container.upper()} cannot hold {codec}. Write it to {homes}.")


def encoder_options(codec: str, quality: int | None = None) -> dict[str, str]:
    encoder = ENCODERS[codec]
    if encoder.crf is None:
        return dict(encoder.options)
    worst, best = encoder.crf
    crf = round(worst + (best - worst) * ((quality or DEFAULT_QUALITY) - 1) / 99)
    return {**encoder.options, "crf": str(crf)}


class VideoEncoder:
    """The video track of `container`, with its colour tags."""

    def __init__(
        self,
        container: OutputContainer,
        info: VideoInfo,
        codec: str,
        options: dict[str, str],
        *,
        low_latency: bool = False,
    ) -> None:
        spec, colour, size = ENCODERS[codec], info.colour, (info.width, info.height)
        # Y4M has no tag for the matrix.
        if codec == "raw" and colour.matrix_tag(*size) != UNSPECIFIED:
            colour = replace(colour, matrix=assumed_matrix(*size))
        even, pixel_format = spec.crf is not None, spec.formats[info.deep]
        # SVT-AV1 has no other way to be kept from printing its settings.
        os.environ.setdefault("SVT_LOG", "0")
        # Our chroma is sited between the luma samples, and that of untagged video on the left. AV1 has no tag for ours.
        siting = {} if codec == "av1" else {"chroma_sample_location": "center"}
        stream = container.add_stream(spec.name, info.rate, siting | options, time_base=info.time_base)
        assert isinstance(stream, av.VideoStream)
        encoder = stream.codec_context
        encoder.width, encoder.height = (side + side % 2 * even for side in size)
        encoder.pix_fmt = pixel_format
        is_rgb = av.VideoFormat(pixel_format).is_rgb
        encoder.color_range = ColorRange.JPEG if is_rgb else ColorRange.MPEG
        encoder.colorspace = RGB_MATRIX if is_rgb else colour.matrix_tag(*size)
        encoder.color_primaries, encoder.color_trc = colour.primaries, colour.transfer
        # With frame threading, each thread adds a frame of latency.
        encoder.thread_type = "SLICE" if low_latency else "AUTO" if codec == "ffv1" else "FRAME"
        if info.pixel_aspect:
            encoder.sample_aspect_ratio = info.pixel_aspect
        if codec == "hevc" and container.format.name in ("mp4", "mov"):
            encoder.codec_tag = "hvc1"  # Apple's players refuse the default, hev1.
        self._container, self._stream, self._time_base = container, stream, info.time_base
        self._to_yuv = ToYuv(colour, pixel_format, even=even)
        self._durations: dict[int | None, int] = {}

    def convert(self, pixels: NDArray[Any]) -> av.VideoFrame:
        """From the pipeline's pixels to a frame in the encoder's format, which may be encoded more than once."""
        return self._to_yuv(as_rgb(pixels))

    def encode(self, frame: av.VideoFrame, pts: int, duration: int) -> None:
        frame.pts, frame.time_base = pts, self._time_base
        self._durations[pts] = duration
        self._mux(frame)

    def flush(self) -> None:
        self._mux(None)

    def _mux(self, frame: av.VideoFrame | None) -> None:
        for packet in self._stream.encode(frame):
            # Encoders do not pass durations on, and the last frame's does not follow from the timestamps.
            packet.duration = self._durations.pop(packet.pts, 0)
            self._container.mux(packet)


def as_rgb(pixels: NDArray[Any]) -> NDArray[Any]:
    """RGB of uint8 or uint16, from grey or float as well. Alpha is composited over black."""
    if pixels.dtype.kind == "f":
        pixels = (np.nan_to_num(pixels.astype(np.float32)).clip(0, 1) * 65535 + 0.5).astype(np.uint16)
    pixels = np.atleast_3d(pixels)
    if pixels.shape[2] == 4:
        opacity = pixels[..., 3:] / np.float32(np.iinfo(pixels.dtype).max)
        pixels = np.rint(pixels[..., :3] * opacity).astype(pixels.dtype)
    return pixels if pixels.shape[2] == 3 else pixels[..., :1].repeat(3, axis=2)
