"""What a run takes from its source, and how it encodes the result. The flags of `dynnorm adapt` derive from this."""

from fractions import Fraction
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class VideoOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    codec: Literal["h264", "hevc", "vp9", "av1", "ffv1"] | None = Field(
        default=None, description="The video's codec; ffv1 is lossless. Default: h264, and vp9 in WebM."
    )
    encoder: str | None = Field(
        default=None, min_length=1, description="One of FFmpeg's encoders in place of the default, such as h264_nvenc."
    )
    quality: int | None = Field(
        default=None, ge=1, le=100, description="From 1 (smallest) to 100 (best), for video and lossy pictures."
    )
    start: float = Field(default=0.0, ge=0, le=1e9, description="Begin this many seconds into a video.")
    duration: float | None = Field(default=None, gt=0, le=1e9, description="Take at most this many seconds of video.")
    max_size: int | None = Field(
        default=None, ge=2, description="Shrink pictures and video to at most this many pixels on the longer side."
    )
    fps: float | None = Field(
        default=None,
        ge=0.001,
        le=1000,
        description="Keep at most this many frames a second. The rate of a sequence (default 30) or raw stream.",
    )
    compare: bool = Field(default=False, description="Write before and after side by side.")


def exact(value: float) -> Fraction:
    """The decimal number that was typed, and not its nearest float."""
    return Fraction(value).limit_denominator(100_000)
