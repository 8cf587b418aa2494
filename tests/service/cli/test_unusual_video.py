"""What few videos have: chapters, rare colours, a changing shape, transparency."""

import subprocess

import av
import imagecodecs
import numpy as np
import pytest
from PIL import Image

from tests.programs import program
from tests.service.media.clips import read_frames, write_film


def ffmpeg(arguments):
    subprocess.run([program("ffmpeg"), "-v", "error", *arguments.split()], check=True)


def rgb(path, index=0):
    return read_frames(path)[index].to_ndarray(format="rgb24")


@pytest.fixture
def chaptered(dynnorm, tmp_path):
    write_film(tmp_path / "film.mp4")
    parts = [(0, 400, "Un"), (400, 1000, "Été"), (1000, 2000, "Trois")]
    text = "".join(f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={a}\nEND={b}\ntitle={title}\n" for a, b, title in parts)
    (tmp_path / "chapters.txt").write_text(f";FFMETADATA1\n{text}", encoding="utf-8")
    ffmpeg("-i film.mp4 -i chapters.txt -map_chapters 1 -c copy in.mkv")
    return "in.mkv"


@pytest.mark.parametrize("target", ["out.mp4", "out.mov", "out.mkv", "out.webm"])
def test_chapters_are_kept_and_cut_with_the_video(dynnorm, chaptered, target):
    assert dynnorm("adapt", chaptered, "-o", target, "--start", "0.6", "--duration", "1")[0] == 0
    with av.open(target) as container:
        found = [
            (round(chapter["start"] * chapter["time_base"] * 1000), chapter["metadata"]["title"])
            for chapter in container.chapters()
        ]
        assert container.duration == pytest.approx(av.time_base, rel=0.01)
    assert found == [(0, "Été"), (400, "Trois")]


def test_chapters_that_cannot_be_kept_are_mentioned(dynnorm, chaptered):
    status, said = dynnorm("adapt", chaptered, "-o", "out.ts", "--duration", "0.2")
    assert status == 0
    assert "Leaving out the chapters" in said


def test_colours_that_cannot_be_converted_are_not_blamed_on_the_target(dynnorm):
    ffmpeg("-i dark.mp4 -an -c:v libx264 -colorspace ycgco in.mkv")
    status, said = dynnorm("adapt", "in.mkv", "-o", "out.mp4")
    assert status == 1
    assert "colours" in said
    assert "Cannot write" not in said


def test_a_recording_that_changes_shape_gets_bars(dynnorm, tmp_path):
    for name, size in (("wide", "64x32"), ("tall", "32x64")):
        ffmpeg(f"-f lavfi -i color=gray:s={size}:r=10:d=0.2 -c:v libvpx {name}.webm")
    (tmp_path / "list.txt").write_text("file wide.webm\nfile tall.webm\n")
    ffmpeg("-f concat -i list.txt -c copy in.webm")
    assert dynnorm("adapt", "in.webm", "-o", "out.mp4", "--strength", "0")[0] == 0
    assert rgb("out.mp4", -1)[16, [4, 32, 60], 1] == pytest.approx([0, 128, 0], abs=4)


def test_a_time_lapse_follows_the_profile_and_hides_what_is_transparent(dynnorm):
    pixels = np.full((48, 64, 4), (64, 64, 64, 255), np.uint8)
    pixels[:, 32:] = 255, 0, 0, 0
    primaries = [0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1]
    linear = imagecodecs.cms_profile("rgb", whitepoint=(0.3127, 0.329, 1), primaries=primaries, gamma=1.0)
    Image.fromarray(pixels).save("shot1.png", icc_profile=linear)
    assert dynnorm("adapt", "shot1.png", "-o", "out.mp4", "--sequence", "--strength", "0")[0] == 0
    # A quarter of white's light is 137 in sRGB.
    assert rgb("out.mp4")[24, [8, 56]] == pytest.approx(np.array([[137] * 3, [0] * 3]), abs=3)


@pytest.mark.parametrize("target", ["out.mp4", "out.y4m"])
@pytest.mark.parametrize("bars", ["smptebars", "smptehdbars"], ids=["bt601", "bt709"])
def test_strong_colours_of_untagged_hd_are_not_clipped(dynnorm, bars, target):
    ffmpeg(f"-f lavfi -i {bars}=s=1280x64 -frames:v 1 -pix_fmt yuv420p in.y4m")
    assert dynnorm("adapt", "in.y4m", "-o", target, "--strength", "0")[0] == 0
    assert rgb(target).mean((0, 1)) == pytest.approx(rgb("in.y4m").mean((0, 1)), abs=2)
