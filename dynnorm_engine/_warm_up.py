"""Compiling ahead of a stream."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._adapter import Adapter
from ._frames.pixels import Pixels
from ._frames.planes import Planes
from ._frames.yuv import YuvFrame, planes_of
from ._runtime.arrays import Array
from ._settings import Settings

_HEIGHT, _WIDTH = 96, 128
# A cold frame, a still one, and a pan, as the first column of a wider scene.
_COLUMNS = (0, 0, 4, 8)


def warm_up(frame: Array | YuvFrame, settings: Settings | None = None) -> None:
    """Compile, or load from the cache, all that a stream of such frames can need, so that none of them waits for it.

    Only the frame's type and layout count, not its size or content.

    Raises:
        TypeError, ValueError: The frame is not usable.
    """
    checked, adapter = (
        Planes.of(frame).image if isinstance(frame, YuvFrame) else Pixels.of(frame).pixels,
        Adapter(settings),
    )
    # Enough to reach every kernel. A given range could leave nothing of the scene below.
    given = adapter.settings
    changes = {"steps": given.steps and 2, "loops": min(given.loops, 2), "input_range": given.input_range and "auto"}
    adapter.settings = given.model_copy(update={**changes, "lock": False, "roi": None, "max_gain": 50.0})
    y, x = np.mgrid[:_HEIGHT, : _WIDTH + max(_COLUMNS)]
    scene = 0.13 + 0.05 * np.sin(x / 7) * np.cos(y / 9)
    for index, column in enumerate(_COLUMNS):
        adapter.process(_like(checked, scene[:, column : column + _WIDTH]), index / 30)
    # As for a scene that is bright enough to need no denoising.
    adapter.settings = adapter.settings.model_copy(update={"denoise": 0})
    adapter.process(_like(checked, scene[:, -_WIDTH:]), len(_COLUMNS) / 30)
    is_deep = (checked.y if isinstance(checked, YuvFrame) else checked).itemsize > 1
    if is_deep and given.mode == "natural" and not (given.input_range or given.linear):
        # The stream's values may turn out to fill only part of their type.
        warm_up(frame, given.model_copy(update={"input_range": "auto"}))


def _like(frame: Array | YuvFrame, levels: Array) -> Any:
    if not isinstance(frame, YuvFrame):
        white = Pixels(frame).white
        pixels = np.repeat(white * levels[:, :, None], frame.shape[2], axis=2).astype(frame.dtype)
        pixels[:, :, 3:] = white
        return pixels
    down, across = Planes(frame).layout.subsampling
    grey = np.full((_HEIGHT // down, _WIDTH // across), 0.5)
    y, u, v = (
        _with_step_of(plane, values * 2**frame.bits)
        for plane, values in zip(planes_of(frame), (levels, grey, grey), strict=True)
    )
    return replace(frame, y=y, u=u, v=v)


def _with_step_of(plane: Array, values: Array) -> Array:
    step = plane.strides[1] // plane.itemsize
    return np.repeat(values.astype(plane.dtype), step, axis=1)[:, ::step]
