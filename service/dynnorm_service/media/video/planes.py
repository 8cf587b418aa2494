"""4:2:0, which nearly all video is: as the engine's planes, and to RGB and back, where swscale is biased or slow."""

from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from numpy.typing import NDArray

from dynnorm_engine import YuvFrame

from ..yuv import as_i420
from .matrices import MATRIX_NAMES, MATRIX_TAGS, WEIGHTS

BITS = {"yuv420p": 8, "yuvj420p": 8, "yuv420p10le": 10}
PROBE_SIDE = 16
# The reach of chroma that lies midway between its luma samples.
CENTRED = np.full(4, 0.25, np.float32)


def is_plain(layout: str, matrix: int, width: int, height: int) -> bool:
    """Whether this module converts such frames."""
    return layout in BITS and matrix in WEIGHTS and width % 2 == height % 2 == 0


def is_full_range(frame: av.VideoFrame) -> bool:
    return frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")


def view_planes(frame: av.VideoFrame, matrix: int) -> YuvFrame:
    """An 8-bit 4:2:0 frame for the engine, with no copy."""
    y, u, v = (rows[:, : plane.width] for rows, plane in zip(_planes(frame), frame.planes, strict=True))
    return YuvFrame(y, u, v, matrix=MATRIX_NAMES[matrix], full_range=is_full_range(frame))


def as_video_frame(image: YuvFrame) -> av.VideoFrame:
    """The engine's planes for FFmpeg. A result of the engine is not copied."""
    frame = av.VideoFrame.from_numpy_buffer(as_i420(image), "yuv420p")
    frame.colorspace = MATRIX_TAGS[image.matrix]
    frame.color_range = ColorRange.JPEG if image.full_range else ColorRange.MPEG
    return frame


def in_limited_range(image: YuvFrame) -> YuvFrame:
    if not image.full_range:
        return image
    import cv2

    height, width = image.y.shape
    limited = YuvFrame.from_packed(np.empty((height * 3 // 2, width), np.uint8), "i420", matrix=image.matrix)
    cv2.convertScaleAbs(image.y, limited.y, 219 / 255, 16)
    for source, target in ((image.u, limited.u), (image.v, limited.v)):
        cv2.convertScaleAbs(source, target, 224 / 255, 128 * (1 - 224 / 255))
    return limited


def chroma_siting(frame: av.VideoFrame) -> str:
    """FFmpeg's name for where a 4:2:0 frame's chroma lies."""
    from_left, _, from_above, from_below = chroma_reach(frame)
    down = "top" if from_above == 0 else "bottom" if from_below == 0 else ""
    return down + ("left" if from_left == 0 else "") or "center"


def chroma_reach(frame: av.VideoFrame) -> NDArray[Any]:
    """The share of a pixel's chroma that comes from the next sample to the left, to the right, above and below.

    PyAV does not tell where a frame's chroma lies. swscale knows, so it is asked to enlarge a single sample.
    """
    probe = VideoReformatter().reformat(frame, PROBE_SIDE, PROBE_SIDE, "yuv420p", threads=1)
    if probe is frame:
        probe = VideoReformatter().reformat(frame, 2 * PROBE_SIDE, PROBE_SIDE, threads=1)
    _, blue, _ = _planes(probe)
    blue[:] = 0
    blue[4, 4] = 255
    bilinear = Interpolation.BILINEAR | Interpolation.ACCURATE_RND
    spread = probe.reformat(format="yuv444p", interpolation=bilinear, threads=1).to_ndarray()[1]
    across, down = spread.sum(axis=0), spread.sum(axis=1)
    shares = np.array([across[10], across[7], down[10], down[7]]) / (spread.sum() / 2)
    return np.asarray(np.rint(4 * shares) / 4, np.float32)


def to_rgb(frame: av.VideoFrame, reach: NDArray[Any], dtype: type[np.uint8 | np.uint16]) -> NDArray[Any]:
    from .kernels import planes_to_rgb

    bits = BITS[frame.format.name]
    pixels = np.empty((frame.height, frame.width, 3), dtype)
    white = np.iinfo(dtype).max
    matrix = np.linalg.inv(_rgb_to_yuv(frame.colorspace, white, bits, full=is_full_range(frame))).astype(np.float32)
    luma, blue, red = _planes(frame)
    planes_to_rgb(luma, blue, red, matrix, reach, white, pixels.reshape(frame.height, -1))
    return pixels


def from_rgb(pixels: NDArray[Any], layout: str, matrix: int) -> av.VideoFrame:
    """A frame of limited range, from uint8 or uint16."""
    from .kernels import rgb_to_planes

    height, width = pixels.shape[:2]
    frame = av.VideoFrame(width, height, layout)
    frame.colorspace, frame.color_range = matrix, ColorRange.MPEG
    weights = _rgb_to_yuv(matrix, np.iinfo(pixels.dtype).max, BITS[layout], full=False).astype(np.float32)
    rgb_to_planes(np.ascontiguousarray(pixels).reshape(height, -1), weights, *_planes(frame))
    return frame


def _planes(frame: av.VideoFrame) -> list[NDArray[Any]]:
    """Views with the padding at the end of each row, so that they are contiguous."""
    dtype = np.uint8 if BITS[frame.format.name] == 8 else np.uint16
    return [np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1) for plane in frame.planes]


def _rgb_to_yuv(matrix: int, white: int, bits: int, *, full: bool) -> NDArray[Any]:
    """H.273's equations, as a matrix that takes (R, G, B, 1) to (Y, Cb, Cr, 1)."""
    kr, kb = WEIGHTS[matrix]
    luma, step = np.array([kr, 1 - kr - kb, kb]), 2 ** (bits - 8)
    black, luma_span, chroma_span = (0, 2**bits - 1, 2**bits - 1) if full else (16 * step, 219 * step, 224 * step)
    result = np.eye(4)
    result[0, :3] = luma * luma_span / white
    result[1, :3] = ((0, 0, 1) - luma) / (2 - 2 * kb) * chroma_span / white
    result[2, :3] = ((1, 0, 0) - luma) / (2 - 2 * kr) * chroma_span / white
    result[:3, 3] = black, 128 * step, 128 * step
    return result
