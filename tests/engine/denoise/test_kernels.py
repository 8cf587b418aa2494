"""Each kernel of the denoiser beside a plain NumPy twin."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine._denoise import denoiser, history, planes, spatial, temporal
from dynnorm_engine._denoise.noise import measure_noise
from dynnorm_engine._frames.pixels import Pixels
from tests.engine.scenes import photograph, play, shoot, still, take

RNG = np.random.default_rng(0)
FRAME = Pixels(RNG.uniform(0, 1, (32, 64, 3)).astype(np.float32))
PLANES = np.einsum("pc,yxc->pyx", np.float32([[0.25, 0.5, 0.25], [1, 0, -1], [-0.5, 1, -0.5]]), FRAME.pixels).copy()
f32 = np.float32


def shrunk(planes, factor):
    return planes.reshape(len(planes), 32 // factor, factor, 64 // factor, factor).mean((2, 4))


def test_planes_are_means_of_luma_and_colour_differences():
    luma, half, quarter = np.empty((32, 64), f32), np.empty((3, 16, 32), f32), np.empty((3, 8, 16), f32)
    planes.split(FRAME.rows, FRAME.channels, luma, half)
    planes.shrink(FRAME.rows, FRAME.channels, quarter, 0, 8)
    assert_allclose(luma, PLANES[0], atol=1e-6)
    assert_allclose(half, shrunk(PLANES, 2), atol=1e-6)
    assert_allclose(quarter, shrunk(PLANES, 4), atol=1e-6)


def test_widening_is_linear():
    out = np.empty((3, 32, 128), f32)
    spatial.widen(PLANES, 0, out)
    assert_allclose(out[1], cv2.resize(PLANES[1], (128, 32)), atol=1e-6)


def test_refining_pulls_toward_neighbours_down_and_then_across():
    def pulled(plane, limit):
        padded = np.pad(plane, ((1, 1), (0, 0)), "edge")
        differences = np.stack([padded[:-2] - plane, padded[2:] - plane])
        return plane + spatial._PULL * np.clip(differences, -limit, limit).sum(0)

    correction, out = shrunk(PLANES, 2)[1] / 10, np.empty((32, 64), f32)
    spatial.refine(PLANES[0], correction, np.full((8, 16), 2, f32), f32(0.04), f32(0.02), 0, False, out)
    down = pulled(PLANES[0] + cv2.resize(correction, (64, 32)), limit := spatial._LIMIT * 0.1**0.5)
    assert_allclose(out, pulled(down.T, limit * spatial._SECOND_LIMIT).T, atol=1e-5)


def test_average_takes_its_share_of_a_frame_and_all_of_what_is_far_off():
    averages = (np.full((32, 64), 0.5, f32), np.zeros((3, 16, 32), f32), np.zeros((3, 8, 16), f32))
    cells = (shrunk(PLANES, 4), *(np.full((8, 16), value, f32) for value in (4, 1, 0.01)))
    temporal.accumulate(FRAME.rows, FRAME.channels, cells, f32(0.9), np.full(4, 0.04, f32), averages, 0, 8)
    change = PLANES[0] - 0.46
    assert_allclose(averages[0], 0.46 + change * np.clip(change**2 / 0.04 - 1, 0.25, 1), atol=1e-5)
    alone = np.full((32, 64), 0.5, f32)
    temporal.accumulate_luma(FRAME.rows, FRAME.channels, cells[1:], f32(0.9), f32(0.04), alone, 0, 8)
    assert_allclose(alone, averages[0], atol=1e-5)


def test_the_average_is_cut_short_as_the_change_around_a_cell_grows():
    new, old = shrunk(PLANES, 4), np.full((3, 8, 16), 0.4, f32)
    count, variance, drift = (np.full((8, 16), value, f32) for value in (9, 2, 0.1))
    change = np.empty((8, 16), f32)
    temporal.measure_change((new, old), (count, variance, drift), f32(1), (f32(3e-4), f32(0.02)), change, 0, 8)
    colour = temporal.COLOUR_WEIGHT * ((new[1:] - 0.4) ** 2).sum(0) / 0.02
    assert_allclose(change, ((new[0] - 0.5) ** 2 / 3e-4 + colour) * 0.9 / 2, rtol=1e-4)
    temporal.weigh(change, f32(20), count, 0, 8)
    around = cv2.blur(change, (3, 3), borderType=cv2.BORDER_REPLICATE)
    trust = np.interp(around, (temporal.STILL_CHANGE, temporal.MOVING_CHANGE), (1, 0))
    assert 0 < trust.mean() < 1
    assert_allclose(count, 1 + np.minimum(9, 20 * trust**2), atol=1e-3)


def test_noise_is_measured():
    noise = measure_noise(Pixels.of(shoot(np.full((256, 256), 60), 1.0, noise=4)))
    assert 255 * np.sqrt(noise.full) == pytest.approx(4, rel=0.1)


def test_strips_of_a_large_picture_leave_no_seam(monkeypatch):
    picture = shoot(photograph(size=(96, 1200)))
    monkeypatch.setattr(denoiser, "SMALL_PIXELS", 0)
    in_strips = still(picture)
    monkeypatch.setattr(denoiser, "STRIP_ROWS", 1280)
    assert np.array_equal(still(picture), in_strips)


def test_the_coarser_pyramid_of_a_large_frame_looks_the_same(monkeypatch):
    frames = take(photograph(), 6)
    fine = play(frames)[-1].image.astype(int)
    monkeypatch.setattr(history, "SMALL_PIXELS", 0)
    assert 0 < np.abs(play(frames)[-1].image - fine).mean() < 2.5
