"""What an analysis returns and the renderer applies."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane


class Lift(NamedTuple):
    """The curve of mode natural. Its maps: the inverse gains of an edge's two sides, and the ramp between."""

    keep: np.float32
    add: np.float32
    denoising: np.float32
    edge_slope: np.float32
    headroom: np.float32
    black: np.float32
    colour: np.float32
    colour_by_level: np.float32
    colour_by_chroma: np.float32


class Stretch(NamedTuple):
    """The curve of mode detail. Its maps: the inverse gain, and the level that becomes middle grey."""

    keep: np.float32
    add: np.float32
    denoising: np.float32
    brightness: np.float32
    toe_slope: np.float32


class CurveMap(NamedTuple):
    """A tone curve for each cell. `maps` is (map, row, column); the first is always the inverse of the gain."""

    maps: Plane
    curve: Lift | Stretch

    @property
    def needs_denoising(self) -> bool:
        return bool(self.curve.denoising > 0 and self.maps[0].min() < 0.999)


class PaperMap(NamedTuple):
    """Mode paper's result for the brightest channel of each pixel, and the settings that act on it."""

    c: Plane
    gain: np.float32
    strength: np.float32


ToneMap = CurveMap | PaperMap
