"""Less noise, with no trail and no blocks."""

import cv2
import numpy as np
import pytest

from tests.engine.scenes import clip, gap, lighting, luma, photograph, shoot, small, still, take


@pytest.mark.parametrize("mode", ["natural", "detail"])
def test_a_still_scene_is_quiet_and_does_not_flicker(mode):
    frames = take(small(), 30)
    raw, clean = (np.array(clip(frames, mode=mode, denoise=amount)[15:]) for amount in (0, 1))
    assert clean.std(axis=0).mean() < 0.4 * raw.std(axis=0).mean()
    assert np.abs(np.diff([lighting(result) for result in clean], axis=0)).mean() < 0.25


def test_one_picture_comes_nearer_to_the_noiseless_one_and_a_stream_nearer_still():
    frames, ideal = take(photograph(), 15), still(shoot(photograph(), noise=0), denoise=0)
    assert gap(still(frames[-1]), ideal) < 0.85 * gap(still(frames[-1], denoise=0), ideal)
    assert gap(clip(frames)[-1], ideal) < 0.9 * gap(still(frames[-1]), ideal)


@pytest.mark.parametrize("pan", [0, 3], ids=["still camera", "pan"])
@pytest.mark.parametrize("contrast", [100, 8, -8])
def test_a_moving_figure_leaves_no_trail(contrast, pan):
    def film(figure):
        rng = np.random.default_rng(2)
        frames = [shoot(photograph("chelsea")[24:184, pan * n : pan * n + 240], rng=rng) for n in range(24)]
        for index, frame in enumerate(frames[8:]):
            place = frame[50:110, 10 * index + 20 : 10 * index + 50]
            place[:] = np.clip(place.astype(int) + figure, 0, 255)
        # Against the same stream with no denoising, which leaves out what the figure does to the light.
        return cv2.blur(luma(clip(frames)[-1]) - luma(clip(frames, denoise=0)[-1]), (7, 7))

    ghost = np.abs(film(contrast) - film(0))
    assert ghost[55:105, 125:165].mean() < 2.5
    assert ghost[55:105, 175:195].mean() < 4


@pytest.mark.parametrize("speed", [0.25, 1, 2.5, 7])
def test_a_pan_is_not_smeared(speed):
    wide, rng = photograph("astronaut", (400, 300)), np.random.default_rng(3)
    views = [cv2.getRectSubPix(wide, (240, 160), (130 + speed * index, 120)) for index in range(20)]
    frames, ideal = [shoot(view, rng=rng) for view in views], luma(views[-1])

    def fine_likeness(image):
        fine, true = (plane - cv2.blur(plane, (7, 7)) for plane in (luma(image), ideal))
        return np.corrcoef(fine.ravel(), true.ravel())[0, 1]

    assert fine_likeness(clip(frames)[-1]) > fine_likeness(still(frames[-1])) - 0.02


def test_a_dark_compressed_clip_does_not_turn_into_coloured_blocks():
    rng = np.random.default_rng(4)
    wall = cv2.GaussianBlur(photograph("chelsea"), (0, 0), 10)
    coded = [cv2.imencode(".jpg", shoot(wall, 1 / 128, rng, 3), [cv2.IMWRITE_JPEG_QUALITY, 40])[1] for _ in range(12)]
    frames = [cv2.imdecode(data, cv2.IMREAD_COLOR) for data in coded]

    def seams(image):
        """The steps across the borders of the codec's blocks: in luma, and in colour."""
        planes = cv2.cvtColor(image.astype(np.float32), cv2.COLOR_RGB2YCrCb)
        colour = planes[:, 17::16, 1:] - planes[:, 14:-2:16, 1:]
        return np.array([(planes[:, 8::8, 0] - planes[:, 7:-1:8, 0]).std(), colour.std()])

    assert (seams(clip(frames)[-1]) < 0.5 * seams(clip(frames, denoise=0)[-1])).all()


def test_seams_of_blocks_go_while_a_faint_line_stays():
    rng = np.random.default_rng(5)
    frame = (14 + rng.integers(0, 2, (26, 40), np.uint8)).repeat(8, 0).repeat(8, 1)
    frame[:, 240:] += 30
    frame[:, 99:101] += 2

    def seams_and_line(image):
        image = image.astype(np.float32)[:, :200]
        return np.abs(image[8::8] - image[7:-1:8]).mean(), (image[:, 99:101] - image[:, (96, 103)]).mean()

    (raw_seams, raw_line), (seams, line) = (seams_and_line(still(frame, denoise=amount)) for amount in (0, 1))
    assert seams < 0.5 * raw_seams
    assert line > 0.7 * raw_line
