"""Writes a frame's result, band by band."""

from functools import partial

import cv2
import numpy as np

from .._denoise.denoiser import Denoised
from .._frames.pixels import Pixels
from .._frames.pool import BufferPool
from .._runtime.arrays import Plane, aligned
from .._runtime.threads import over_rows
from .._tone.tone_map import CurveMap, PaperMap, ToneMap
from .curves import render_curves, widen
from .paper import render_paper


class Renderer:
    """Keeps the buffers of one stream."""

    def __init__(self) -> None:
        self._results = BufferPool()
        self._maps: Plane = np.empty(0, np.float32)

    def render(
        self, frame: Pixels, denoised: Denoised | None, tone_map: ToneMap, mix: tuple[Pixels, float] | None
    ) -> Pixels:
        """`mix` is another frame, and the share that it has in the result."""
        out = self._results.blank_like(frame)
        if isinstance(tone_map, PaperMap):
            render_paper(frame.rows, frame.channels, *tone_map, out.writable_rows)
        else:
            if self._maps.shape != (shape := (*tone_map.maps.shape[:2], frame.width)):
                self._maps = aligned(*shape)
            widen(tone_map.maps, self._maps)
            work = partial(self._render_rows, frame, denoised, tone_map, out)
            over_rows(work, frame.height, frame.size, denoised.alignment if denoised else 1)
        if mix:
            _mix_in(*mix, out)
        return out

    def _render_rows(
        self, frame: Pixels, denoised: Denoised | None, tone_map: CurveMap, out: Pixels, start: int, stop: int
    ) -> None:
        for first, last, rows in denoised.bands(start, stop) if denoised else [(start, stop, None)]:
            render_curves(frame, self._maps, tone_map.curve, out, (first, last), rows)


def _mix_in(other: Pixels, share: float, out: Pixels) -> None:
    rows = out.writable_rows
    cv2.addWeighted(other.rows, share, rows, 1 - share, 0, rows)
    if out.white == 1:
        np.clip(rows, 0, 1, out=rows)
    out.pixels[..., 3:] = other.pixels[..., 3:]
