"""Frames whose values fill only part of their type, with no `input_range`."""

import numpy as np
import pytest

from dynnorm_engine import Adapter, YuvFrame
from tests.engine.scenes import clip, falloff, gap, luma, shoot, small, still, thermal

NIGHT = shoot(small(), falloff(small())) / 255
ROWS, COLUMNS = np.mgrid[:60, :80]


def stored(levels, white):
    """With a sensor's noise, so that every value of its depth occurs."""
    noise = np.random.default_rng(0).normal(0, 1, levels.shape)
    return np.rint(levels * white + noise).clip(0, white).astype(np.uint16)


def yard(index, pedestal=29_300, warmth=400, start=20):
    """A warm spot that moves to the right."""
    spot = np.exp(-((COLUMNS - start - index / 2) ** 2 + (ROWS - 30) ** 2) / 50)
    return (pedestal + ROWS + warmth * spot + np.random.default_rng(index).uniform(0, 8, ROWS.shape)).astype(np.uint16)


def largest_step(results):
    return np.abs(np.diff([np.median(result) for result in results])).max() / 257


def as_planes(y):
    grey = np.full((-(-y.shape[0] // 2), -(-y.shape[1] // 2)), 32768, np.uint16)
    return YuvFrame(y, grey, grey, bits=16, full_range=True)


@pytest.mark.parametrize(
    "frame",
    [
        thermal(),
        thermal(pedestal=3000, band=300),
        thermal(pedestal=60_000, band=2000),
        np.dstack([thermal()] * 3),
        thermal() / np.float32(100),
        as_planes(thermal()),
    ],
    ids=["centikelvin", "low", "high", "rgb", "kelvin", "planes"],
)
def test_a_thermal_picture_is_visible(frame):
    result = still(frame)
    result = result.y if isinstance(result, YuvFrame) else np.atleast_3d(result)[..., 0]
    dark, bright = np.percentile(result / (1 if result.dtype.kind == "f" else 65535), (2, 98))
    assert bright - dark > 0.6
    assert np.corrcoef(result.ravel(), luma(small("astronaut")).ravel())[0, 1] > 0.8


@pytest.mark.parametrize(("white", "peak"), [(4095, 0.2), (4095, 1), (1023, 1), (16383, 1)])
def test_fewer_bits_stored_in_sixteen_get_their_own_white(white, peak):
    frame = stored(NIGHT * peak, white)
    frame[0, 0] = white * peak
    np.testing.assert_array_equal(still(frame), still(frame, input_range=(0, white)))


def test_twelve_bits_in_planes_get_their_own_white():
    frame = as_planes(stored(NIGHT[..., 1], 4095))
    np.testing.assert_array_equal(still(frame).y, still(frame, input_range=(0, 4095)).y)


def with_lamp(frame):
    frame[7, 11] = 50_000
    return frame


@pytest.mark.parametrize(
    "frame",
    [
        stored(NIGHT / 5, 65535),
        stored(NIGHT[..., 1] / 5, 65535),
        with_lamp(stored(NIGHT / 20, 65535)),
        np.rint(NIGHT * 12).astype(np.uint16) * 257,
        np.rint(100 + NIGHT[..., 1] * 12).astype(np.uint16) * 256,
        stored(0.4 + NIGHT / 20, 65535),
        np.random.default_rng(0).normal(900, 60, (60, 80)).astype(np.uint16),
    ],
    ids=["dark", "dark grey", "lamp", "dark 8 bits", "flat 8 bits", "fog", "covered lens"],
)
def test_a_picture_of_the_whole_range_is_taken_as_it_is(frame):
    np.testing.assert_array_equal(still(frame), still(frame, input_range=(0, 65535)))


@pytest.mark.parametrize("frame", [yard(0), stored(NIGHT[:60, :80], 4095)], ids=["thermal", "12 bits"])
def test_a_given_range_strength_zero_and_mode_paper_keep_the_values(frame):
    np.testing.assert_array_equal(still(frame, strength=0), frame)
    np.testing.assert_array_equal(still(frame, mode="paper"), still(frame, mode="paper", input_range=(0, 65535)))
    assert gap(still(frame, input_range=(0, 65535)), still(frame)) > 10 * 257


@pytest.mark.parametrize(
    "frames",
    [
        [yard(index, pedestal=29_300 + 2 * index + 500 * (index > 20)) for index in range(40)],
        [yard(index, warmth=3000, start=-20) for index in range(90)],
        [stored(NIGHT, 2500 * 1.02**index) for index in range(160)],
        [with_lamp(stored(NIGHT, 3000)) if index > 5 else stored(NIGHT, 3000) for index in range(60)],
    ],
    ids=["drift and calibration", "something hot comes in", "dawn", "a lamp is lit"],
)
def test_a_stream_is_steady(frames):
    assert largest_step(clip(frames)) < 8


def test_a_stream_that_outgrows_twelve_bits_ends_as_one_of_sixteen():
    frames = [stored(NIGHT, 3000)] * 3 + [stored(NIGHT, 12_000)] * 60
    assert gap(clip(frames, fps=5)[-1], clip(frames, fps=5, input_range=(0, 65535))[-1]) < 2 * 257


def test_a_lock_keeps_the_band():
    adapter = Adapter(lock=True, denoise=0)
    first, warmer = (adapter.process(yard(0, 29_300 + 30 * index), index / 30).image for index in range(2))
    assert np.median(warmer) > np.median(first) + 10 * 257
