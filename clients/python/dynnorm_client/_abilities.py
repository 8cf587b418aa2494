"""Refuses what a server cannot take, as its `ready` tells, before that is sent."""

import re

from ._errors import DynnormError, InputError
from ._packing import PackedFrame
from ._wire import Limits

_NO_VIDEO = "This server is too old for H.264, packets, bitrate, max_size on a stream and update_encoding. Upgrade it."
# How such a server refuses them in the query.
_REFUSAL_OF_VIDEO = re.compile(r"^Unknown setting [^.]*\b(bitrate|max_size)\b|format=.h264.: must be (?!.*h264)", re.I)


def check_frame(frame: PackedFrame, limits: Limits, pixel_formats: tuple[str, ...], codecs: tuple[str, ...]) -> None:
    if frame.needs_encoding or frame.header.codec:
        check_video(codecs)
    if frame.header.codec and not frame.data:
        raise InputError("The packet is empty, as a demuxer's last one is. Leave it out.", code="damaged_picture")
    if frame.needs_encoding:
        return
    check_size(frame, limits)
    if frame.header.pixel_format not in (None, *pixel_formats):
        detail = f"This server does not take {frame.header.pixel_format} planes. Send RGB, or upgrade the server."
        raise InputError(detail, code="unsupported_format")


def check_size(frame: PackedFrame, limits: Limits) -> None:
    """The server would close the connection on a frame that is too large."""
    if len(frame.data) > limits.max_upload_bytes:
        raise InputError(
            f"The frame takes {len(frame.data)} bytes, and the server's max_upload_bytes is "
            f"{limits.max_upload_bytes}. Send a smaller one, or raise that limit.",
            code="too_large",
        )


def check_video(codecs: tuple[str, ...]) -> None:
    if not codecs:
        raise InputError(_NO_VIDEO, code="unsupported_format")


def explain_refusal(error: DynnormError) -> DynnormError:
    """The refusal of a stream's query, with the server's age as the cause if it is that."""
    return InputError(_NO_VIDEO, code=error.code) if _REFUSAL_OF_VIDEO.search(error.detail) else error
