"""The video encoders and their settings. A new one is a row here."""

import os
from dataclasses import dataclass, replace

import av
from av.container import OutputContainer
from av.video.reformatter import ColorRange

from ..errors import MediaError
from .colour import ToYuv
from .containers import CONTAINERS
from .frame import VideoLayout
from .matrices import UNSPECIFIED, assumed_matrix

# For x264 this is CRF 18, about where its loss stops being visible.
DEFAULT_QUALITY = 80
RGB_MATRIX = 0
# Phones do not play deeper H.264, and PyAV's VP9 encoder is built without it.
EIGHT_BITS = ("yuv420p", "yuv420p")


@dataclass(frozen=True)
class Encoder:
    name: str
    options: dict[str, str]
    """Fast presets, since slower ones would take longer than the engine."""
    crf: tuple[int, int] | None
    """At quality 1 and at quality 100; None if it is lossless, in which case it also takes odd sides."""
    formats: tuple[str, str] = ("yuv420p", "yuv420p10le")
    """For 8-bit pixels, and for deeper ones."""


ENCODERS = {
    "h264": Encoder("libx264", {"preset": "veryfast"}, (45, 11), EIGHT_BITS),
    "hevc": Encoder("libx265", {"preset": "veryfast", "x265-params": "log-level=none"}, (47, 13)),
    "vp9": Encoder(
        "libvpx-vp9", {"deadline": "realtime", "cpu-used": "6", "row-mt": "1", "b": "0"}, (63, 10), EIGHT_BITS
    ),
    "av1": Encoder("libsvtav1", {"preset": "10"}, (63, 12)),
    "ffv1": Encoder("ffv1", {}, None, ("bgr0", "gbrp16le")),
    "raw": Encoder("wrapped_avframe", {}, None, EIGHT_BITS),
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


def add_video(
    container: OutputContainer, layout: VideoLayout, codec: str, options: dict[str, str]
) -> tuple[av.VideoStream, ToYuv]:
    """A tagged video track, and the conversion that makes its frames."""
    row = ENCODERS[codec]
    # Y4M has no tag for the matrix.
    if codec == "raw" and layout.colour.matrix_tag(layout.width, layout.height) != UNSPECIFIED:
        layout = replace(layout, colour=replace(layout.colour, matrix=assumed_matrix(layout.width, layout.height)))
    even = row.crf is not None
    pixel_format = row.formats[layout.deep]
    # SVT-AV1 has no other way to be kept from printing its settings.
    os.environ.setdefault("SVT_LOG", "0")
    # swscale puts chroma samples between the luma's, whereas untagged video has them on the left. AV1 cannot say so.
    siting = {} if codec == "av1" else {"chroma_sample_location": "center"}
    video = container.add_stream(row.name, layout.rate, siting | options, time_base=layout.time_base)
    assert isinstance(video, av.VideoStream)
    encoder = video.codec_context
    encoder.width, encoder.height = (side + side % 2 * even for side in (layout.width, layout.height))
    encoder.pix_fmt = pixel_format
    is_rgb = av.VideoFormat(pixel_format).is_rgb
    encoder.color_range = ColorRange.JPEG if is_rgb else ColorRange.MPEG
    encoder.colorspace = RGB_MATRIX if is_rgb else layout.colour.matrix_tag(layout.width, layout.height)
    encoder.color_primaries = layout.colour.primaries
    encoder.color_trc = layout.colour.transfer
    encoder.thread_type = "AUTO" if codec == "ffv1" else "FRAME"
    if layout.pixel_aspect:
        encoder.sample_aspect_ratio = layout.pixel_aspect
    if codec == "hevc" and container.format.name in ("mp4", "mov"):
        encoder.codec_tag = "hvc1"  # Apple's players refuse the default, hev1.
    return video, ToYuv(layout.colour, pixel_format, even=even)
