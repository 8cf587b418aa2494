"""What an analysis returns and the renderer applies. Levels run from 0 to 1."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane

# The planes of `Lift.maps`. DETAIL times a level, less OFFSET, is added to it, which raises the local contrast.
# Then GAIN times its lightness is added, rolling off toward white. On the dark side of an edge that is EDGE_GAIN, but
# never more than EDGE_LIFT less EDGE_FALL times the level, so that the bright side does not get it.
DETAIL, OFFSET, EDGE_GAIN, EDGE_LIFT, GAIN = range(5)
# With a steeper fall, a brighter pixel could come out darker.
EDGE_FALL = 0.63
# In the toe, lightness grows this much faster than the level.
TOE_SLOPE = 3


class Lift(NamedTuple):
    """The luma curve of mode natural. `maps` is (plane, row, column) on the grid."""

    maps: Plane
    highest_gain: float
    # A level's lightness is that level, plus `toe`, less `veil`.
    toe: float
    veil: float
    # The lift is at most this share of the distance to white.
    headroom: float
    # A saturated pixel is nearer to white than its luma says, by this multiple of its brightest channel's excess.
    saturation_margin: float
    strength: float


class Stretch(NamedTuple):
    """The luma curve of mode detail: an S-curve for each cell."""

    # Two planes: the inverse of the steepest slope, and the level that becomes middle grey.
    maps: Plane
    # The curve's share of the result. The rest is the pixel itself.
    weight: float
    brightness: float
    toe_slope: float
    # As in `Lift`.
    saturation_margin: float


class Grade(NamedTuple):
    """How chroma follows luma. Colours are given as YCoCg."""

    # The chroma of black. All of it is taken out up to `cast_level`, and none from `cast_range` above that.
    cast_u: float
    cast_v: float
    cast_level: float
    cast_range: float
    # The chroma for each unit of luma that white balance takes out.
    light_u: float
    light_v: float
    # Exposing for longer scales chroma as it does luma plus this offset, which comes from the toe of sRGB.
    offset: float
    # The weight of that added chroma. It is halved for a colour whose brightest channel exceeds its luma by the
    # share `strong`, and fades out below the result level `fade`.
    boost: float
    strong: float
    fade: float
    max_gain: float
    saturation: float
    # The share of fine chroma noise that is removed even where the curve does not amplify it.
    least_denoising: float = 0
    # The factor on the result's luma and chroma, for a negative `brightness`.
    dimming: float = 1


class CurveMap(NamedTuple):
    luma: Lift | Stretch
    chroma: Grade
    # How much each cell needs denoising, from 0 to 1. None if none does.
    denoising: Plane | None


class PaperMap(NamedTuple):
    """Mode paper's result for the brightest channel of each pixel, and the settings that act on it."""

    c: Plane
    gain: np.float32
    strength: np.float32


# None leaves the frame as it is.
ToneMap = CurveMap | PaperMap | None
