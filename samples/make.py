"""Draws the samples again: `python samples/make.py`."""

from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data


def night() -> Image.Image:
    """The coffee cup by the light of one weak lamp, as an 8-bit camera would record it."""
    scene = data.coffee().astype(np.float32)
    y, x = np.mgrid[: scene.shape[0], : scene.shape[1]] / scene.shape[1]
    stops = -7.5 + 3.5 * np.exp(-((x - 0.9) ** 2 + (y - 0.1) ** 2) / 0.15)
    recorded = scene * 2 ** (stops[..., None] / 2.2) + np.random.default_rng(0).normal(0, 1.2, scene.shape)
    return Image.fromarray(np.clip(np.rint(recorded), 0, 255).astype(np.uint8))


if __name__ == "__main__":
    night().save(Path(__file__).with_name("night.jpg"), quality=95)
