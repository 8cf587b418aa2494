"""Noisy footage of a dim scene, quick to make at any size, and a stream that plays it for ever."""

from collections.abc import Callable, Sequence
from itertools import count, cycle
from typing import Any

import cv2
import numpy as np

from dynnorm_engine import Adapter, Settings

from ..scenes import FRAMES_PER_SECOND, Picture, lamplit, photograph, record

# Width and height.
Size = tuple[int, int]

SIZES = {
    "360p": (640, 360),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "4K": (3840, 2160),
    "24 megapixels": (6000, 4000),
    "100 megapixels": (12240, 8160),
}
LAMP_STOPS = -3
PIXELS_A_FRAME = 2
# Enlarging smooths the sensor's noise away. This puts back a deviation of 1.4 levels.
NOISE_LEVELS = 5
# At 1080p these outgrow most processors' caches, as a camera's frames do.
DISTINCT_FRAMES = 8
# A stream's first frames start cold, and may wait for the compiler.
WARM_UP_FRAMES = 5


def night(size: Size, frames: int = DISTINCT_FRAMES, *, pans: bool = True) -> list[Picture]:
    """A pan, or else a fixed view through which a dark figure walks."""
    (width, height), random = size, np.random.default_rng(0)
    small = record(lamplit(photograph("coffee"), LAMP_STOPS), random)
    scene, views = cv2.resize(small, (width + PIXELS_A_FRAME * frames, height)), []
    for step in range(0, PIXELS_A_FRAME * frames, PIXELS_A_FRAME):
        view = scene[:, step * pans :][:, :width]
        views.append(np.asarray(cv2.add(view, random.integers(0, NOISE_LEVELS, view.shape, np.uint8)), np.uint8))
        if not pans:
            left = width // 3 + step * width // 400
            views[-1][height // 3 :, left : left + width // 10] //= 2
    return views


def playing(frames: Sequence[Any], treat: Callable[[Any], object]) -> Callable[[], object]:
    """Each call treats the next frame. They run there and back, so that there is no cut."""
    upcoming = cycle([*frames, *frames[-2:0:-1]])
    return lambda: treat(next(upcoming))


def streaming(frames: Sequence[Any], **settings: Any) -> Callable[[], object]:
    adapter, clock = Adapter(Settings(**settings)), count(0, 1 / FRAMES_PER_SECOND)
    return playing(frames, lambda frame: adapter.process(frame, next(clock)))
