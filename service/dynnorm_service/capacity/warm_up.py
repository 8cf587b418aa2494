"""Small runs of the engine that compile its kernels before a client needs them."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, get_args

import numpy as np

import dynnorm_engine
from dynnorm_client._wire import Dtype
from dynnorm_engine import Settings, YuvFrame

# This `input_range` compiles the rescaling kernel for every pixel type. A type's full range would skip that kernel.
PART_OF_ANY_RANGE = (0, 0.5)

RGB = np.zeros((2, 2, 3), np.uint8)
I420, NV12 = (YuvFrame.from_packed(np.zeros((6, 4), np.uint8), packing) for packing in ("i420", "nv12"))


def warm_up_runs() -> Iterator[Callable[[], None]]:
    """What cameras need: 8-bit RGB and 4:2:0 planes with the default settings. The rest compiles on first use."""
    for frame in (I420, NV12, RGB):
        yield partial(_warm_up, frame, Settings())


def every_run() -> Iterator[Callable[[], None]]:
    """Between them, these compile every kernel that a client can reach."""
    kinds = [Settings(mode=mode) for mode in ("natural", "detail", "paper")]
    kinds += [Settings(linear=True), Settings(input_range=PART_OF_ANY_RANGE)]
    arrays = [np.zeros((2, 2, channels), dtype) for dtype, channels in product(get_args(Dtype), (1, 3, 4))]
    for settings, frame in product(kinds, [I420, NV12, *arrays]):
        yield partial(_warm_up, frame, settings)


def _warm_up(frame: Any, settings: Settings) -> None:
    # Looked up here, on a worker, since that loads Numba.
    dynnorm_engine.warm_up(frame, settings)
