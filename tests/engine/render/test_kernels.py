"""The renderer, in fixed point and in float32, beside plain NumPy twins. Levels run from 0 to 1."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine._frames.pixels import Pixels
from dynnorm_engine._frames.pool import BufferPool
from dynnorm_engine._render.renderer import render
from dynnorm_engine._tone.tone_map import CurveMap, Grade, Lift, Stretch

RNG = np.random.default_rng(0)
RAMP = np.tile(np.arange(256, dtype=np.uint8)[:, None], (16, 1, 1))
LEVEL = RAMP[..., 0] / 255
GRADE = Grade(0.004, -0.005, 0.03, 0.12, 0.1, 0.02, 0.022, 1.05, 2.5, 0.06, 50, 1.2)
each_depth = pytest.mark.parametrize("deep", [False, True], ids=["int16", "float32"])


def rendered(codes, curve, deep, dimming=1):
    frame = Pixels(codes * np.uint16(257) if deep else codes)
    out = frame.blank(BufferPool())
    render(frame, None, CurveMap(curve, GRADE._replace(dimming=dimming), None), out)
    return out.pixels / out.white


def enlarged(maps):
    """The pixels of each quad share the value between them."""
    return [cv2.resize(plane, (128, 8)).repeat(2, axis=0).repeat(2, axis=1) for plane in maps]


def lift(maps, toe=0, veil=0):
    return Lift(np.float32(maps), maps[[2, 4]].max(), toe, veil, 0.85, 1.5, 1)


@each_depth
@pytest.mark.parametrize(("toe", "veil"), [(0.05, 0), (0.01, 0.1)])
@pytest.mark.parametrize("most_gain", [0.5, 20, 999])
def test_lift_adds_a_gain_on_lightness_and_rolls_it_off(deep, most_gain, toe, veil):
    maps = RNG.uniform(0.2, 1, (5, 4, 8)) * np.reshape([1.6, 0.4, most_gain, 3, most_gain / 2], (5, 1, 1))
    detail, offset, edge_gain, edge_lift, gain = enlarged(maps)
    level = np.clip(LEVEL + detail * LEVEL - offset, LEVEL / 8, (1 + LEVEL) / 2)
    light = np.maximum(level + np.minimum(3 * level, toe) - veil, 0)
    added = np.maximum(gain * light, np.minimum(edge_gain * light, edge_lift - 0.63 * level))
    level += 0.85 * (1 - level) * (1 - np.maximum(1 - added / (2 * 0.85), 0) ** 2)
    # Fixed point has the level in 64ths of a code, and the gain amplifies that step.
    error = 0.5 if deep else 1 + most_gain / 4
    assert_allclose(rendered(RAMP, lift(maps, toe, veil), deep, 0.9)[..., 0], 0.9 * level, atol=min(error, 40) / 255)


@each_depth
def test_stretch_is_an_s_curve_through_middle_grey(deep):
    maps = RNG.uniform(0.1, 1, (2, 4, 8)).astype(np.float32)
    inverse, middle = enlarged(maps)
    offset = 2 * (LEVEL - middle)
    expected = np.minimum(0.5 + 0.5 * offset / np.hypot(offset, inverse), 14 * LEVEL)
    assert_allclose(rendered(RAMP, Stretch(maps, 1, 1, 14, 2), deep)[..., 0], expected, atol=(0.1 if deep else 1) / 255)


@each_depth
def test_chroma_follows_the_change_of_luma(deep):
    to_ycocg = np.array([[0.25, 0.5, 0.25], [0.5, 0, -0.5], [-0.25, 0.5, -0.25]])
    codes = RNG.integers(15, 35, (8, 16, 3), np.uint8).repeat(2, 0).repeat(2, 1)
    result = rendered(codes, lift(np.reshape([0, 0, 0, 0, 3], (5, 1, 1))), deep)
    (old, *colour), (new, *graded) = (np.moveaxis(rgb @ to_ycocg.T, 2, 0) for rgb in (codes / 255, result))
    excess, base = codes.max(2) / 255 - old, old + GRADE.offset
    gain = 1 + GRADE.boost * (new - old) / base / (1 + (excess / (GRADE.strong * base)) ** 2)
    cast = np.clip(1 - (old - GRADE.cast_level) / GRADE.cast_range, 0, 1)
    unlit = colour - np.multiply.outer((GRADE.cast_u, GRADE.cast_v), cast)
    unlit -= np.multiply.outer((GRADE.light_u, GRADE.light_v), old)
    assert_allclose(graded, GRADE.saturation * gain * unlit, atol=(0.1 if deep else 1) / 255)
