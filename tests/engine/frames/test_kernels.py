"""Kernels beside their plain NumPy twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine import YuvFrame
from dynnorm_engine._frames import rescale
from dynnorm_engine._frames.layout import WHITE
from dynnorm_engine._frames.pixels import Pixels
from dynnorm_engine._frames.planes import Planes
from dynnorm_engine._frames.pool import BufferPool
from dynnorm_engine._frames.reading import read_half, read_luma
from dynnorm_engine._render.renderer import render
from dynnorm_engine._tone.tone_map import CurveMap, Grade, Lift
from tests.engine.plain import COLOURS, halved

# Any values, and many of the lowest and the highest.
CODES = np.random.default_rng(0).integers(-128, 384, (14, 64, 4)).clip(0, 255).astype(np.uint8)
IDENTITY = CurveMap(
    Lift(np.zeros((5, 1, 1), np.float32), 0, 0.09, 0.65, 0.85, 1.5, 1),
    Grade(0, 0, 0, 0.12, 0, 0, 0.02, 1, 2.5, 0.06, 50, 1),
    None,
)


def rewritten(frame):
    """Through the renderer, with curves that change nothing."""
    out = frame.blank(BufferPool())
    render(frame, None, IDENTITY, out)
    return out


@pytest.mark.parametrize("width", [1, 21, 32, 33, 64])
@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("unit", [np.uint8(1), np.uint16(257), np.float32(1 / 255)], ids=lambda unit: unit.dtype.name)
def test_pixels_are_read_as_ycocg_and_written_back_exactly(unit, channels, width):
    codes = np.ascontiguousarray(CODES[:13, :width, :channels])
    weights = [[1]] if channels == 1 else [[0.25, 0.5, 0.25], [0.5, 0, -0.5], [-0.25, 0.5, -0.25]]
    expected = 64 * np.einsum(
        "pc,yxc->pyx", weights, np.pad(codes[..., :3], ((0, 1), (0, -width % 32), (0, 0)), "edge")
    )
    frame = Pixels(codes * unit)
    assert_allclose(read_luma(frame, np.arange(13)), expected[0, :13], atol=0.01)
    assert_allclose(read_half(frame, np.arange(7)), halved(expected), atol=0.01)
    assert_allclose(rewritten(frame).pixels, frame.pixels, atol=1e-4, rtol=0)


@pytest.mark.parametrize("bits", [8, 10])
@pytest.mark.parametrize(("down", "across"), [(1, 1), (1, 2), (2, 2)])
def test_limited_range_is_expanded_and_written_back_exactly_where_it_is_legal(down, across, bits):
    y, u, v = np.ascontiguousarray(CODES.transpose(2, 0, 1))[:3]
    u, v = (np.ascontiguousarray(plane[::down, ::across]) for plane in (u, v))
    unit = np.uint8(1) if bits == 8 else np.uint16(4)
    frame = Planes(YuvFrame(y * unit, u * unit, v * unit, bits=bits))
    luma, chroma = (y - 16.0) / 219, (np.stack([u, v]).repeat(down, 1).repeat(across, 2) - 128.0) / 224
    assert_allclose(read_luma(frame, np.arange(14)), WHITE * luma, atol=1.5)
    assert_allclose(read_half(frame, np.arange(7)), WHITE * halved(np.stack([luma, *chroma])), rtol=0.003, atol=1.5)
    out = rewritten(frame).image
    for plane, codes, top in ((out.y, y, 235), (out.u, u, 240), (out.v, v, 240)):
        np.testing.assert_array_equal(plane, codes.clip(16, top) * unit)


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
