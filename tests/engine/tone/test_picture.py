"""The default picture, and the settings contrast, shadows, saturation and white_balance."""

import cv2
import numpy as np
import pytest

from dynnorm_engine import Adapter, Settings, YuvFrame
from tests.engine.scenes import chroma, clip, falloff, gap, grain, lighting, luma, photograph, shoot, small, still, take

SODIUM = np.array([1, 0.7, 0.3])
UNEVEN = shoot(small(), falloff(small(), -7, -1))
CHANGES = [{"contrast": 3}, {"shadows": 0}, {"shadows": 2}, {"saturation": 2}, {"white_balance": 1}]
each_change = pytest.mark.parametrize("change", CHANGES, ids=str)


def night():
    """A scene that the camera has exposed for its lamps, with their veiling light."""
    frame = shoot(photograph("astronaut"), falloff(photograph(), -6, -2.5)) + np.uint8(8)
    for x in (200, 250, 300):
        cv2.circle(frame, (x, 25), 10, (255, 250, 230), -1)
    return frame


def test_a_raised_black_is_taken_out():
    frame = shoot(photograph("astronaut"))
    true, raised = (np.quantile(luma(still(frame + np.uint8(black))), (0.05, 0.95)) for black in (0, 12))
    assert raised[0] < 25
    assert np.ptp(raised) > 0.85 * np.ptp(true)


@pytest.mark.parametrize("white_balance", [0, 1])
def test_a_tinted_black_comes_out_neutral(white_balance):
    grey = luma(photograph("astronaut"))
    result = still(shoot(np.dstack([grey] * 3)) + np.uint8([7, 4, 7]), white_balance=white_balance)
    # The gain alone would make the tint about 12 levels.
    red, green, blue = result[cv2.blur(grey, (9, 9)) < 10].mean(axis=0)
    assert abs((red + blue) / 2 - green) < 3


def test_an_exposed_night_picture_gains_contrast_and_keeps_a_black():
    before, after = (luma(image)[50:] for image in (night(), still(night())))
    assert after.mean() > 1.3 * before.mean()
    assert after.std() > 1.75 * before.std()
    assert np.quantile(before, 0.02) <= np.quantile(after, 0.02) < 26


def test_empty_black_stays_black_and_neutral():
    scene = photograph().copy()
    scene[:, :110] = 0
    empty = clip([frame + np.uint8([2, 1, 2]) for frame in take(scene, 6)])[-1][:, :70]
    assert empty.mean() < 12
    assert np.abs(chroma(empty).mean(axis=(0, 1))).max() < 1.5


def test_a_fisheye_s_noisy_corners_stay_dark_and_do_not_set_the_exposure():
    frames, rng = take(photograph(), 8), np.random.default_rng(0)
    radius = np.hypot(*np.ogrid[-104:104, -160:160]) / 104
    fisheye = clip(
        [np.where(radius[..., None] < 1, frame, rng.integers(0, 3, frame.shape, np.uint8)) for frame in frames]
    )
    assert fisheye[-1][radius > 1.2].mean() < 10
    assert fisheye[-1][radius < 0.8].mean() == pytest.approx(clip(frames)[-1][radius < 0.8].mean(), rel=0.08)


def test_bars_with_codec_noise_and_a_logo_stay_black_and_do_not_set_the_exposure():
    frame = shoot(photograph())
    barred = np.random.default_rng(0).integers(0, 3, (288, 320, 3), np.uint8)
    barred[40:-40], barred[8:24, 270:310] = frame, 200
    result = still(barred)
    assert np.abs(lighting(result[40:-40]) - lighting(still(frame))).mean() < 5
    assert result[-32:].mean() < 6


@pytest.mark.parametrize("name", ["coffee", "astronaut", "chelsea"])
def test_detail_keeps_its_contrast_under_the_gain(name):
    frame = shoot(photograph(name), noise=0)
    before, after = (grain(luma(image)) / luma(image).mean() for image in (frame, still(frame, denoise=0)))
    assert after > 0.85 * before


def test_a_small_share_of_shade_is_lifted_and_the_daylight_left_alone():
    light = np.ones((208, 320))
    light[:, :70] = 1 / 32
    frame = shoot(photograph("chelsea") * 1.25, light)
    result = still(frame)
    assert result[:, :55].mean() > 1.5 * frame[:, :55].mean()
    assert gap(result[:, 120:], frame[:, 120:]) < 8


@pytest.mark.parametrize("mode", ["natural", "detail"])
def test_contrast_scales_detail_and_keeps_the_light(mode):
    results = [luma(still(shoot(small()), mode=mode, contrast=value)) for value in (0, 0.5, 1, 2, 3)]
    assert np.diff([grain(result) for result in results]).min() > 0
    assert grain(results[-1]) > 1.3 * grain(results[0])
    assert mode == "detail" or np.ptp([result.mean() for result in results]) < 6


def test_shadows_raises_shade_toward_the_lit_part():
    results = [luma(still(UNEVEN, shadows=value)) for value in (0, 0.5, 1, 1.5, 2)]
    assert np.diff([result[:, :40].mean() / result[:, -40:].mean() for result in results]).min() > 0.01


def test_with_no_shadows_every_area_has_the_same_gain():
    frame = shoot(photograph(), falloff(photograph(), -7, -2), noise=0)
    frame[90:120, 20:50] = frame[90:120, 270:300] = 30

    def difference(shadows):
        result = still(frame, shadows=shadows, contrast=0)
        return result[100:110, 30:40].mean() / result[100:110, 280:290].mean()

    assert difference(0) == pytest.approx(1, abs=0.08)
    assert difference(1) > 1.15


@pytest.mark.parametrize("frame", [shoot(small()), small()], ids=["dim", "daylight"])
@pytest.mark.parametrize("mode", ["natural", "detail"])
def test_saturation_scales_colour_from_grey(mode, frame):
    grey, half, usual, double = (still(frame, mode=mode, saturation=value) for value in (0, 0.5, 1, 2))
    assert np.ptp(grey, axis=2).max() == 0
    assert np.abs(chroma(half)).mean() == pytest.approx(np.abs(chroma(usual)).mean() / 2, rel=0.1)
    assert np.abs(chroma(double)).mean() > 1.3 * np.abs(chroma(usual)).mean()


@pytest.mark.parametrize("mode", ["natural", "detail"])
def test_white_balance_makes_sodium_light_neutral(mode):
    frame = shoot(luma(photograph())[..., None] * SODIUM, 1 / 16)
    none, half, full = (np.abs(chroma(still(frame, mode=mode, white_balance=value))).mean() for value in (0, 0.5, 1))
    assert half == pytest.approx(none / 2, rel=0.2)
    assert full < 0.1 * none


@each_change
def test_a_setting_has_no_effect_at_strength_zero_or_in_mode_paper(change):
    np.testing.assert_array_equal(still(UNEVEN, strength=0, **change), UNEVEN)
    for settings in ({"mode": "detail", "strength": 0}, {"linear": True, "strength": 0}, {"mode": "paper"}):
        np.testing.assert_array_equal(still(UNEVEN, **settings, **change), still(UNEVEN, **settings))


@each_change
def test_a_setting_is_steady_in_a_stream(change):
    results = clip(take(small(), 30), **change)[15:]
    assert np.abs(np.diff([lighting(result) for result in results], axis=0)).mean() < 0.35
    assert np.ptp([chroma(result).mean(axis=(0, 1)) for result in results], axis=0).max() < 0.5


@each_change
def test_lock_holds_a_settings_effect_when_the_scene_changes(change):
    frame, adapter = shoot(small()), Adapter(Settings(denoise=0, lock=True, **change))
    other = frame.copy()
    other[:, 80:] = (10, 40, 120)
    first, second = (adapter.process(image, index / 30).image for index, image in enumerate((frame, other)))
    np.testing.assert_array_equal(second[:, :50], first[:, :50])


def wall_and_window():
    wall = (20 + 4 * np.sin(np.arange(160) / 2) * np.sin(np.arange(120)[:, None] / 2)).astype(np.uint8)
    window = wall.copy()
    window[:60, :80] = 255
    return wall, window


def test_shade_that_gets_no_gain_is_not_taken_for_a_veil():
    wall, window = wall_and_window()
    assert still(window, max_gain=1)[80:].mean() > 0.8 * wall.mean()


def test_shade_does_not_blink_when_a_window_appears():
    wall, window = wall_and_window()
    shade = [result[80:].mean() for result in clip([wall] * 3 + [window] * 25, fps=10)]
    assert min(shade) > 0.85 * shade[-1]


@pytest.mark.parametrize("pause", [0.2, 0.3, 3])
def test_a_window_that_appears_during_a_pause_leaves_the_shade_lifted(pause):
    (wall, window), adapter = wall_and_window(), Adapter()
    for index in range(5):
        adapter.process(wall, index / 20)
    assert adapter.process(window, 0.2 + pause).image[80:].mean() > 2 * wall.mean()


def test_lock_holds_when_a_stream_goes_from_planes_to_rgb():
    (wall, _), adapter = wall_and_window(), Adapter(lock=True)
    grey = np.full((60, 80), 128, np.uint8)
    first = adapter.process(YuvFrame(wall, grey, grey, full_range=True), 0)
    second = adapter.process(np.dstack([wall] * 3), 0.03)
    assert second.metrics.stopped_by == "lock"
    assert second.image.mean() == pytest.approx(first.image.y.mean(), abs=1)
