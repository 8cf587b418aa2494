"""Entropy with any number of bins."""

import numpy as np
from numpy.typing import ArrayLike

from .arguments import finite_array, whole

# Up to here, float64 tells every bin from the next.
_MOST_BINS = 2**53


def entropy(values: ArrayLike, bins: int = 256) -> float:
    """Shannon entropy, in bits, over `bins` equal bins from 0 to 1. Values beyond either end count in its bin."""
    array, bins = finite_array("values", values), whole("bins", bins, least=1)
    if array.size == 0:
        raise ValueError("values must hold at least one value")
    if bins > _MOST_BINS:
        raise ValueError(f"bins must be at most 2**53, but is {bins}")
    places = (np.clip(array, 0, 1).astype(np.float64) * bins).astype(np.int64)
    # Only the bins in use are counted, so a million cost no more than a few.
    counts = np.unique(np.minimum(places, bins - 1), return_counts=True)[1]
    return float(np.sum(counts * np.log2(array.size / counts)) / array.size)
