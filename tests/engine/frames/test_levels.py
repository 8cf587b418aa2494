"""The values of a frame: its depth, `input_range`, `linear`, and floats that are no numbers."""

import cv2
import numpy as np
import pytest

from tests.engine.scenes import clip, distance, falloff, gap, luma, radiance, shoot, small, still, take, thermal

MODES = ["natural", "detail", "paper"]
UNEVEN = shoot(small(), falloff(small()))


@pytest.mark.parametrize("mode", MODES)
def test_every_depth_gives_the_same_result(mode):
    eight = still(UNEVEN, mode=mode)
    for deeper in (still(UNEVEN * np.uint16(257), mode=mode) / 257, still(UNEVEN / 255, mode=mode) * 255):
        assert gap(deeper, eight) < 1


@pytest.mark.parametrize("mode", MODES)
def test_rgb_and_bgr_are_treated_alike(mode):
    assert gap(still(UNEVEN[..., ::-1], mode=mode)[..., ::-1], still(UNEVEN, mode=mode)) < 0.1


@pytest.mark.parametrize("mode", MODES)
def test_a_stream_may_change_its_depth(mode):
    frames = take(small(), 8)
    mixed = [frame * np.uint16(257) for frame in frames[:6]] + frames[6:]
    assert distance(clip(mixed, mode=mode)[-1], clip(frames, mode=mode)[-1]) < 4


@pytest.mark.parametrize(("black", "white"), [(0, 1023), (0, 4095), (29_000, 31_000)])
@pytest.mark.parametrize("mode", MODES)
def test_input_range_gives_what_the_whole_range_would(mode, black, white):
    stored = np.rint(black + UNEVEN / 255 * (white - black)).astype(np.uint16)
    result = still(stored, mode=mode, input_range=(black, white))
    assert gap(result / 257, still(UNEVEN, mode=mode, input_range=(0, 255))) < 3


@pytest.mark.parametrize("mode", MODES)
def test_at_strength_zero_input_range_is_a_plain_stretch(mode):
    ramp = np.arange(0, 6000, 10, np.uint16).reshape(20, 30)
    expected = np.clip((ramp - 1000.0) / 3000, 0, 1) * 65535
    np.testing.assert_allclose(still(ramp, mode=mode, strength=0, input_range=(1000, 4000)), expected, atol=1)


@pytest.mark.parametrize(
    "settings", [{"mode": "detail"}, {"input_range": "auto"}, {"input_range": (29_000, 29_400)}], ids=str
)
def test_a_thermal_band_with_stuck_pixels_fills_the_range(settings):
    result = still(thermal(), **settings) / 257
    dark, bright = np.percentile(result, (2, 98))
    assert dark < 60
    assert bright > 195
    assert np.corrcoef(result.ravel(), luma(small("astronaut")).ravel())[0, 1] > 0.8


def test_a_drifting_pedestal_does_not_show():
    rng = np.random.default_rng(2)
    results = clip([thermal(rng, 29_000 + index) for index in range(60)], mode="detail")
    assert distance(results[-1], results[0]) / 257 < 8


@pytest.mark.parametrize("scale", [1e-6, 1e3, 1e12])
@pytest.mark.parametrize("mode", MODES)
def test_linear_light_looks_the_same_in_any_unit(mode, scale):
    assert 255 * gap(still(radiance() * scale, mode=mode, linear=True), still(radiance(), mode=mode, linear=True)) < 1


@pytest.mark.parametrize("mode", MODES)
def test_linear_shows_both_ends_of_twelve_stops(mode):
    result = 255 * luma(still(1000 * radiance(), mode=mode, linear=True))
    for end in (result[:, :40], result[:, -40:]):
        assert 25 < end.mean() < 225
        assert end.std() > 10


@pytest.mark.parametrize("mode", MODES)
def test_at_strength_zero_linear_is_clipped_and_encoded_as_srgb(mode):
    light = np.geomspace(1e-5, 10, 600).reshape(20, 30)
    expected = np.where(light <= 0.0031308, 12.92 * light, 1.055 * np.minimum(light, 1) ** (1 / 2.4) - 0.055)
    np.testing.assert_allclose(still(light, mode=mode, linear=True, strength=0), expected, atol=1e-3)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("settings", [{}, {"mode": "detail"}, {"mode": "paper"}, {"linear": True}], ids=str)
def test_values_that_are_no_numbers_affect_their_own_pixels_alone(settings, value):
    frames = [frame / np.float32(255) for frame in take(small(), 8)]
    calm = clip(frames, **settings)
    bad = np.zeros(frames[0].shape[:2], np.uint8)
    bad[9::30, 9::30] = 1
    frames[4][bad > 0] = value
    results, others = clip(frames, **settings), bad == 0
    beside = others & (cv2.dilate(bad, np.ones((7, 7), np.uint8)) > 0)
    assert np.isfinite(results).all()
    assert 255 * gap(results[4][others], calm[4][others]) < 2
    assert 255 * gap(results[4][beside], calm[4][beside]) < 4
    assert 255 * gap(results[-1], calm[-1]) < 2


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("settings", [{}, {"mode": "detail"}, {"mode": "paper"}, {"linear": True}], ids=str)
def test_a_whole_frame_of_no_numbers_leaves_the_stream_clean(settings, value):
    frames = [frame / np.float32(255) for frame in take(small(), 8)]
    calm = clip(frames, **settings)[-1]
    frames[4][:] = value
    assert 255 * distance(clip(frames, **settings)[-1], calm) < 3


@pytest.mark.parametrize("settings", [{}, {"linear": True}, {"linear": True, "strength": 0.5}], ids=str)
def test_an_alpha_that_is_no_number_does_not_reach_the_result(settings):
    frame = np.dstack([UNEVEN / 255, np.ones(UNEVEN.shape[:2])])
    frame[5, 5:8, 3] = np.nan, np.inf, -np.inf
    assert np.isfinite(still(frame, **settings)).all()
