"""The settings that shape one picture: strength, brightness, max_gain, denoise, steps, loops, roi and mode detail."""

import cv2
import numpy as np
import pytest

from dynnorm_engine import Settings, adapt
from tests.engine.scenes import clip, distance, falloff, gap, grain, luma, shoot, small, still, take, thermal

MODES = ["natural", "detail", "paper"]
DIM = shoot(small())
UNEVEN = shoot(small(), falloff(small()))
# Mode detail takes the range from the frame unless it is told, and that is a gain of its own.
WHOLE = (0, 255)


def sweep(frame, name, values, **settings):
    return np.array([still(frame, **{name: value}, **settings) for value in values], np.float32)


def assert_rises_smoothly(figures, largest_share=0.35):
    steps, whole = np.diff(figures), figures[-1] - figures[0]
    assert whole > 0
    assert steps.min() >= -0.015 * whole
    assert steps.max() <= largest_share * whole


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("mode", MODES)
def test_strength_leads_evenly_to_the_full_effect(mode, linear):
    results = sweep(UNEVEN // 4 if linear else UNEVEN, "strength", np.linspace(0, 1, 11), mode=mode, linear=linear)
    assert gap(results[-1], results[0]) > 10
    assert_rises_smoothly([gap(result, results[0]) for result in results], 0.2)


@pytest.mark.parametrize("frame", [DIM, UNEVEN, small()], ids=["dim", "uneven", "daylight"])
@pytest.mark.parametrize("mode", MODES)
def test_brightness_moves_every_area_one_way(mode, frame):
    results = sweep(frame, "brightness", np.linspace(-4, 4, 17), mode=mode)
    means = results.mean(axis=(1, 2, 3))
    assert_rises_smoothly(means, 0.16)
    assert np.diff(means).min() > 0.5
    assert np.diff([cv2.blur(luma(result), (5, 5)) for result in results], axis=0).min() > -1.5


@pytest.mark.parametrize("stops", [-1, 1])
@pytest.mark.parametrize("mode", MODES)
def test_brightness_counts_in_stops(mode, stops):
    automatic, moved = (still(UNEVEN, mode=mode, brightness=value).max(axis=2) for value in (0, stops))
    shadows = (automatic > 30) & (automatic < 90)
    assert 2.2 * np.log2(moved[shadows].mean() / automatic[shadows].mean()) == pytest.approx(stops, abs=0.35)


@pytest.mark.parametrize("mode", MODES)
def test_a_lower_brightness_dims_every_channel_alike(mode):
    automatic, dimmed = (still(DIM, mode=mode, brightness=stops) for stops in (0, -4))
    assert gap(dimmed, automatic * 2 ** (-4 / 2.2)) < 0.5


@pytest.mark.parametrize("mode", ["natural", "detail"])
def test_a_higher_max_gain_shows_more(mode):
    frame = shoot(small(), 1 / 256, noise=0.5)
    results = sweep(frame, "max_gain", np.geomspace(1, 32, 21), mode=mode, input_range=WHOLE, denoise=0)
    assert_rises_smoothly(results.mean(axis=(1, 2, 3)))


@pytest.mark.parametrize("brightness", [0, 2])
@pytest.mark.parametrize("max_gain", [1, 2, 4])
def test_no_area_is_brightened_past_max_gain(max_gain, brightness):
    result = still(DIM, max_gain=max_gain, brightness=brightness)
    before, after = (cv2.blur(image.max(axis=2).astype(np.float32), (9, 9)) for image in (DIM, result))
    assert (after <= 1.05 * max_gain * before + 1).all()


@pytest.mark.parametrize("max_gain", [1, 2, 4])
def test_mode_detail_raises_no_contrast_past_max_gain(max_gain):
    result = still(DIM[..., 1], mode="detail", input_range=WHOLE, max_gain=max_gain, denoise=0)
    assert grain(result) <= 1.1 * max_gain * grain(DIM[..., 1])


@pytest.mark.parametrize("mode", ["natural", "detail"])
def test_more_denoise_leaves_less_noise_and_the_same_light(mode):
    soft = cv2.GaussianBlur(small(), (0, 0), 6)
    results = sweep(shoot(soft), "denoise", [0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.5, 2, 4], mode=mode)
    noise = np.array([grain(result) for result in results])
    assert_rises_smoothly(-noise)
    assert noise[7] < 0.6 * noise[0]
    assert distance(results[0], results[-1]) < 3


@pytest.mark.parametrize("change", [{"max_gain": 1}, {"denoise": 0}, {"denoise": 4}], ids=str)
def test_mode_paper_has_no_gain_limit_and_no_denoiser(change):
    frames = take(small(), 3)
    np.testing.assert_array_equal(clip(frames, mode="paper", **change), clip(frames, mode="paper"))


@pytest.mark.parametrize("change", [{"response_time": 0}, {"response_time": 60}, {"lock": True}], ids=str)
@pytest.mark.parametrize("mode", MODES)
def test_the_settings_of_a_stream_leave_one_picture_alone(mode, change):
    np.testing.assert_array_equal(still(UNEVEN, mode=mode, **change), still(UNEVEN, mode=mode))


@pytest.mark.parametrize("mode", MODES)
def test_steps_lead_gradually_away_from_the_earliest_freeze(mode):
    counts = [1, 2, 3, 4, 6, *range(8, 65, 4)]
    # It is dim, since in daylight all gain ends at the step where b has closed over the shade.
    frame = shoot(small(), falloff(small()) / 8)
    results = [adapt(frame, Settings(mode=mode, steps=count)) for count in counts]
    assert [(result.metrics.steps, result.metrics.peak_step) for result in results] == [(n, n) for n in counts]
    assert {result.metrics.stopped_by for result in results} == {"steps"}
    assert_rises_smoothly([gap(result.image, results[0].image) for result in results], 0.5)


@pytest.mark.parametrize("mode", MODES)
def test_each_loop_carries_the_picture_further(mode):
    results = [adapt(UNEVEN, Settings(mode=mode, loops=count)) for count in range(1, 6)]
    moved = [gap(result.image, results[0].image) for result in results]
    assert moved[1] > 0.5
    assert np.diff(moved).min() > -0.5
    assert np.diff([result.metrics.steps for result in results]).min() > 0


@pytest.mark.parametrize("mode", MODES)
def test_the_most_loops_still_give_a_picture(mode):
    result = luma(still(UNEVEN, mode=mode, loops=50))
    assert np.corrcoef(result.ravel(), luma(small()).ravel())[0, 1] > 0.3


@pytest.mark.parametrize("mode", MODES)
def test_a_region_that_covers_the_frame_changes_nothing(mode):
    np.testing.assert_array_equal(still(UNEVEN, mode=mode, roi=(0, 0, 1, 1)), still(UNEVEN, mode=mode))


@pytest.mark.parametrize("settings", [{}, {"linear": True}], ids=str)
def test_a_region_in_the_shade_exposes_brighter_than_one_in_the_light(settings):
    shade, light = (still(UNEVEN, roi=roi, **settings) for roi in [(0, 0, 0.3, 1), (0.7, 0, 1, 1)])
    assert shade[:, :48].mean() > light[:, :48].mean() + 2


def test_in_mode_detail_the_region_gets_the_contrast():
    shade, light = (still(UNEVEN[..., 1], roi=roi, mode="detail") for roi in [(0, 0, 0.3, 1), (0.7, 0, 1, 1)])
    assert grain(shade[:, :48]) > grain(light[:, :48]) + 1
    assert grain(light[:, -48:]) > grain(shade[:, -48:]) + 1


def test_a_region_that_slides_into_the_light_darkens_the_picture_gradually():
    results = sweep(UNEVEN, "roi", [(left, 0, left + 0.3, 1) for left in np.linspace(0, 0.7, 29)])
    assert np.abs(np.diff(results.mean(axis=(1, 2, 3)))).max() < 20


def test_in_mode_paper_the_region_chooses_the_freeze():
    shade, light = (adapt(UNEVEN, Settings(mode="paper", roi=roi)) for roi in [(0, 0, 0.3, 1), (0.7, 0, 1, 1)])
    assert shade.metrics.peak_step > light.metrics.peak_step


def test_mode_detail_shows_faint_texture_on_cold_and_hot_ground_alike():
    texture = thermal(pedestal=0, band=300).clip(0, 300)
    frame = np.hstack([texture + 20_000, texture + 23_000])
    plain, detail = (still(frame, mode="detail", strength=strength) for strength in (0, 1))
    for ground in (np.s_[:, :120], np.s_[:, -120:]):
        assert detail[ground].std() > 2.5 * plain[ground].std()
