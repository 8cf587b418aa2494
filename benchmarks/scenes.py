"""Dim scenes made from scikit-image's CC0 and public-domain photographs, and the peer that they are compared with."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.typing import NDArray
from skimage import data

# RGB as a camera records it, and the linear light before that, in which 1 is white.
Picture = NDArray[np.uint8]
Light = NDArray[np.float32]

PHOTOGRAPHS = ("astronaut", "camera", "chelsea", "coffee", "rocket")
FRAMES_PER_SECOND = 30
# A small sensor at its base gain: the electrons that make white, and the deviation of its read-out.
WHITE_ELECTRONS = 8000
READ_NOISE_ELECTRONS = 2


def photograph(name: str) -> Picture:
    picture = getattr(data, name)()
    return np.asarray(np.dstack([picture] * 3) if picture.ndim == 2 else picture)


def to_light(picture: Picture) -> Light:
    encoded = picture / 255
    return np.asarray(np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4), np.float32)


def lamplit(picture: Picture, stops: float, falloff: float = 4) -> Light:
    """The scene by one lamp at its top right: `stops` from the photograph's light there, `falloff` less far away."""
    height, width = picture.shape[:2]
    y, x = np.ogrid[:height, :width]
    nearness = np.exp(-((x / width - 0.85) ** 2 + (y / height - 0.2) ** 2) / 0.25)
    return np.asarray(to_light(picture) * 2 ** (stops - falloff * (1 - nearness[..., None])), np.float32)


def record(light: Light, random: np.random.Generator) -> Picture:
    """What an 8-bit sRGB camera makes of the light, with shot noise and read noise."""
    deviation = np.sqrt(light * WHITE_ELECTRONS + READ_NOISE_ELECTRONS**2) / WHITE_ELECTRONS
    read = np.clip(light + deviation * random.standard_normal(light.shape, np.float32), 0, 1)
    encoded = np.where(read <= 0.0031308, 12.92 * read, 1.055 * read ** (1 / 2.4) - 0.055)
    return np.asarray(np.rint(255 * encoded), np.uint8)


def pan(light: Light, frames: int, speed: tuple[float, float], random: np.random.Generator) -> Iterator[Picture]:
    """Record the scene through a window that moves by `speed` pixels a frame, right and down."""
    right, down = speed
    size = (int(light.shape[1] - right * frames), int(light.shape[0] - down * frames))
    for index in range(frames):
        move = np.array([[1, 0, -right * index], [0, 1, -down * index]])
        yield record(np.asarray(cv2.warpAffine(light, move, size), np.float32), random)


def clahe(picture: Picture) -> Picture:
    """CLAHE on luma, with a clip limit of 4 and 8 by 8 tiles. OpenCV moves the plane faster than NumPy would."""
    equalizer = cv2.createCLAHE(clipLimit=4, tileGridSize=(8, 8))
    if picture.ndim == 2:
        return np.asarray(equalizer.apply(picture), np.uint8)
    planes = cv2.cvtColor(picture, cv2.COLOR_RGB2YCrCb)
    cv2.insertChannel(equalizer.apply(cv2.extractChannel(planes, 0)), planes, 0)
    return np.asarray(cv2.cvtColor(planes, cv2.COLOR_YCrCb2RGB), np.uint8)
