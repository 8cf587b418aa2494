"""The experiments' inputs: grey, square, in float64 from 0 to 1, as in the paper."""

from importlib.resources import files
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

Grid = NDArray[np.float64]

SIDE = 128
# The brightest value of each quadrant in reading order, from the caption of the paper's figure 11.
TILE_MAXIMA = (1.0, 0.24615, 0.04385, 0.02231)
# One level of an 8-bit picture, the smallest difference that it can show.
GREY_LEVEL = 1 / 255
# A tile is flat if its range is below this fraction of the brightest value, which is the rounding error of resizing.
MIN_CONTRAST = 1e-6
CREDIT = "Photographs by Rachel Michetti (coffee) and Stefan van der Walt (cat), both CC0, as scikit-image ships them."


class UnusablePictureError(ValueError):
    """A picture with which the experiments would measure nothing."""


def prepared(pixels: NDArray[Any]) -> Grid:
    """A grey, RGB or RGBA picture of any size as an input: its central square, in grey, from 0 to 1."""
    side = min(pixels.shape[:2])
    top, left = ((length - side) // 2 for length in pixels.shape[:2])
    square = pixels[top : top + side, left : left + side].astype(np.float32)
    if not np.isfinite(square).all():
        raise UnusablePictureError("The picture holds NaN or infinity, which would spread over the whole network.")
    grey = cv2.cvtColor(square, cv2.COLOR_RGB2GRAY) if square.ndim == 3 else square
    small = np.asarray(cv2.resize(grey.astype(np.float64), (SIDE, SIDE), interpolation=cv2.INTER_AREA), np.float64)
    tiles = tile_numbers(SIDE)
    if min(np.ptp(small[tiles == tile]) for tile in range(len(TILE_MAXIMA))) <= MIN_CONTRAST * np.abs(small).max():
        raise UnusablePictureError(
            "A quarter or more of the picture's central square is flat, so there is nothing to normalize in that tile. "
            "Choose a picture with detail in all four quarters."
        )
    return stretched(small)


def coffee() -> Grid:
    """Stands in for the paper's Peppers."""
    return photograph("coffee.png")


def tile_numbers(side: int) -> NDArray[np.int64]:
    """Each cell's quadrant, from 0 to 3 in reading order."""
    far = (np.arange(side) >= side // 2).astype(np.int64)
    return 2 * far[:, None] + far


def tiled(picture: Grid) -> Grid:
    """The contrast-tiled picture: each quadrant scaled to its maximum. A black one stays black."""
    tiles = tile_numbers(len(picture))
    gains = [maximum / (picture[tiles == tile].max() or 1) for tile, maximum in enumerate(TILE_MAXIMA)]
    return np.asarray(picture * np.take(gains, tiles), np.float64)


def stretched(values: Grid) -> Grid:
    """Rescaled to run from 0 to 1. A flat picture becomes 0."""
    return (values - float(values.min())) / (float(np.ptp(values)) or 1)


def photograph(name: str) -> Grid:
    with (files(__package__) / "photographs" / name).open("rb") as file:
        return stretched(np.asarray(Image.open(file), np.float64))
