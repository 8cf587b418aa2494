"""Kernels beside their plain NumPy twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine import YuvFrame
from dynnorm_engine._frames import rescale
from dynnorm_engine._frames.pixels import Pixels
from dynnorm_engine._frames.planes import Planes
from dynnorm_engine._frames.pool import BufferPool
from dynnorm_engine._runtime.fixed import WHITE
from tests.engine.plain import COLOURS, halved

# Any values, and many of the lowest and the highest.
CODES = np.random.default_rng(0).integers(-128, 384, (14, 22, 3)).clip(0, 255).astype(np.uint8)


def read(frame):
    """All planes at full and at half resolution."""
    full, half = np.empty((3, 14, 22), frame.number), np.empty((3, 7, 11), frame.number)
    frame.read_band(np.arange(14), full[0], full[1:])
    frame.read_half(np.arange(7), half)
    return full, half


def written(frame, full):
    out = frame.blank(BufferPool())
    out.write_band(0, full[0], full[1:], frame)
    return out


@pytest.mark.parametrize("pixels", [CODES, CODES * np.uint16(257)], ids=["uint8", "uint16"])
def test_rgb_is_read_as_ycocg_and_written_back_exactly(pixels):
    expected = 64 * np.einsum("pc,yxc->pyx", [[0.25, 0.5, 0.25], [0.5, 0, -0.5], [-0.25, 0.5, -0.25]], CODES)
    full, half = read(Pixels(pixels))
    assert_allclose(full, expected, atol=0.01)
    assert_allclose(half, halved(expected), atol=0.01)
    np.testing.assert_array_equal(written(Pixels(pixels), full).pixels, pixels)


@pytest.mark.parametrize("bits", [8, 10])
def test_limited_range_is_expanded_and_written_back_exactly_up_to_white(bits):
    codes = np.ascontiguousarray(CODES.transpose(2, 0, 1))
    planes = codes if bits == 8 else codes * np.uint16(4)
    expected = WHITE * (codes - np.reshape([16, 128, 128], (3, 1, 1))) / np.reshape([219, 224, 224], (3, 1, 1))
    frame = Planes(YuvFrame(*planes, bits=bits))
    full, half = read(frame)
    assert_allclose(full, np.minimum(expected, WHITE), atol=1.5)
    assert_allclose(half, np.minimum(halved(expected), WHITE), atol=1.5)
    out = written(frame, full).image
    np.testing.assert_array_equal([out.y, out.u, out.v], [np.minimum(planes[0], 235 << bits - 8), *planes[1:]])


def test_linear_light_is_bent_and_encoded():
    light = 20 * COLOURS**4
    level = light.max(2, keepdims=True)
    bent = light / level / (1 + 1 / (0.5 * level * (rescale.FILM_TOE + np.sqrt(0.5 * level))))
    expected = np.where(bent <= 0.0031308, 12.92 * bent, 1.055 * bent ** (1 / 2.4) - 0.055)
    out = rescale.encode(Pixels(light), 0, 0.5, Pixels(np.empty_like(light)), roll_off=True)
    assert_allclose(out.pixels, expected, atol=1e-5)


def test_a_buffer_is_reused_only_when_no_view_of_it_is_left():
    pool, frame = BufferPool(), Pixels(COLOURS)
    corner = frame.blank(pool).pixels[:2, :2]
    corner[:] = 7
    assert not np.shares_memory(frame.blank(pool).pixels, corner)
    address = corner.ctypes.data
    del corner
    # Had the buffer been freed, these would take its place and overwrite it.
    others = [np.zeros(COLOURS.nbytes, np.uint8) for _ in range(64)]
    reused = frame.blank(pool).pixels
    assert reused.ctypes.data == address
    assert (reused[:2, :2] == 7).all()
    assert not any(np.shares_memory(reused, other) for other in others)
