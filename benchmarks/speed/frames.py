"""A warm stream on one thread: against CLAHE, against itself in other types, and against a plain copy."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from dynnorm_engine import YuvFrame

from ..figures import Figure, milliseconds
from .night import SIZES, WARM_UP_FRAMES, night, playing, streaming
from .turns import in_turns, on_one_thread

Layout = Literal["planes", "RGB", "grey"]

TURNS = 75
# What each stream is called: its size, its layout, its settings, and its floor and goal against CLAHE.
STREAMS: dict[str, tuple[str, Layout, dict[str, Any], tuple[float, float]]] = {
    "1080p planes, defaults": ("1080p", "planes", {}, (2, 4)),
    "1080p planes, `denoise=0`": ("1080p", "planes", {"denoise": 0}, (4, 8)),
    "1080p RGB, defaults": ("1080p", "RGB", {}, (1.6, 4)),
    "1080p RGB, `denoise=0`": ("1080p", "RGB", {"denoise": 0}, (3, 6)),
    "1080p grey, `denoise=0`": ("1080p", "grey", {"denoise": 0}, (4, 8)),
    "360p planes, defaults": ("360p", "planes", {}, (0.9, 2)),
    "360p RGB, defaults": ("360p", "RGB", {}, (0.9, 2)),
}
TYPES: dict[str, Callable[[NDArray[Any]], NDArray[Any]]] = {
    "uint16": lambda frame: frame.astype(np.uint16) * 257,
    "float32": lambda frame: frame.astype(np.float32) / 255,
    "four channels": lambda frame: cv2.cvtColor(frame, cv2.COLOR_RGB2RGBA),
}


def against_clahe() -> Iterator[Figure]:
    for name, (size, layout, settings, bounds) in STREAMS.items():
        yield _against_clahe(name, *_frames(size, layout), settings, bounds)
    yield _against_clahe("1080p planes, defaults, in a pan", *_frames("1080p", "planes", pans=True), {}, None)


def _against_clahe(
    name: str,
    arrays: list[NDArray[Any]],
    frames: list[Any],
    settings: dict[str, Any],
    bounds: tuple[float, float] | None,
) -> Figure:
    # Of planes, CLAHE gets only the luma.
    given = [frame.y for frame in frames] if isinstance(frames[0], YuvFrame) else arrays
    ours, theirs = _race(streaming(frames, **settings), playing(given, _clahe_with_kept_buffers(given[0].shape)))
    return Figure(f"{name}: against CLAHE", theirs / ours, milliseconds(ours, theirs), bounds)


def against_uint8() -> Iterator[Figure]:
    frames = night(SIZES["1080p"])
    for name, convert in TYPES.items():
        converted = [convert(frame) for frame in frames]
        for label, settings in (("`denoise=0`", {"denoise": 0}), ("defaults", {})):
            ours, theirs = _race(streaming(converted, **settings), streaming(frames, **settings))
            what = f"1080p {name}, {label}: against uint8 colour"
            yield Figure(what, theirs / ours, milliseconds(ours, theirs), (1 / 3, 1 / 2))


def against_copy() -> Iterator[Figure]:
    for name, (size, layout, settings, _) in STREAMS.items():
        arrays, frames = _frames(size, layout)
        # Into memory that is already mapped: the least that anything which reads and writes every pixel can take.
        copy = partial(np.copyto, np.empty_like(arrays[0]))
        ours, theirs = _race(streaming(frames, **settings), playing(arrays, copy))
        yield Figure(name, ours / theirs, milliseconds(ours, theirs))


def _clahe_with_kept_buffers(shape: tuple[int, ...]) -> Callable[[NDArray[Any]], object]:
    """CLAHE on luma at its fastest: it allocates nothing, so its time does not depend on the allocator."""
    equalizer = cv2.createCLAHE(clipLimit=4, tileGridSize=(8, 8))
    luma, equalized, planes, out = (np.zeros(size, np.uint8) for size in (shape[:2], shape[:2], shape, shape))

    def in_colour(frame: NDArray[Any]) -> object:
        cv2.extractChannel(cv2.cvtColor(frame, cv2.COLOR_RGB2YCrCb, planes), 0, luma)
        cv2.insertChannel(equalizer.apply(luma, equalized), planes, 0)
        return cv2.cvtColor(planes, cv2.COLOR_YCrCb2RGB, out)

    return in_colour if len(shape) == 3 else partial(equalizer.apply, dst=equalized)


def _frames(size: str, layout: Layout, *, pans: bool = False) -> tuple[list[NDArray[Any]], list[Any]]:
    """Each frame's memory as one array, and the frame as the engine takes it."""
    arrays: list[NDArray[Any]] = night(SIZES[size], pans=pans)
    if layout != "RGB":
        code = cv2.COLOR_RGB2GRAY if layout == "grey" else cv2.COLOR_RGB2YUV_I420
        arrays = [cv2.cvtColor(array, code) for array in arrays]
    if layout == "planes":
        return arrays, [YuvFrame.from_packed(array, "i420", matrix="bt601") for array in arrays]
    return arrays, arrays


def _race(*rivals: Callable[[], object]) -> list[float]:
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        return in_turns([on_one_thread(rival) for rival in rivals], TURNS, WARM_UP_FRAMES)
    finally:
        cv2.setNumThreads(threads)
