"""A warm stream on one thread: against CLAHE, against itself in other types, and against a plain copy."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..figures import Figure, milliseconds
from .night import SIZES, WARM_UP_FRAMES, night, playing, streaming
from .turns import in_turns, on_one_thread

TURNS = 75
# What each stream is called: its size, whether it is grey, its settings, and its floor and goal against CLAHE.
STREAMS: dict[str, tuple[str, bool, dict[str, Any], tuple[float, float]]] = {
    "1080p colour, `denoise=0`": ("1080p", False, {"denoise": 0}, (3, 6)),
    "1080p grey, `denoise=0`": ("1080p", True, {"denoise": 0}, (3, 8)),
    "1080p colour, defaults": ("1080p", False, {}, (1, 3)),
    "360p colour, `denoise=0`": ("360p", False, {"denoise": 0}, (1.2, 3)),
}
TYPES: dict[str, Callable[[NDArray[Any]], NDArray[Any]]] = {
    "uint16": lambda frame: frame.astype(np.uint16) * 257,
    "float32": lambda frame: frame.astype(np.float32) / 255,
    "four channels": lambda frame: cv2.cvtColor(frame, cv2.COLOR_RGB2RGBA),
}


def against_clahe() -> Iterator[Figure]:
    for name, (size, is_grey, settings, bounds) in STREAMS.items():
        frames = _frames(size, is_grey)
        ours, theirs = _race(streaming(frames, **settings), playing(frames, _clahe_with_kept_buffers(frames[0].shape)))
        yield Figure(f"{name}: against CLAHE", theirs / ours, milliseconds(ours, theirs), bounds)


def against_uint8() -> Iterator[Figure]:
    frames = night(SIZES["1080p"])
    for name, convert in TYPES.items():
        converted = [convert(frame) for frame in frames]
        for label, settings in (("`denoise=0`", {"denoise": 0}), ("defaults", {})):
            ours, theirs = _race(streaming(converted, **settings), streaming(frames, **settings))
            what = f"1080p {name}, {label}: against uint8 colour"
            yield Figure(what, theirs / ours, milliseconds(ours, theirs), (1 / 3, 1 / 2))


def against_copy() -> Iterator[Figure]:
    for name, (size, is_grey, settings, _) in STREAMS.items():
        frames = _frames(size, is_grey)
        # Into memory that is already mapped: the least that anything which reads and writes every pixel can take.
        copy = partial(np.copyto, np.empty_like(frames[0]))
        ours, theirs = _race(streaming(frames, **settings), playing(frames, copy))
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


def _frames(size: str, is_grey: bool) -> list[NDArray[Any]]:
    return [cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) if is_grey else frame for frame in night(SIZES[size])]


def _race(*rivals: Callable[[], object]) -> list[float]:
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        return in_turns([on_one_thread(rival) for rival in rivals], TURNS, WARM_UP_FRAMES)
    finally:
        cv2.setNumThreads(threads)
