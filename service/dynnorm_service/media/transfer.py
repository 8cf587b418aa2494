"""The HDR transfer curves of ITU-R BT.2100, for pictures and video alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# As H.273 numbers them.
PQ, HLG = 16, 18


def hdr_light(signal: NDArray[Any], transfer: int) -> NDArray[Any]:
    """Linear light for a signal, both from 0 to 1: HLG's inverse OETF, or PQ's EOTF."""
    if transfer == HLG:
        a, b, c = 0.17883277, 0.28466892, 0.55991073
        return np.asarray(np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - c) / a) + b) / 12))
    m1, m2, c1, c2, c3 = 2610 / 16384, 2523 / 32, 107 / 128, 2413 / 128, 2392 / 128
    power = signal ** (1 / m2)
    return np.asarray((np.maximum(power - c1, 0) / (c2 - c3 * power)) ** (1 / m1))
