"""Moving pixels between depths."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Converting this many pixels at a time keeps the floats in between small beside a large photograph.
BAND_PIXELS = 16_384
# Resampling and sharpening overshoot white a little. Floats that go further are not levels for a display.
MAX_DISPLAY_LEVEL = 1.25


def white_of(pixels: NDArray[Any]) -> int:
    return 1 if pixels.dtype.kind == "f" else int(np.iinfo(pixels.dtype).max)


def to_eight_bits(pixels: NDArray[Any]) -> NDArray[Any]:
    """uint8 as it is, and uint16 or floats rounded to the nearest level."""
    return pixels if pixels.dtype == np.uint8 else rescale(pixels, white_of(pixels), 255)


def to_integers(pixels: NDArray[Any]) -> NDArray[Any]:
    """Integers as they are, and floats as uint16."""
    return rescale(pixels, 1, 65535) if pixels.dtype.kind == "f" else pixels


def fill_range(pixels: NDArray[Any], bits: int) -> NDArray[Any]:
    """Samples of 1 to 16 bits as uint8 or uint16, with white at the type's maximum."""
    return pixels if bits == 8 * pixels.itemsize else rescale(pixels, 2**bits - 1, 255 if bits <= 8 else 65535)


def range_of(frames: Iterable[NDArray[Any]]) -> tuple[float, float]:
    """The least and the greatest of the finite samples, and of 0."""
    low = high = 0.0
    for samples in frames:
        finite = np.isfinite(samples)
        low = min(low, float(samples.min(initial=0, where=finite)))
        high = max(high, float(samples.max(initial=0, where=finite)))
    return low, high


def measured_levels(samples: NDArray[Any], low: float, high: float) -> NDArray[Any]:
    """Measurements from `low` to `high`, which have no white level, in a type that the engine takes.

    Integers are only offset if 16 bits hold them. Others become floats from 0 to 1, unless they are so already.
    """
    is_float = samples.dtype.kind == "f"
    if samples.dtype in (np.uint8, np.uint16) or (is_float and high <= MAX_DISPLAY_LEVEL and high > -low):
        return samples
    fits = not is_float and high - low <= 65535
    result = np.empty(samples.shape, np.uint16 if fits else np.float32)
    for rows in bands(samples):
        result[rows] = (samples[rows] - np.float64(low)) / (1 if fits else high - low or 1)
    return result


def rescale(pixels: NDArray[Any], white: int, new_white: int) -> NDArray[Any]:
    """The nearest levels from 0 to `new_white`, in the smallest type that holds them. NaN is black."""
    result = np.empty(pixels.shape, np.min_scalar_type(new_white))
    for rows in bands(pixels):
        band = np.nan_to_num(pixels[rows].astype(np.float64)).clip(0, white)
        result[rows] = np.rint(band * (new_white / white))
    return result


def bands(pixels: NDArray[Any]) -> Iterator[slice]:
    """Slices of whole rows that cover the picture, each of about `BAND_PIXELS`."""
    rows = max(BAND_PIXELS // max(pixels.shape[1], 1), 1)
    return (slice(top, top + rows) for top in range(0, len(pixels), rows))
