"""Small runs of the engine that between them compile every kernel that a client can reach."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import get_args

import numpy as np

import dynnorm_engine
from dynnorm_client._wire import Dtype, Shape
from dynnorm_engine import Settings

# Height and width in pixels. The first is wider than the engine's grid, and still quick. Every view of the second
# counts as contiguous, for which Numba compiles apart.
SIZES = ((16, 128), (1, 1))
SECONDS_BETWEEN_FRAMES = 1 / 30


def warm_up_runs() -> Iterator[Callable[[], None]]:
    """Each run is a job of its own, so that a server told to stop does not wait for them all."""
    for size, settings, dtype, channels in product(SIZES, _kinds_of_settings(), get_args(Dtype), (1, 3, 4)):
        yield partial(_run_short_stream, settings, dtype, (*size, channels))


def _kinds_of_settings() -> Iterator[Settings]:
    fields = Settings.model_fields
    for mode in get_args(fields["mode"].annotation):
        yield Settings(mode=mode)
    yield Settings(denoise=0, strength=0.5, loops=2)
    yield Settings(steps=2)
    for name, field in fields.items():
        if field.annotation is bool:
            yield Settings.model_validate({name: not field.default})


def _run_short_stream(settings: Settings, dtype: Dtype, shape: Shape) -> None:
    white = 1 if dtype == "float32" else np.iinfo(dtype).max
    dark = np.random.default_rng(0).uniform(0, 0.2 * white, shape).astype(dtype)
    adapter = dynnorm_engine.Adapter(settings)
    # Numba compiles apart for read-only arrays, which raw frames are, and a warm frame runs more than a cold one.
    for writeable in (True, False):
        dark.flags.writeable = writeable
        adapter.reset()
        adapter.process(dark, timestamp=0)
        adapter.process(dark, timestamp=SECONDS_BETWEEN_FRAMES)
