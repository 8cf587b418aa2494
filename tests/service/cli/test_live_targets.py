"""Several targets, segments and the first line of a live run, with real cameras."""

import json
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.programs import free_port
from tests.service.cli.recordings import record
from tests.service.cli.test_adapt import SOURCES, files
from tests.service.pipeline.rig import (
    DARK,
    PASSWORD,
    START_SECONDS,
    adapting,
    level,
    mjpeg_camera,
    read,
    rtsp_address,
    rtsp_camera,
)


def lumas(pictures):
    return np.array([picture.to_ndarray(format="gray") for picture in pictures])


def test_a_camera_goes_to_every_kind_of_target_and_its_segments_lose_nothing(tmp_path, port):
    source, relays = rtsp_address(port, "camera"), [rtsp_address(port, name) for name in ("one", "two")]
    still, piped = tmp_path / "still.png", tmp_path / "piped.y4m"
    targets = [*relays, tmp_path / "parts/%H%M%S.mp4", tmp_path / "parts/%H%M%S.mkv", still, "-"]
    flags = [word for target in targets[1:] for word in ("-o", target)]
    with (
        piped.open("wb") as output,
        rtsp_camera(source),
        adapting(tmp_path, source, targets[0], *flags, "--segment=1", stdout=output) as command,
    ):
        for relay in relays:
            pictures, _ = command.wait_until(lambda relay=relay: read(relay, 0.2), "the stream", START_SECONDS)
            assert level(pictures[0]) > 1.5 * DARK
        command.wait_until(still.exists, "the still")
        command.wait_for_frames(50)
        assert command.end(signal.SIGINT) == 0

    host = f"rtsp://127.0.0.1:{port}"
    names = ", ".join(host if "://" in str(target) else str(target) for target in targets[:-1])
    started = f"dynnorm: Started: {host} (160x120, 20 fps) to {names}, standard output"
    assert [line for line in command.said().splitlines() if "Started" in line] == [started]
    assert np.asarray(Image.open(still))[90:, 100:].mean() > 1.5 * DARK
    assert len(read(piped)[0]) > 50
    times = [json.loads(line)["timestamp"] for line in command.metrics().splitlines()]
    mp4, mkv = ([read(path) for path in sorted(tmp_path.glob(f"parts/*.{kind}"))] for kind in ("mp4", "mkv"))
    assert len(mp4) == len(mkv) >= 3
    assert all(pictures[0].key_frame for pictures, _ in mp4)
    frames = lumas([picture for pictures, _ in mp4 for picture in pictures])
    assert len(frames) == len(times)
    assert np.array_equal(frames, lumas([picture for pictures, _ in mkv for picture in pictures]))

    # Counted in samples across all the files, as a player does, the beeps are a second apart.
    sound = np.concatenate([part.to_ndarray()[0] for _, parts in mp4 for part in parts])
    loud = np.flatnonzero(np.abs(sound) > 0.2) / 48000
    beeps = loud[np.diff(loud, prepend=-1) > 0.3][1:]  # The recording may begin within the first.
    assert len(beeps) >= 2
    assert beeps - beeps[0] == pytest.approx(np.arange(len(beeps)), abs=0.015)
    assert len(sound) / 48000 == pytest.approx(times[-1] - times[0], abs=0.3)


def test_segments_replace_no_file_even_with_overwrite(dynnorm):
    mine = [Path(time.strftime(name)) for name in ("a-%Y.mp4", "a-%Y_003.mp4")]
    for path in mine:
        path.write_text("mine")
    with mjpeg_camera() as (source, _):
        flags = "--segment=1", "--duration=2.6", "--overwrite", "--metrics=m"
        assert dynnorm("adapt", source, "-o", "a-%Y.mp4", *flags)[0] == 0
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    segments = sorted(set(Path().glob("a-*")) - set(mine))
    assert [path.stem[-3:] for path in segments[:2]] == ["002", "004"]
    assert sum(len(read(path)[0]) for path in segments) == Path("m").read_text().count("\n")


def test_without_segment_a_percent_sign_is_part_of_the_name(dynnorm):
    with mjpeg_camera() as (source, _):
        assert dynnorm("adapt", source, "-o", "a-%Y.mp4", "--duration=0.3")[0] == 0
    assert files() == {*SOURCES, "a-%Y.mp4"}


def test_a_file_is_published_and_recorded_with_a_still(dynnorm, port):
    record("in.mp4", seconds=3)
    targets = "-o", rtsp_address(port, "clip"), "-o", "a.mkv", "-o", "b.jpg"
    status, said = dynnorm("adapt", "in.mp4", *targets, "--start=1", "--metrics=m")
    assert (status, said.count("\n")) == (0, 1)
    pictures, sounds = read("a.mkv")
    assert len(pictures) == Path("m").read_text().count("\n")
    assert (bool(sounds), Image.open("b.jpg").size) == (True, (64, 64))


@pytest.mark.parametrize("failing", ["dark.png/b.mp4", "dark.png/b.jpg", "rtsp://admin:wrong@127.0.0.1:{port}/b"])
def test_a_target_that_fails_is_reported_once_and_the_others_go_on(dynnorm, port, failing):
    with mjpeg_camera() as (source, _):
        status, said = dynnorm("adapt", source, "-o", failing.format(port=port), "-o", "a.mp4", "--duration=2")
    assert (status, len(re.findall(r"Cannot (write \S+/b|use \S+ \(target \d\))", said))) == (1, 1)
    assert read("a.mp4")[0][-1].time > 1.5


def test_a_pipe_outlasts_a_failed_recording_and_a_recording_a_closed_pipe(tmp_path):
    (tmp_path / "file").touch()
    with mjpeg_camera() as (source, _):
        with adapting(tmp_path, source, "-", "-o", tmp_path / "file/a.mp4", stdout=subprocess.DEVNULL) as command:
            command.wait_until(lambda: "Cannot write" in command.said(), "the failure", START_SECONDS)
            command.wait_for_frames(5)
            assert command.end(signal.SIGTERM) == 1
        with adapting(tmp_path, source, "-", "-o", tmp_path / "a.mp4", stdout=subprocess.PIPE) as command:
            command.process.stdout.close()
            command.wait_for_frames(10)
            assert command.end(signal.SIGTERM) == 0
    assert len(read(tmp_path / "a.mp4")[0]) >= 10


def test_a_run_ends_when_its_last_target_has_failed(dynnorm):
    with mjpeg_camera() as (source, _):
        status, said = dynnorm("adapt", source, "-o", "dark.png/a.mp4", "-o", "dark.png/b.mp4")
    assert (status, said.count("Cannot write dark.png/a.mp4"), said.count("Cannot write dark.png/b.mp4")) == (1, 1, 1)


def test_a_still_that_never_came_due_is_reported_and_the_recording_is_kept(tmp_path):
    video, still = tmp_path / "a.mp4", tmp_path / "b.jpg"
    with mjpeg_camera() as (source, _), adapting(tmp_path, source, video, "-o", still, "--start=600") as command:
        command.wait_for_frames(3)
        assert command.end(signal.SIGINT) == 1
    assert (f"before {still} was due" in command.said(), still.exists(), bool(read(video))) == (True, False, True)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("{camera} -o a.mp4 -o ./a.mp4", "twice"),
        ("{camera} -o - -o -", "twice"),
        ("{camera} -o rtsp://{relay}/a -o RTSP://me:{password}@{relay}/a/", "twice"),
        ("rtsp://me:{password}@{relay}/a -o a.mp4 -o rtsp://{relay}/a", "are the same"),
        ("dark.mp4 -o rtsp://{relay}/a -o dark.mp4 --overwrite", "is a source"),
        ("dark.mp4 -o rtsp://{relay}/a -o a.webm", "cannot go to a.webm"),
        ("{camera} -o a.mp4 -o folder/", "cannot go to folder"),
        ("{camera} -o a.mp4 -o dark.mp4", "--overwrite"),
        ("{camera} -o a-%S.mp4 -o dark.png --segment 5", "--overwrite"),
        ("{camera} -o a.mp4 -o b.mp4 --metrics b.mp4", "different names"),
        ("{camera} -o a.mp4 -o b.jpg --start 5 --duration 5", "less than --duration"),
        ("{camera} -o a.png -o - --quality 50", "no effect"),
        ("{camera} -o a.png -o - --codec hevc", "no effect"),
        ("{camera} -o a.mp4 --segment 5", "a-%Y%m%d-%H%M%S.mp4"),
        ("{camera} -o a-%S.mp4 -o 100%%dark.mp4 --segment 5", "100%%dark.mp4 needs a pattern"),
        ("{camera} -o rtsp://{relay}/a -o a-%S.jpg --segment 5", "is for a recording"),
        ("{camera} -o a-%S.mp4 --segment 0.9", "at least 1"),
        ("{camera} -o a-%S.mp4 --segment 0", "at least 1"),
        ("{camera} -o a-%S.mp4 --segment nan", "at least 1"),
    ],
)
def test_wrong_usage_names_its_cause_and_writes_nothing(dynnorm, tmp_path, command, cause):
    names = {"camera": f"camera:{tmp_path}/video0", "relay": f"127.0.0.1:{free_port()}", "password": PASSWORD}
    status, said = dynnorm("adapt", *command.format(**names).split())
    assert (status, files(), PASSWORD in said) == (2, SOURCES, False)
    assert cause in said
