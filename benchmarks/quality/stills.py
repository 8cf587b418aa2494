"""Single pictures, with the default settings."""

from collections.abc import Iterator

import cv2
import numpy as np

from ..figures import Figure
from ..scenes import photograph
from .measures import Scores, beside_clahe, luma, psnr, ssim
from .staging import WELL_LIT, Method, last, shoot

SHADE_STOPS = 6


def measure() -> Iterator[Figure]:
    return beside_clahe([uneven_light, daylight, halo, lens_cap])


def uneven_light(method: Method) -> Scores:
    """A lamp, a fall-off and a cast shadow on each photograph. One gain for the whole frame cannot undo them."""
    random, pairs = np.random.default_rng(1), []
    for truth in map(photograph, WELL_LIT):
        y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in truth.shape[:2]), indexing="ij")
        angle = random.uniform(0, 2 * np.pi)
        along = x * np.cos(angle) + y * np.sin(angle)
        lamp = np.exp(-((x - 0.5 * np.cos(angle)) ** 2 + (y - 0.5 * np.sin(angle)) ** 2) / 0.5)
        for lit in (lamp, np.clip(0.4 + along / 1.6, 0, 1), 1 / (1 + np.exp(-(along - 0.25) * 25))):
            pairs.append((last(method, shoot(truth, 2.0 ** (SHADE_STOPS * (lit - 1)), random)), truth))
    yield "uneven light: PSNR against the evenly lit scene, dB", np.mean([psnr(*pair) for pair in pairs])
    yield "uneven light: SSIM against the evenly lit scene", np.mean([ssim(*pair) for pair in pairs])


def daylight(method: Method) -> Scores:
    scores = [psnr(last(method, picture), picture) for picture in map(photograph, WELL_LIT)]
    yield "daylight: PSNR of well-lit pictures against themselves, dB", np.mean(scores)


def halo(method: Method) -> Scores:
    """A bright window in a dark wall of even texture, which should brighten evenly."""
    random = np.random.default_rng(2)
    texture = np.asarray(cv2.GaussianBlur(random.standard_normal((720, 1280), np.float32), (0, 0), 2), np.float32)
    is_wall = np.ones(texture.shape, np.uint8)
    is_wall[213:467, 701:1043] = 0
    scene = 24 + 4 * texture / texture.std() + 200 * (1 - is_wall)
    result = luma(last(method, shoot(np.dstack([scene] * 3), 1, random)))
    distance = cv2.distanceTransform(is_wall, cv2.DIST_L2, 3)
    far = result[distance > 300].mean()
    rings = np.array([result[(distance > near) & (distance <= 2 * near)].mean() for near in (3, 6, 12, 24, 48, 96)])
    yield "window: level of the dark wall, from 24", far
    yield "halo: worst ring around the window, % off the far wall", 100 * np.abs(rings / far - 1).max()


def lens_cap(method: Method) -> Scores:
    result = last(method, shoot(np.full((480, 640, 3), 3), 1, np.random.default_rng(3)))
    yield "lens cap: 99th percentile of a frame of pure noise, levels", np.percentile(result, 99)
