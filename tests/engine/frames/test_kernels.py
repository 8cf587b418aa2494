"""Kernels beside their plain NumPy twins."""

import numpy as np
from numpy.testing import assert_allclose

from dynnorm_engine._frames import rescale
from dynnorm_engine._frames.pixels import Pixels
from dynnorm_engine._frames.pool import BufferPool
from tests.engine.plain import COLOURS


def test_linear_light_is_bent_and_encoded():
    light = 20 * COLOURS**4
    level = light.max(2, keepdims=True)
    bent = light / level / (1 + 1 / (0.5 * level * (rescale.FILM_TOE + np.sqrt(0.5 * level))))
    expected = np.where(bent <= 0.0031308, 12.92 * bent, 1.055 * bent ** (1 / 2.4) - 0.055)
    out = rescale.encode(Pixels(light), 0, 0.5, Pixels(np.empty_like(light)), roll_off=True)
    assert_allclose(out.pixels, expected, atol=1e-5)


def test_a_buffer_is_reused_only_when_no_view_of_it_is_left():
    pool, frame = BufferPool(), Pixels(COLOURS)
    corner = pool.blank_like(frame).pixels[:2, :2]
    corner[:] = 7
    assert not np.shares_memory(pool.blank_like(frame).pixels, corner)
    address = corner.ctypes.data
    del corner
    # Had the buffer been freed, these would take its place and overwrite it.
    others = [np.zeros(COLOURS.nbytes, np.uint8) for _ in range(64)]
    reused = pool.blank_like(frame).pixels
    assert reused.ctypes.data == address
    assert (reused[:2, :2] == 7).all()
    assert not any(np.shares_memory(reused, other) for other in others)
