"""Kernels beside their plain NumPy twins."""

import numpy as np
from numpy.testing import assert_allclose

from dynnorm_engine._frames.pixels import Pixels
from dynnorm_engine._render.curves import render_curves
from dynnorm_engine._tone.tone_map import Lift, Stretch
from tests.engine.plain import COLOURS, PLANE


def test_lift_adds_the_soft_minimum_of_gain_and_headroom():
    curve = Lift(*np.float32([1, 1, 0, 0.6, 0.9, 0.02, 0.1, 2, 5]))
    maps = np.stack([PLANE / 4, np.sqrt(PLANE), 2 * PLANE])
    out = Pixels(np.empty_like(COLOURS))
    render_curves(Pixels(COLOURS), maps, curve, out, (0, len(COLOURS)), None)

    level, weakest, luma = COLOURS.max(2), COLOURS.min(2), COLOURS @ np.float32([0.25, 0.5, 0.25])
    black = np.minimum(0.02, 0.85 * weakest)
    gain = 1 / np.clip(0.6 * maps[0] + maps[2] * level, maps[0], maps[1]) - 1
    headroom = 0.9 * (1 - level)
    added = gain * headroom / np.hypot(gain * (level - black), headroom)
    colour = np.minimum(0.1 + 2 * level + 5 * (level - weakest) ** 2, 1)[..., None]
    expected = COLOURS + added[..., None] * (colour * COLOURS + (1 - colour) * luma[..., None] - black[..., None])
    assert_allclose(out.pixels, expected, atol=1e-4)


def test_stretch_is_an_s_curve_through_middle_grey():
    level, inverse, middle = COLOURS[..., :1].copy(), PLANE / 2, PLANE[::-1]
    out, curve = Pixels(np.empty_like(level)), Stretch(*np.float32([0, 1, 0, 1, 14]))
    render_curves(Pixels(level), np.stack([inverse, middle, middle]), curve, out, (0, len(level)), None)
    offset = 2 * (level[..., 0] - middle)
    assert_allclose(
        out.pixels[..., 0], np.minimum(0.5 + 0.5 * offset / np.hypot(offset, inverse), 14 * level[..., 0]), atol=1e-4
    )
