"""What cameras really see: lamps, overlays, daylight, covered lenses, strong colours and odd sizes."""

import cv2
import numpy as np
import pytest

from tests.engine.scenes import clip, distance, gap, lighting, photograph, shoot, small, still, take

MODES = ["natural", "detail", "paper"]
PICTURES = ["coffee", "astronaut", "chelsea"]


@pytest.mark.parametrize("name", PICTURES)
def test_a_blinking_lamp_leaves_the_rest_of_the_picture_still(name):
    frames = take(small(name), 50)
    for index, frame in enumerate(frames):
        if index // 8 % 2:
            cv2.circle(frame, (20, 20), 10, (255, 240, 200), -1)
    far = np.array([lighting(result)[:, 5:] for result in clip(frames)[15:]])
    assert np.ptp(far, axis=0).mean() < 2


@pytest.mark.parametrize("name", PICTURES)
def test_a_burnt_in_clock_does_not_set_the_exposure(name):
    frame = shoot(photograph(name))
    stamped = cv2.putText(frame.copy(), "2026-01-02 03:04", (6, 18), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255,) * 3, 1)
    assert distance(still(stamped)[52:], still(frame)[52:]) < 5


@pytest.mark.parametrize("bars", [(30, 30, 0, 0), (0, 0, 70, 70)], ids=["letterbox", "pillarbox"])
@pytest.mark.parametrize("mode", ["natural", "detail"])
def test_bars_stay_black_and_do_not_set_the_exposure(mode, bars):
    frames, (top, _, left, _) = take(photograph(), 4), bars
    result = clip([cv2.copyMakeBorder(frame, *bars, cv2.BORDER_CONSTANT) for frame in frames], mode=mode)[-1]
    inside = np.s_[top : top + frames[0].shape[0], left : left + frames[0].shape[1]]
    assert distance(result[inside], clip(frames, mode=mode)[-1]) < (5 if mode == "natural" else 12)
    result[inside] = 0
    assert result.mean() < 0.5


@pytest.mark.parametrize("name", PICTURES)
def test_daylight_is_left_alone(name):
    assert gap(still(photograph(name)), photograph(name)) < 6


@pytest.mark.parametrize("name", PICTURES)
def test_a_dim_picture_comes_back_near_its_daylight_self(name):
    frame = shoot(photograph(name))
    assert gap(still(frame), photograph(name)) < 0.4 * gap(frame, photograph(name))


@pytest.mark.parametrize("level", [0, 2, 8])
@pytest.mark.parametrize("mode", ["natural", "detail"])
def test_a_covered_lens_stays_dark_and_quiet(mode, level):
    results = np.array(clip(take(np.full((208, 320, 3), level), 6, light=1), mode=mode))
    assert results.mean() < level + 12
    assert results.std() < 4


@pytest.mark.parametrize("level", [0, 3, 128, 255])
@pytest.mark.parametrize("mode", MODES)
def test_a_constant_frame_stays_constant_and_no_brighter(mode, level):
    results = np.array(clip([np.full((48, 64, 3), level, np.uint8)] * 3, mode=mode))
    assert np.ptp(results) <= 1
    assert results.max() <= level + 10


@pytest.mark.parametrize("brightness", [0, 3])
@pytest.mark.parametrize("mode", MODES)
def test_saturated_colours_keep_their_hue_and_highlights_do_not_wrap(mode, brightness):
    frame = shoot(photograph())
    colours = [(255, 0, 0), (255, 128, 0), (0, 255, 60), (30, 60, 255), (250, 240, 20), (90, 10, 60), (20, 70, 40)]
    for index, colour in enumerate([*colours, (255, 255, 255)]):
        frame[90:110, 40 * index + 10 : 40 * index + 30] = colour
    result = still(frame, mode=mode, brightness=brightness, input_range=(0, 255))
    before, after = (
        cv2.cvtColor(image[100:101, 20::40] / np.float32(255), cv2.COLOR_RGB2HSV)[0] for image in (frame, result)
    )
    assert np.abs((after[:-1, 0] - before[:-1, 0] + 180) % 360 - 180).max() < 4
    assert after[:-1, 1].min() > 0.5
    assert result.max(axis=2)[frame.max(axis=2) == 255].min() > 190


@pytest.mark.parametrize("shape", [(1, 1), (1, 5000), (5000, 1), (2, 3), (97, 131), (17, 1009)], ids=str)
@pytest.mark.parametrize("mode", MODES)
def test_any_size_works(mode, shape):
    frame = shoot(cv2.resize(small(), shape[::-1]))
    result = clip([frame, frame], mode=mode)[-1]
    assert result.shape == frame.shape
    assert frame.size < 100 or result.std() > 1.5 * frame.std()


@pytest.mark.parametrize("mode", MODES)
def test_sliced_transposed_and_read_only_arrays_work(mode):
    frame = shoot(small())
    frame.flags.writeable = False
    for view in (frame, frame[3:90:2, ::-3], frame.transpose(1, 0, 2), np.broadcast_to(frame[:1], frame.shape)):
        np.testing.assert_array_equal(still(view, mode=mode), still(view.copy(), mode=mode))


@pytest.mark.parametrize("name", PICTURES)
def test_mode_detail_centres_a_picture_of_any_colour_on_middle_grey(name):
    assert 90 < lighting(still(shoot(small(name)), mode="detail")).mean() < 160


@pytest.mark.parametrize("mode", MODES)
def test_grey_stays_exactly_grey(mode):
    frames = [np.dstack([frame[..., 1]] * 3) for frame in take(small(), 3)]
    assert np.ptp(clip(frames, mode=mode), axis=3).max() == 0
