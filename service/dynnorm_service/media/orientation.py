"""The eight ways in which stored pixels can differ from the upright picture."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Turn(NamedTuple):
    """Whether to transpose, and then the direction (1 or -1) of the rows and of the columns."""

    transpose: bool = False
    rows: int = 1
    columns: int = 1

    def apply(self, pixels: NDArray[Any]) -> NDArray[Any]:
        return np.ascontiguousarray(
            (pixels.swapaxes(0, 1) if self.transpose else pixels)[:: self.rows, :: self.columns]
        )
