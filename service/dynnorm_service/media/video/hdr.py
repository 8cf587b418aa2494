"""HLG and PQ to standard dynamic range: light as ITU-R BT.2100 defines it, with the highlights rolled off."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..transfer import HLG, PQ, hdr_light

# The level of white paper in HDR (BT.2408). Light is counted in this unit.
REFERENCE_WHITE_NITS = 203
PEAK_NITS = {HLG: 1000, PQ: 10_000}
HLG_SYSTEM_GAMMA = 1.2
# Light below this, which includes skin, is kept as it is. White paper then lands near 90% of the signal.
KNEE = 0.5
DISPLAY_GAMMA = 2.4

BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0729], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1188]], np.float32
)


class HdrToSdr:
    """Converts uint16 RGB of one HDR transfer curve to uint16 BT.709."""

    def __init__(self, transfer: int, *, wide_gamut: bool) -> None:
        signal = np.linspace(0, 1, 65536)
        is_hlg = transfer == HLG
        self._light = hdr_light(signal, transfer).astype(np.float32)
        # HLG's gain by the fourth root of the luminance, and the signal by the square root of the light.
        self._system = np.asarray(signal ** (4 * (HLG_SYSTEM_GAMMA - 1)) if is_hlg else (), np.float32)
        self._signal = np.rint(signal ** (2 / DISPLAY_GAMMA) * 65535).astype(np.uint16)
        self._peak = PEAK_NITS[transfer] / REFERENCE_WHITE_NITS
        self._gamut = self._peak * (BT2020_TO_BT709 if wide_gamut else np.eye(3, dtype=np.float32))

    def __call__(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """This may write over `pixels`."""
        from .kernels import tone_map

        pixels = np.ascontiguousarray(pixels)
        tone_map(
            pixels.reshape(len(pixels), -1), self._light, self._system, self._gamut, KNEE, self._peak, self._signal
        )
        return pixels
