"""Small runs of the engine that compile its kernels before a client needs them."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import get_args

import numpy as np

import dynnorm_engine
from dynnorm_client._wire import Dtype, Shape
from dynnorm_engine import Settings

# Height and width in pixels. The first is wider than the engine's grid, and still quick. Every view of the second
# is contiguous, for which Numba compiles separate specializations.
SIZES = ((32, 128), (1, 1))
# A stream of large frames has a kernel of its own in the denoiser.
LARGE_SIZE = (720, 1280)
SECONDS_BETWEEN_FRAMES = 1 / 30
# This `input_range` compiles the rescaling kernel for every pixel type. A type's full range would skip that kernel.
PART_OF_ANY_RANGE = (0, 0.5)


def warm_up_runs() -> Iterator[Callable[[], None]]:
    """What cameras need: 8-bit frames in the default mode. The rest would take minutes, and compiles on first use."""
    for settings, channels in product((Settings(), Settings(denoise=0)), (3, 1)):
        yield partial(_run_short_stream, settings, "uint8", (*SIZES[0], channels))
    yield partial(_run_short_stream, Settings(), "uint8", (*LARGE_SIZE, 3))


def every_run() -> Iterator[Callable[[], None]]:
    """Between them, these compile every kernel that a client can reach."""
    kinds = [Settings(mode=mode, denoise=denoise) for mode in ("natural", "detail") for denoise in (0, 1)]
    kinds += [Settings(mode="paper"), Settings(linear=True), Settings(input_range=PART_OF_ANY_RANGE)]
    for size, settings, dtype, channels in product(SIZES, kinds, get_args(Dtype), (1, 3, 4)):
        yield partial(_run_short_stream, settings, dtype, (*size, channels))
    for dtype, channels in product(get_args(Dtype), (1, 3, 4)):
        yield partial(_run_short_stream, Settings(), dtype, (*LARGE_SIZE, channels))


def _run_short_stream(settings: Settings, dtype: Dtype, shape: Shape) -> None:
    white = 1 if dtype == "float32" else np.iinfo(dtype).max
    dark = np.random.default_rng(0).uniform(0, 0.2 * white, shape).astype(dtype)
    adapter = dynnorm_engine.Adapter(settings)
    # Later frames run kernels that a stream's first does not.
    for index in range(3):
        adapter.process(dark, index * SECONDS_BETWEEN_FRAMES)
