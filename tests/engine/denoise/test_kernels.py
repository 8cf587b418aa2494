"""Each kernel of the denoiser, in fixed point and in float32, beside a plain NumPy twin."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynnorm_engine._denoise import denoiser, history, resample, spatial, temporal
from dynnorm_engine._denoise.noise import measure_noise
from dynnorm_engine._frames.layout import WHITE
from dynnorm_engine._frames.pixels import Pixels
from dynnorm_engine._simd.flow import loop
from dynnorm_engine._simd.memory import scratch
from dynnorm_engine._simd.tracing import traced
from dynnorm_engine._tuning import DenoiseTuning
from tests.engine.plain import halved
from tests.engine.scenes import photograph, play, shoot, take

RNG = np.random.default_rng(0)
# Any samples, and many that are black or white.
PLANES = RNG.integers(-WHITE // 2, 3 * WHITE // 2, (3, 32, 64)).clip(0, WHITE)
each_number = pytest.mark.parametrize("number", [np.int16, np.float32])


def tolerance(number, fixed):
    return fixed if number is np.int16 else 0.1


def grey(samples, number):
    """A frame that is read as these samples, which are multiples of 64."""
    return Pixels.of((samples // 64).astype(np.uint8) * (np.uint8(1) if number is np.int16 else np.uint16(257)))


def by_parity(plane):
    return np.ascontiguousarray([plane[:, ::2], plane[:, 1::2]])


def averaged(average, samples, keep):
    frame, number = grey(samples, average.dtype.type), average.dtype.type
    update = temporal.LumaUpdate(tuple(average), np.full((8, 16), keep, number), 4095)
    temporal.average_luma(frame.storage, update, 0, 16, layout=frame.layout)


@traced
def enlarge(plane, out, *, deep):
    enlarger, line = resample.Enlarger(plane.element, out.shape[1]), scratch(plane.element, 1, out.shape[1])[0]
    for y in loop(0, out.shape[0]):
        enlarger.enlarge(plane, y, line)
        out[y].copy(line, out.shape[1])


@each_number
def test_halving_takes_means_and_enlarging_is_linear(number):
    half, double = np.empty((3, 16, 32), number), np.empty((64, 128), number)
    resample.halve(PLANES.astype(number), half, deep=number is np.float32)
    enlarge(PLANES[1].astype(number), double, deep=number is np.float32)
    assert_allclose(half, halved(PLANES), atol=tolerance(number, 1))
    assert_allclose(double, cv2.resize(PLANES[1].astype(np.float32), (128, 64)), atol=tolerance(number, 1))


@each_number
@pytest.mark.parametrize("block", [1, 2, 4])
def test_smoothing_pulls_toward_neighbours_down_and_then_across(number, block):
    def pulled(plane):
        steps = np.diff(np.pad(plane, ((1, 1), (0, 0)), "edge"), axis=0)
        limit = 1000 + 100 + 2000 * (np.arange(len(steps)) % (2 * block) == 0)[:, None]
        return plane + np.diff(np.clip(steps, -limit, limit), axis=0) / 3

    limits, deviation = np.float32([[1000, 100, 2000]] * 2), np.full((16, 32), temporal.UNIT_DEVIATION, number)
    coarse, out = RNG.integers(-2000, 2000, (2, 16, 32)).astype(number), np.empty((2, 32, 64), number)
    spatial.smooth(PLANES.astype(number), coarse, deviation, limits, block, 1, out, deep=number is np.float32)
    expected = [pulled(pulled(PLANES[at] + cv2.resize(np.float32(coarse[at]), (64, 32))).T).T for at in range(2)]
    assert_allclose(out, [expected[0] - PLANES[0], expected[1]], atol=tolerance(number, 3))


@each_number
def test_average_takes_its_share_of_a_frame_and_all_of_what_is_far_off(number):
    average, new = by_parity(PLANES[1].astype(number)), PLANES[0] // 64 * 64
    averaged(average, new, 24576)
    past = PLANES[1] - new
    reach = np.maximum(2 * 4095 - np.abs(past), 0)
    assert_allclose(average, by_parity(new + 0.75 * np.clip(past, -reach, reach)), atol=tolerance(number, 1))


def test_a_long_average_does_not_drift_in_fixed_point():
    frames = 64 * RNG.integers(8, 13, (300, 32, 64))
    fixed, floating = (by_parity(frames[0].astype(number)) for number in (np.int16, np.float32))
    for frame in frames:
        averaged(fixed, frame, 32767 * 23 // 24)
        averaged(floating, frame, 32767 * 23 // 24)
    # In 64ths of a level.
    assert abs(fixed.mean() - floating.mean()) < 1
    assert_allclose(fixed, floating, atol=8)


@each_number
def test_the_average_is_cut_short_as_the_change_around_a_cell_grows(number):
    new, old = PLANES, PLANES[::-1]
    test = temporal.MotionTest(4000, 5e-8, 2e-8, still=1.6, moving=3.8, frames=20, restarts=(4095, 4095, 4095))
    cells, keep = np.concatenate([old, old[:2]]).astype(number), np.empty((32, 64), number)
    count, share, columns = np.full((32, 64), 9, np.float32), np.ones((4, 8), np.float32), np.arange(64) // 8
    temporal.average_cells(
        new.astype(number), share, columns, test, count, keep, cells, planes=3, deep=number is np.float32
    )
    change = 0.9 * np.tensordot([5e-8, 2e-8, 2e-8], (new - old) ** 2, 1) / (0.5 + np.maximum(new[0], old[0]) / 8000)
    trust = np.interp(cv2.blur(change, (3, 3), borderType=cv2.BORDER_REPLICATE), (1.6, 3.8), (1, 0))
    assert 0.1 < trust.mean() < 0.9
    assert_allclose(count, 1 + np.minimum(9, 19 * trust**2), atol=1e-3)
    assert_allclose(keep, 32767 * (1 - 1 / count), atol=1)
    assert_allclose(cells[temporal.DEVIATION], temporal.UNIT_DEVIATION * np.sqrt((0.5 + new[0] / 8000) / count), atol=1)
    reach = np.maximum(2 * 4095 - np.abs(old - new), 0)
    assert_allclose(cells[:3], new + (1 - 1 / count) * np.clip(old - new, -reach, reach), atol=1)


@pytest.mark.parametrize(("down", "right"), [(0, 1), (1, -1), (-3, 2), (2, -5)])
def test_the_average_moves_by_whole_pixels(down, right, monkeypatch):
    monkeypatch.setattr(history, "find_shift", lambda *_: (0, 0))
    frame, quarter = grey(PLANES[0], np.int16), np.zeros((1, 8, 32), np.int16)
    moving = history.History(frame, quarter, DenoiseTuning(), has_luma=True)
    for columns, values in zip(moving._columns(), by_parity(PLANES[0]), strict=True):
        columns[:] = values
    for guess in ((down, right), (down, right), (0, 0)):
        moving.follow_camera(quarter, guess)
    expected = np.roll(PLANES[0], (2 * down, 2 * right), (0, 1))
    np.testing.assert_array_equal(np.array(moving._columns())[:, 8:-8, 6:-6], by_parity(expected)[:, 8:-8, 6:-6])
    assert_allclose(moving.cells[0, 2:6, 3:13], halved(halved(expected[None]))[0, 2:6, 3:13], atol=2)


def test_noise_is_measured():
    noise = measure_noise(Pixels.of(shoot(np.full((256, 256), 60), 1.0, noise=4)), 0.3)
    assert 255 * noise.luma / WHITE == pytest.approx(4, rel=0.1)


def test_the_coarser_pyramid_of_a_large_frame_looks_the_same(monkeypatch):
    frames = take(photograph(), 6)
    fine = play(frames)[-1].image.astype(int)
    monkeypatch.setattr(denoiser, "SMALL_PIXELS", 0)
    assert 0 < np.abs(play(frames)[-1].image - fine).mean() < 2.5
