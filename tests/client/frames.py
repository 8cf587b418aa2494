"""Generated frames, and what a local engine makes of them."""

import io

import numpy as np
from PIL import Image

from dynnorm_engine import Adapter, Settings


def dark_frame(seed=0, shape=(36, 48, 3), dtype=np.uint8):
    """A dim, reddish ramp with noise."""
    light = np.linspace(0.02, 0.15, shape[1]) + np.random.default_rng(seed).uniform(0, 0.03, shape[:2])
    if len(shape) == 3:
        light = light[..., None] * np.array([1, 0.6, 0.3, 5])[: shape[2]]
    return (light * (1 if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max)).astype(dtype)


def clip(count, **options):
    return [dark_frame(seed, **options) for seed in range(count)]


def encoded(frame, format="PNG", **options):
    buffer = io.BytesIO()
    Image.fromarray(frame).save(buffer, format, **options)
    return buffer.getvalue()


def locally(frames, fps=30, **settings):
    adapter = Adapter(Settings(**settings))
    return [adapter.process(frame, timestamp=seq / fps).image for seq, frame in enumerate(frames)]


def assert_same(results, expected):
    for result, image in zip(results, expected, strict=True):
        np.testing.assert_array_equal(result.image, image, strict=True)
