"""The experiments' inputs: grey, square, in float64 from 0 to 1, as in the paper."""

from importlib.resources import files

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Grid = NDArray[np.float64]

SIDE = 128
# The brightest value of each quadrant in reading order, from the caption of the paper's figure 11.
TILE_MAXIMA = (1.0, 0.24615, 0.04385, 0.02231)
CREDIT = "Photographs by Rachel Michetti (coffee) and Stefan van der Walt (cat), both CC0, as scikit-image ships them."


def coffee() -> Grid:
    """Stands in for the paper's Peppers."""
    return _photograph("coffee.png")


def cat() -> Grid:
    """Stands in for the paper's Lena."""
    return _photograph("cat.png")


def tile_numbers(side: int) -> NDArray[np.int64]:
    """Each cell's quadrant, from 0 to 3 in reading order."""
    far = (np.arange(side) >= side // 2).astype(np.int64)
    return 2 * far[:, None] + far


def tiled(picture: Grid) -> Grid:
    """The contrast-tiled picture: each quadrant scaled to its maximum. A black one stays black."""
    tiles = tile_numbers(len(picture))
    gains = [maximum / (picture[tiles == tile].max() or 1) for tile, maximum in enumerate(TILE_MAXIMA)]
    return picture * np.array(gains)[tiles]


def stretched(values: Grid) -> Grid:
    """From 0 to 1. Equal values become 0."""
    return (values - float(values.min())) / (float(np.ptp(values)) or 1)


def _photograph(name: str) -> Grid:
    with (files(__package__) / "photographs" / name).open("rb") as file:
        return stretched(np.asarray(Image.open(file), np.float64))
