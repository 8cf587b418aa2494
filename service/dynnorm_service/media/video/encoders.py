"""Encoding video: the encoders' settings, where a new one is a row, and the loop that every sink uses."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.video.reformatter import ColorRange

from ..errors import MediaError
from ..yuv import Image
from .colour import ToYuv
from .containers import CONTAINERS
from .info import VideoInfo
from .matrices import UNSPECIFIED, assumed_matrix
from .scheduling import keeping_scheduling_policy

# For x264 this is CRF 18, about where its loss stops being visible.
DEFAULT_QUALITY = 80
RGB_MATRIX = 0
# Other encoders share no scale of quality, so they get a bitrate: this many bits a pixel at quality 0, doubled for
# each step of quality below. The default quality gives 1080p at 30 frames a second 11 Mbit/s.
MIN_BITS_PER_PIXEL = 0.02
QUALITY_PER_DOUBLING = 25
# An encoder is tried at this size, which is above the minimum of hardware encoders.
TRIAL_SIZE = 640, 480
TRIAL_RATE = Fraction(30)
# Phones do not play deeper H.264, and PyAV's VP9 encoder is built without it.
EIGHT_BITS = ("yuv420p", "yuv420p")

# The macroblock tree saves most of the bits that `veryfast` saves over `superfast`. On night cameras these options take
# 30 to 50% less processor time than `veryfast`, for a file that is a tenth larger at the same PSNR.
# Its AVX-512 code gives other pixels from run to run, and `cpu-independent` leaves that code out.
X264_OPTIONS = {"preset": "superfast", "mbtree": "1", "rc-lookahead": "10", "x264-params": "cpu-independent=1"}


@dataclass(frozen=True)
class EncoderSpec:
    name: str
    options: dict[str, str]
    """Fast presets, since slower ones would take longer than the engine."""
    crf: tuple[int, int] | None
    """At quality 1 and at quality 100; None if it is lossless, in which case it also takes odd sides."""
    formats: tuple[str, str] = ("yuv420p", "yuv420p10le")
    """For 8-bit pixels, and for deeper ones."""
    min_side: int = 1


ENCODERS = {
    "h264": EncoderSpec("libx264", X264_OPTIONS, (45, 11), EIGHT_BITS),
    "hevc": EncoderSpec("libx265", {"preset": "veryfast", "x265-params": "log-level=none"}, (47, 13), min_side=16),
    "vp9": EncoderSpec(
        "libvpx-vp9", {"deadline": "realtime", "cpu-used": "6", "row-mt": "1", "b": "0"}, (63, 10), EIGHT_BITS
    ),
    "av1": EncoderSpec("libsvtav1", {"preset": "10"}, (63, 12), min_side=4),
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


def is_other_encoder(codec: str, encoder: str | None) -> bool:
    return encoder not in (None, ENCODERS[codec].name)


def bitrate_options(info: VideoInfo, quality: int | None) -> dict[str, str]:
    """In place of `encoder_options`, for an encoder that is not in `ENCODERS`."""
    bits_per_pixel = MIN_BITS_PER_PIXEL * 2 ** ((quality or DEFAULT_QUALITY) / QUALITY_PER_DOUBLING)
    return {"b": str(round(bits_per_pixel * info.width * info.height * info.rate))}


def try_encoder(name: str) -> str:
    """Open one of FFmpeg's encoders, and return the codec that it writes. Raises `MediaError` if it is of no use."""
    if (found := _encoders().get(name)) is None:
        working = ", ".join(name for name, each in _encoders().items() if _works(each))
        raise MediaError("unsupported_format", f"There is no encoder {name!r} here. Use one of: {working}.")
    _try(found)
    return found.canonical_name


def _encoders() -> dict[str, av.Codec]:
    """Those that write one of our codecs from the frames that we give it."""
    encoders = {}
    for name in sorted(av.codecs_available):
        with suppress(ValueError):  # It only decodes.
            if (found := av.Codec(name, "w")).name == name and (spec := ENCODERS.get(found.canonical_name)):
                taken = {layout.name for layout in found.video_formats or ()}
                if not taken or _pixel_format(name, spec.formats[0]) in taken:
                    encoders[name] = found
    return encoders


def _works(encoder: av.Codec) -> bool:
    try:
        _try(encoder)
    except MediaError:
        return False
    return True


def _try(encoder: av.Codec) -> None:
    if is_other_encoder(encoder.canonical_name, encoder.name):
        trial = av.CodecContext.create(encoder)
        assert isinstance(trial, av.VideoCodecContext)
        trial.width, trial.height = TRIAL_SIZE
        trial.pix_fmt, trial.bit_rate = _pixel_format(encoder.name, "yuv420p"), 1_000_000
        trial.framerate, trial.time_base = TRIAL_RATE, 1 / TRIAL_RATE
        _open(trial)


def _pixel_format(encoder: str, wanted: str) -> str:
    """`wanted` if the encoder takes it, or else 8-bit 4:2:0. Some hardware encoders take that only as NV12."""
    taken = [layout.name for layout in av.Codec(encoder, "w").video_formats or ()]
    return next((layout for layout in (wanted, "yuv420p", "nv12") if layout in taken), wanted)


def _open(encoder: av.VideoCodecContext) -> None:
    try:
        encoder.open()
    except av.FFmpegError as error:
        raise MediaError(
            "unsupported_format",
            f"The encoder {encoder.name} does not open, tried at {encoder.width} by {encoder.height} "
            f"({error.strerror}). It may lack its hardware or driver. Try without --encoder.",
        ) from error


class VideoEncoder:
    """The video track of `container`, with its colour tags. `name` is an encoder in place of the codec's own.

    With `mux`, packets go there and not into the container.
    """

    def __init__(
        self,
        container: OutputContainer,
        info: VideoInfo,
        codec: str,
        options: dict[str, str],
        *,
        name: str | None = None,
        low_latency: bool = False,
        mux: Callable[["av.Packet[Any]"], None] | None = None,
    ) -> None:
        spec, colour, size = ENCODERS[codec], info.colour, (info.width, info.height)
        if min(size) + min(size) % 2 < spec.min_side and not is_other_encoder(codec, name):
            cause = f"{codec} needs at least {spec.min_side} pixels a side, and this video has {size[0]} by {size[1]}"
            raise MediaError("unsupported_format", f"{cause}. Choose a larger size or another codec.")
        # Y4M has no tag for the matrix.
        if codec == "raw" and colour.matrix_tag(*size) != UNSPECIFIED:
            colour = replace(colour, matrix=assumed_matrix(*size))
        even, pixel_format = spec.crf is not None, _pixel_format(name or spec.name, spec.formats[info.deep])
        # SVT-AV1 has no other way to be kept from printing its settings.
        os.environ.setdefault("SVT_LOG", "0")
        # The chroma of untagged video lies on the left. AV1 has no tag for the centre.
        siting = {} if codec == "av1" else {"chroma_sample_location": colour.siting}
        stream = container.add_stream(name or spec.name, info.rate, siting | options, time_base=info.time_base)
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
        if is_other_encoder(codec, name):
            _open(encoder)
        elif codec == "av1":
            with keeping_scheduling_policy():
                encoder.open()
        self._mux_packet, self._stream, self._time_base = mux or container.mux, stream, info.time_base
        self._to_yuv = ToYuv(colour, pixel_format, even=even)
        self._durations: dict[int | None, int] = {}
        self.muxed_seconds = 0.0

    def convert(self, image: Image) -> av.VideoFrame:
        """From the pipeline's image to a frame in the encoder's format, which may be encoded more than once."""
        return self._to_yuv(image)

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
            self.muxed_seconds = float((packet.pts or 0) * self._time_base)
            self._mux_packet(packet)
