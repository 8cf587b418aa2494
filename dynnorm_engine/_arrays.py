"""Names for the kinds of array that the engine passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Brightness on the scale 0 to 1, or a quantity derived from it: one value for each pixel or grid cell. Float32.
Plane = NDArray[np.floating[Any]]
