"""A picture from a video file."""

import numpy as np
import pytest
from PIL import Image

from tests.service.cli.recordings import ffmpeg, record


@pytest.mark.parametrize(("start", "is_flash"), [(0, False), (0.59, False), (0.6, True), (1.63, True), (1.64, False)])
def test_it_is_the_frame_that_shows_at_the_start(dynnorm, start, is_flash):
    record("in.mp4")
    assert dynnorm("adapt", "in.mp4", "-o", "still.png", "--start", str(start), "--strength", "0") == (0, "")
    assert (np.asarray(Image.open("still.png")).mean() > 200) == is_flash


@pytest.mark.parametrize("start", ["0", "1.5"])
def test_it_has_less_noise_than_that_frame_adapted_alone(dynnorm, start):
    scene = "color=s=192x128:r=25:d=2,geq=25+X/8:128:128,noise=c0s=8:c0f=t"
    ffmpeg(f"-f lavfi -i {scene} -c:v ffv1 in.mkv")
    ffmpeg(f"-ss {start} -i in.mkv -frames:v 1 frame.png")
    assert dynnorm("adapt", "in.mkv", "-o", "still.png", "--start", start)[0] == 0
    assert dynnorm("adapt", "frame.png", "-o", "alone.png")[0] == 0
    still, alone = (np.asarray(Image.open(name).convert("L"), float) for name in ("still.png", "alone.png"))
    assert still.mean() == pytest.approx(alone.mean(), rel=0.1)
    assert still.std(axis=0).mean() < 0.8 * alone.std(axis=0).mean()


@pytest.mark.parametrize(
    ("option", "status", "cause"), [("--start=0.9", 1, "ends before 0.9 s"), ("--duration=1", 2, "--duration is for")]
)
def test_a_part_that_holds_no_one_frame_is_refused(dynnorm, option, status, cause):
    record("in.mp4", seconds=0.4)
    given, said = dynnorm("adapt", "in.mp4", "-o", "still.jpg", option)
    assert (given, cause in said) == (status, True)
