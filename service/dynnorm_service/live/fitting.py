"""Keeping one size when the source changes its own."""

from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from ..media.video.colour import ToRgb
from ..media.video.geometry import fit


class Fitter:
    """Gives RGB of one size. A frame of another shape than the first gets black bars, and is not stretched."""

    def __init__(self, first: av.VideoFrame, max_size: int | None) -> None:
        self.width, self.height = fit(first.width, first.height, max_size)
        self._first_shape = first.width / first.height
        self._inner = self.width, self.height
        self._to_rgb = ToRgb(*self._inner)

    def __call__(self, frame: av.VideoFrame) -> NDArray[Any]:
        wider = frame.width / frame.height / self._first_shape
        inner = max(1, round(self.width * min(1, wider))), max(1, round(self.height / max(1, wider)))
        if inner != self._inner:
            self._inner, self._to_rgb = inner, ToRgb(*inner)
        pixels = self._to_rgb(frame)
        across, down = self.width - inner[0], self.height - inner[1]
        if not (across or down):
            return pixels
        return np.pad(pixels, ((down // 2, down - down // 2), (across // 2, across - across // 2), (0, 0)))
