"""Each kernel of the denoiser, in fixed point and in float32, beside a plain NumPy twin."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine._denoise import denoiser, resample, spatial, temporal
from dynnorm_engine._denoise.noise import measure_noise
from dynnorm_engine._frames.pixels import Pixels
from dynnorm_engine._runtime.fixed import WHITE
from tests.engine.plain import halved
from tests.engine.scenes import photograph, play, shoot, take

RNG = np.random.default_rng(0)
# Any samples, and many that are black or white.
PLANES = RNG.integers(-WHITE // 2, 3 * WHITE // 2, (3, 32, 64)).clip(0, WHITE)
each_number = pytest.mark.parametrize("number", [np.int16, np.float32])


def tolerance(number, fixed):
    return fixed if number is np.int16 else 0.1


@each_number
def test_halving_takes_means_and_enlarging_is_linear(number):
    half, double = np.empty((3, 16, 32), number), np.empty((3, 64, 128), number)
    resample.halve(PLANES.astype(number), 0, half)
    resample.enlarge(PLANES.astype(number), 0, double)
    assert_allclose(half, halved(PLANES), atol=tolerance(number, 1))
    assert_allclose(double[1], cv2.resize(PLANES[1].astype(np.float32), (128, 64)), atol=tolerance(number, 1))


@each_number
@pytest.mark.parametrize("ratio", [2, 4])
def test_smoothing_pulls_toward_neighbours_down_and_then_across(number, ratio):
    def pulled(plane):
        steps = np.diff(np.pad(plane, ((1, 1), (0, 0)), "edge"), axis=0)
        limit = 1000 + 100 + 2000 * (np.arange(len(steps)) % 8 == 0)[:, None]
        return plane + np.diff(np.clip(steps, -limit, limit), axis=0) / 3

    limits = np.zeros((1, 6), number)
    limits[0, [spatial.SCALE, spatial.FLOOR, spatial.SEAM, spatial.PERIOD]] = 16000, 100, 2000, 8
    limits[0, [spatial.COARSE_RATIO, spatial.DEVIATION_RATIO]] = ratio, 4
    coarse, out = RNG.integers(-2000, 2000, (1, 32 // ratio, 64 // ratio)).astype(number), np.empty((1, 32, 64), number)
    spatial.smooth(PLANES[:1].astype(number), coarse, np.full((8, 16), 4096, number), limits, 0, 0, out)
    change = cv2.resize(cv2.resize(coarse[0].astype(np.float32), (32, 32 // ratio)), (64, 32))
    assert_allclose(out[0], pulled(pulled(PLANES[0] + change).T).T, atol=tolerance(number, 4))


@each_number
def test_average_takes_its_share_of_a_frame_and_all_of_what_is_far_off(number):
    history, past = PLANES[1:2].astype(number), PLANES[1] - PLANES[0]
    temporal.average(
        PLANES[:1].astype(number), np.full((8, 16), 24576, number), 4, np.full(1, 4095, number), 0, history
    )
    reach = np.maximum(2 * 4095 - np.abs(past), 0)
    assert_allclose(history[0], PLANES[0] + 0.75 * np.clip(past, -reach, reach), atol=tolerance(number, 1))


def test_a_long_average_does_not_drift_in_fixed_point():
    frames, averages = 64 * RNG.integers(8, 13, (300, 1, 32, 64)), []
    for number in (np.int16, np.float32):
        averages.append(frames[0].astype(number))
        keep, restart = np.full((8, 16), 32767 * 23 // 24, number), np.full(1, 4095, number)
        for frame in frames:
            temporal.average(frame.astype(number), keep, 4, restart, 0, averages[-1])
    # In 64ths of a level.
    assert abs(averages[0].mean() - averages[1].mean()) < 1
    assert_allclose(*averages, atol=8)


@each_number
def test_the_average_is_cut_short_as_the_change_around_a_cell_grows(number):
    new, old = (planes.astype(number) for planes in (PLANES, PLANES[::-1]))
    test = temporal.MotionTest(level=4000.0, luma_weight=5e-8, chroma_weight=2e-8, still=1.6, moving=3.8, frames=20.0)
    change, count = np.full((2, 32, 64), 9, np.float32)
    temporal.measure_change(new, old, count, test, change)
    squares = np.tensordot([5e-8, 2e-8, 2e-8], (PLANES - PLANES[::-1]) ** 2, 1)
    assert_allclose(change, 0.9 * squares / (0.5 + np.maximum(new[0], old[0]) / 8000), rtol=1e-4)

    keep, deviation = np.empty((2, 32, 64), number)
    temporal.weigh(change, new[0], np.ones((4, 8), np.float32), test, count, keep, deviation)
    trust = np.interp(cv2.blur(change, (3, 3), borderType=cv2.BORDER_REPLICATE), (1.6, 3.8), (1, 0))
    assert 0.1 < trust.mean() < 0.9
    assert_allclose(count, 1 + np.minimum(9, 19 * trust**2), atol=1e-3)
    assert_allclose(keep, 32767 * (1 - 1 / count), atol=1)
    assert_allclose(deviation, temporal.UNIT_DEVIATION * np.sqrt((0.5 + new[0] / 8000) / count), atol=1)


def test_noise_is_measured():
    noise = measure_noise(Pixels.of(shoot(np.full((256, 256), 60), 1.0, noise=4)), 0.3)
    assert 255 * noise.luma / WHITE == pytest.approx(4, rel=0.1)


def test_the_coarser_pyramid_of_a_large_frame_looks_the_same(monkeypatch):
    frames = take(photograph(), 6)
    fine = play(frames)[-1].image.astype(int)
    monkeypatch.setattr(denoiser, "SMALL_PIXELS", 0)
    assert 0 < np.abs(play(frames)[-1].image - fine).mean() < 2.5


def test_a_plane_narrower_than_a_block_has_seams_in_the_same_rows():
    limits, rows = np.zeros((1, 6), np.int16), PLANES[:1, :, :1].astype(np.int16)
    limits[0, [spatial.SEAM, spatial.PERIOD, spatial.COARSE_RATIO, spatial.DEVIATION_RATIO]] = 2000, 8, 2, 4
    for _ in range(20):
        # Leaves these values in the memory that the kernel takes next.
        np.full(12 * 96 + 32, 1000, np.int16)
        out = np.empty_like(rows)
        spatial.smooth(rows, np.zeros((1, 16, 1), np.int16), np.zeros((8, 1), np.int16), limits, 0, 0, out)
        np.testing.assert_array_equal(out[:, 1:7], rows[:, 1:7])
