"""RGB and grey arrays as the 4:2:0 planes that H.264 takes. It needs PyAV, and is imported on first use."""

from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, Interpolation
from numpy.typing import NDArray

from ._errors import InputError
from ._raw_pixels import YuvImage

NEUTRAL_CHROMA = 128
# The default rounds chroma down, and the engine would amplify that tint.
EXACT_CONVERSION = Interpolation.AREA | Interpolation.ACCURATE_RND


def to_planes(frame: NDArray[Any], *, bgr: bool) -> YuvImage:
    """I420 of a uint8 frame, with an odd side padded by one pixel.

    Colour takes the limited range. Most frames were decoded from it, and so return to the levels that they had.
    """
    height, width = frame.shape[:2]
    frame = frame.reshape(height, width, -1)
    if height % 2 or width % 2:
        frame = np.pad(frame, ((0, height % 2), (0, width % 2), (0, 0)), "edge")
    if frame.shape[2] == 1:
        chroma = np.full((len(frame) // 2, frame.shape[1]), NEUTRAL_CHROMA, np.uint8)
        return YuvImage(np.vstack([frame[..., 0], chroma]), "i420", matrix="bt601", full_range=True)
    try:
        picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "bgr24" if bgr else "rgb24").reformat(
            format="yuv420p",
            dst_colorspace=Colorspace.ITU601,
            dst_color_range=ColorRange.MPEG,
            interpolation=EXACT_CONVERSION,
            threads=1,
        )
    except av.FFmpegError as error:
        detail = f"Cannot convert a frame of {width}x{height} for H.264: {error}. Leave format out to send it raw."
        raise InputError(detail, code="unsupported_format") from error
    return YuvImage(picture.to_ndarray(), "i420", matrix="bt601")
