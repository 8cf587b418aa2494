"""Photographs under staged light, and the two methods that treat them. Levels run from 0 to 255."""

from collections.abc import Callable, Sequence
from functools import cache

import cv2
import numpy as np
from numpy.typing import ArrayLike

from dynnorm_engine import Adapter

from ..scenes import FRAMES_PER_SECOND, Picture, clahe, photograph

# Treats a stream from a cold start, at so many frames a second.
Method = Callable[[Sequence[Picture], float], list[Picture]]

# Without the rocket, which was taken at dusk.
WELL_LIT = ("astronaut", "camera", "chelsea", "coffee")
STAGES = ("astronaut", "chelsea", "coffee")
GAMMA = 2.2
NOISE_LEVELS = 1.5
DARK = 1 / 32


def by_dynnorm(frames: Sequence[Picture], rate: float) -> list[Picture]:
    adapter = Adapter()
    return [adapter.process(frame, index / rate).image for index, frame in enumerate(frames)]


def by_clahe(frames: Sequence[Picture], rate: float) -> list[Picture]:
    return [clahe(frame) for frame in frames]


def last(method: Method, *frames: Picture) -> Picture:
    """The result for the last frame of a stream, or for a single picture."""
    return method(frames, FRAMES_PER_SECOND)[-1]


@cache
def stages(size: tuple[int, int] = (480, 320)) -> list[Picture]:
    return [np.asarray(cv2.resize(photograph(name), size, interpolation=cv2.INTER_AREA), np.uint8) for name in STAGES]


def shoot(picture: ArrayLike, light: ArrayLike, random: np.random.Generator) -> Picture:
    """What an 8-bit camera records of `picture` with the share `light` of its light: one number, or one a pixel."""
    signal = np.asarray(picture, np.float32) * np.asarray(light, np.float32)[..., None] ** (1 / GAMMA)
    noise = NOISE_LEVELS * random.standard_normal(signal.shape, np.float32)
    return np.asarray(np.clip(np.rint(signal + noise), 0, 255), np.uint8)


def take(picture: Picture, frames: int, light: float = DARK) -> list[Picture]:
    """A still scene, with fresh noise in each frame."""
    random = np.random.default_rng(5)
    return [shoot(picture, light, random) for _ in range(frames)]
