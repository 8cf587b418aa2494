"""`-o` more than once, on files and pipes."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, PngImagePlugin

from dynnorm_engine import Adapter
from tests.service.cli.recordings import beep_times, flash_times, record
from tests.service.cli.test_adapt import SOURCES, files, lines
from tests.service.media import clips

COMMAND = sys.executable, "-m", "dynnorm_service", "adapt"


@pytest.fixture
def adapted(monkeypatch):
    """It gets an item for each frame that the real engine adapts."""
    calls, process = [], Adapter.process
    monkeypatch.setattr(Adapter, "process", lambda *arguments: calls.append(None) or process(*arguments))
    return calls


def to(*targets):
    return [word for target in targets for word in ("-o", target)]


def pixels(video):
    return [frame.to_ndarray(format="rgb24") for frame in clips.read_frames(video)]


def test_a_video_is_adapted_once_and_each_file_has_its_frames_and_sound(dynnorm, adapted):
    record("in.mp4")
    names = "a.mp4", "b.mkv", "c.webm", "d.mov", "folder/in.mp4"
    assert dynnorm("adapt", "in.mp4", *to(*names[:-1], "folder/"), "--metrics", "m") == (0, "")
    assert len(adapted) == len(lines("m")) == 50
    for name in names:
        assert len(clips.read_frames(name)) == 50
        assert beep_times(name) == pytest.approx(flash_times(name), abs=0.02)
    assert dynnorm("adapt", "in.mp4", "-o", "alone.mp4")[0] == 0
    assert np.array_equal(pixels("a.mp4"), pixels("alone.mp4"))


@pytest.mark.parametrize(("gamma", "runs"), [(None, 1), (100_000, 2)])
def test_each_picture_is_what_it_would_be_alone(dynnorm, adapted, gamma, runs):
    chunks = PngImagePlugin.PngInfo()
    if gamma:
        chunks.add(b"gAMA", gamma.to_bytes(4))
    Image.open("dark.png").save("in.png", pnginfo=chunks)
    names = "a.png", "b.jpg", "c.webp", "d.jpg"
    assert dynnorm("adapt", "in.png", *to(*names), "--metrics", "m")[0] == 0
    assert (len(adapted), len(lines("m"))) == (runs, 1)
    for name in names:
        dynnorm("adapt", "in.png", "-o", f"alone/{name}")
        assert Path(name).read_bytes() == Path("alone", name).read_bytes()


def test_a_picture_that_cannot_be_written_leaves_the_others(dynnorm):
    status, said = dynnorm("adapt", "dark.png", *to("dark.mp4/a.png", "b.png"))
    assert (status, "Cannot write dark.mp4/a.png" in said, files()) == (1, True, {*SOURCES, "b.png"})


def test_a_video_that_cannot_be_written_is_named_and_leaves_no_partial_file(dynnorm):
    status, said = dynnorm("adapt", "dark.mp4", *to("a.mp4", "dark.png/b.mp4", "c.mp4"))
    assert (status, "Cannot write dark.png/b.mp4" in said, files()) == (1, True, SOURCES)


def test_folders_get_what_each_lacks_and_are_not_searched(dynnorm, adapted):
    assert dynnorm("adapt", ".", *to("a", "b")) == (0, "")
    results = {f"{folder}/{name}" for folder in "ab" for name in SOURCES}
    assert (files(), len(adapted)) == (SOURCES | results, 9)

    Path("a/dark.mp4").write_bytes(b"precious")
    Path("b/dark.mp4").unlink()
    assert dynnorm("adapt", ".", *to("a", "b"))[0] == 2
    assert dynnorm("adapt", ".", *to("a", "b"), "--skip-existing") == (0, "dynnorm: Skipping 3 results that exist.\n")
    assert (files(), len(adapted), Path("a/dark.mp4").read_bytes()) == (SOURCES | results, 17, b"precious")
    assert dynnorm("adapt", ".", *to("a", "b"), "--overwrite")[0] == 0
    assert np.array_equal(pixels("a/dark.mp4"), pixels("b/dark.mp4"))


def test_a_sequence_goes_to_several_videos_or_several_folders(dynnorm, adapted):
    shots = [shutil.copy("dark.png", f"shot{number}.png") for number in range(3)]
    assert dynnorm("adapt", *shots, "--sequence", *to("a.mp4", "b.webm")) == (0, "")
    assert len(adapted) == len(clips.read_frames("a.mp4")) == len(clips.read_frames("b.webm")) == 3
    assert dynnorm("adapt", *shots, "--sequence", *to("a", "b")) == (0, "")
    assert len(adapted) == 6
    assert all(Path("a", shot).read_bytes() == Path("b", shot).read_bytes() for shot in shots)


@pytest.mark.parametrize(("start", "is_flash"), [(0, False), (0.56, False), (0.6, True), (0.64, False)])
def test_a_still_beside_a_video_is_its_first_frame_and_leaves_the_video_as_it_is(dynnorm, start, is_flash):
    record("in.mp4")
    command = "adapt", "in.mp4", "--start", str(start), "--duration", "1.2", "--strength", "0.1"
    assert dynnorm(*command, *to("still.png", "a.mp4", "still.jpg"), "--metrics", "m") == (0, "")
    assert dynnorm(*command, "-o", "alone.mp4")[0] == 0
    assert np.array_equal(pixels("a.mp4"), pixels("alone.mp4"))
    assert len(lines("m")) == len(pixels("a.mp4"))
    assert [np.asarray(Image.open(name)).mean() > 180 for name in ("still.png", "still.jpg")] == [is_flash] * 2


def test_a_missing_still_is_made_beside_a_video_that_exists(dynnorm):
    record("in.mp4")
    Path("a.mp4").write_bytes(b"precious")
    assert dynnorm("adapt", "in.mp4", *to("a.mp4", "b.png"), "--start=1", "--duration=0.2", "--skip-existing")[0] == 0
    assert (Path("a.mp4").read_bytes(), Image.open("b.png").size) == (b"precious", (64, 64))


def test_a_pipe_goes_to_a_pipe_a_file_and_a_still_and_the_codec_is_the_file_s(dynnorm):
    command = *COMMAND, "-", *to("-", "a.mkv", "b.jpg"), "--codec", "vp9"
    done = subprocess.run(command, input=record("in.mkv").read_bytes(), capture_output=True, timeout=240)
    assert (done.returncode, done.stdout.count(b"FRAME\n")) == (0, 50)
    assert (len(clips.read_frames("a.mkv")), b"V_VP9" in Path("a.mkv").read_bytes()) == (50, True)
    assert Image.open("b.jpg").size == (64, 64)


def test_standard_output_may_not_lead_to_another_target(dynnorm):
    with Path("a.y4m").open("wb") as output:
        command = *COMMAND, "dark.mp4", *to("-", "a.y4m"), "--overwrite"
        done = subprocess.run(command, stdout=output, stderr=subprocess.PIPE, timeout=60)
    assert (done.returncode, b"leads to a.y4m" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("dark.png -o a.png -o ./a.png", "twice"),
        ("dark.png -o a/ -o b/../a/", "twice"),
        ("dark.mp4 -o - -o -", "Standard output (-) is a target twice"),
        ("dark.png -o a/ -o a/dark.png", "both be written"),
        ("dark.png -o a.png -o dark.png --overwrite", "is a source"),
        (". -o a -o . --overwrite", "is a source"),
        ("dark.png -o a.png -o b.png --metrics b.png", "both be written"),
        ("dark.png -o a.mp4 -o b.png", "is a picture"),
        ("dark.png -o a.xyz -o b.png", "Cannot write a.xyz"),
        ("dark.png dark.mp4 -o a.png -o b", "Name a folder"),
        ("dark.png --sequence -o a/ -o b.mp4", "either to folders or to videos"),
        ("dark.mp4 -o a.webm -o b.mp4 --codec h264", "does not go into webm"),
        ("dark.mp4 -o a.png -o b.y4m --quality 50", "no effect"),
        ("dark.mp4 -o - -o a.mp4 --skip-existing", "--skip-existing"),
        ("dark.mp4 -o a-%S.mp4 --segment 5", "live recording"),
    ],
)
def test_wrong_usage_names_its_cause_and_writes_nothing(dynnorm, command, cause):
    status, said = dynnorm("adapt", *command.split())
    assert (status, files()) == (2, SOURCES)
    assert cause in said
