import json
import logging
import shutil
import signal
import socket
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from dynnorm_engine import Adapter, Metrics, Settings, adapt
from tests.service.media import clips

SOURCES = {"dark.png", "dark.mp4"}


def files():
    return {path.as_posix() for path in Path().rglob("*") if path.is_file()}


def lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


@pytest.fixture
def before_each_frame(monkeypatch):
    """Has something happen while the real engine is at work."""

    def arrange(event):
        process = Adapter.process

        def interrupted(*arguments):
            event()
            return process(*arguments)

        monkeypatch.setattr(Adapter, "process", interrupted)

    return arrange


def test_a_picture_is_what_the_engine_makes_of_it(dynnorm):
    assert dynnorm("adapt", "dark.png", "-o", "out.PNG", "--strength", "0.7", "--brightness", "-1")[0] == 0
    expected = adapt(np.asarray(Image.open("dark.png")), Settings(strength=0.7, brightness=-1)).image
    assert np.array_equal(Image.open("out.PNG"), expected)


def test_a_video_comes_back_brighter_with_its_frames_and_sound(dynnorm):
    assert dynnorm("adapt", "dark.mp4", "-o", "night: é.mp4")[0] == 0
    result = Path("night: é.mp4").resolve()
    assert clips.read_planes(result)[0].mean() > 1.5 * clips.read_planes("dark.mp4")[0].mean()
    assert clips.read_times(result) == clips.read_times("dark.mp4")
    assert clips.read_sound(result) == clips.read_sound("dark.mp4")


def test_metrics_have_a_line_for_each_frame(dynnorm):
    dynnorm("adapt", "dark.mp4", "-o", "out.mp4", "--metrics", "m.jsonl")
    assert [(line["source"], line["seq"], line["timestamp"]) for line in lines("m.jsonl")] == [
        ("dark.mp4", seq, float(time)) for seq, time in enumerate(clips.read_times("dark.mp4"))
    ]
    assert set(lines("m.jsonl")[0]) == {"source", "seq", "timestamp", *Metrics.model_fields}


def test_a_server_gives_the_same_files(dynnorm, server_url):
    command = ("adapt", "dark.png", "dark.mp4", "--strength", "0.8", "--codec", "ffv1")
    assert dynnorm(*command, "-o", "here")[0] == 0
    assert dynnorm(*command, "-o", "there", "--server", server_url) == (0, "")
    assert Path("here/dark.png").read_bytes() == Path("there/dark.png").read_bytes()
    here, there = (
        [f.to_ndarray(format="rgb24") for f in clips.read_frames(f"{at}/dark.mkv")] for at in ("here", "there")
    )
    assert np.array_equal(here, there)


def test_a_server_that_is_down_is_named_and_leaves_nothing(dynnorm):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{not_listening.getsockname()[1]}"
        status, said = dynnorm("adapt", "dark.mp4", "-o", "o.mp4", "--metrics", "m", "--server", f"http://{address}")
    assert (status, address in said, files()) == (1, True, SOURCES)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("dark.png -o out.png --strength 7", "--strength"),
        ("dark.png -o out.png --mode vivid", "--mode"),
        ("dark.png -o out.xyz", ".png"),
        ("dark.png -o out.mp4", "is a picture"),
        ("dark.png dark.mp4 -o out.png", "Name a folder"),
        ("dark.png ./dark.png -o out", "both be written"),
        ("dark.png -o dark.png --overwrite", "is a source"),
        ("dark.png -o . --overwrite", "is a source"),
        ("dark.png -o out.png --metrics dark.png --overwrite", "is a source"),
        ("dark.png -o out.png --metrics out.png", "both be written"),
        ("dark.png -o out.png --metrics . --overwrite", "not an ordinary file"),
        ("dark.png -o out.png --server nonsense", "--server"),
        ("dark.png -o out.png --api-key k", "--server"),
        ("dark.png -o out.png --server {server}/?mode=paper", "--server"),
        ("dark.png -o out.png --server {server} --api-key é", "ASCII"),
        ("- dark.png -o out", "only source"),
        ("- -o out/", "no name"),
        ("dark.png dark.mp4 -o -", "a pipe"),
        (". -o out.png", "Name a folder"),
        (". -o . --overwrite", "is a source"),
        ("dark.png -o out.png --metrics -", "--metrics"),
        ("dark.png -o out.jpg --codec hevc", "--codec"),
        ("dark.png -o out.jpg --start 0", "--start"),
        ("dark.png -o out.jpg --duration 1", "--duration"),
        ("dark.png -o out.jpg --fps 5", "--fps"),
        ("dark.png -o out.png --quality 50", "--quality"),
        ("dark.png -o out.png --format jpeg", "--format"),
        ("dark.png -o out/ --format mp4", "--format"),
        ("dark.mp4 -o out/ --format png", "--format"),
        ("dark.mp4 -o out.webm --codec h264", ".mkv"),
        ("dark.mp4 -o - --codec h264", "--codec"),
        ("dark.mp4 -o out.mkv --codec ffv1 --quality 50", "--quality"),
        ("dark.mp4 -o out.mp4 --sequence", "takes pictures"),
        ("dark.png -o out.png --sequence", "A sequence"),
        ("dark.png -o out.mp4 --sequence --start 1", "--start"),
        ("dark.png -o out.png --roi 0.5,0,0.2,1", "--roi"),
        ("dark.png -o out.png --input-range 5", "--input-range"),
        ("ftp://127.0.0.1/a.png -o out.png", "rtsp://"),
        ("dark.mp4 -o {server}/out.mp4", "rtsp://"),
        ("{server}/camera dark.mp4 -o out.mp4", "one source"),
        ("{server}/camera -o out.mp4 --sequence", "--sequence"),
        ("{server}/camera -o out.mp4 --metrics out.mp4", "different names"),
    ],
)
def test_wrong_usage_names_its_cause_and_writes_nothing(dynnorm, server_url, command, cause):
    status, said = dynnorm("adapt", *command.format(server=server_url).split())
    assert (status, files()) == (2, SOURCES)
    assert cause in said


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_the_source_is_known_through_a_link(dynnorm, link):
    link(Path("link.png"), "dark.png")
    assert dynnorm("adapt", "dark.png", "-o", "link.png", "--overwrite")[0] == 2


def test_an_existing_file_needs_overwrite(dynnorm):
    Path("out.jpg").write_bytes(b"precious")
    assert dynnorm("adapt", "dark.png", "-o", "out.jpg")[0] == 2
    assert Path("out.jpg").read_bytes() == b"precious"
    assert dynnorm("adapt", "dark.png", "-o", "out.jpg", "--overwrite")[0] == 0
    assert Image.open("out.jpg").format == "JPEG"


def test_a_file_that_appears_meanwhile_is_not_replaced(dynnorm, before_each_frame):
    before_each_frame(lambda: Path("out.png").write_bytes(b"precious"))
    assert dynnorm("adapt", "dark.png", "-o", "out.png")[0] == 1
    assert Path("out.png").read_bytes() == b"precious"


def test_bad_inputs_are_reported_and_the_rest_go_on(dynnorm):
    Path("cut.png").write_bytes(Path("dark.png").read_bytes()[:200])
    Path("notes.txt").write_text("not media")
    shutil.copy("dark.png", "misnamed.jpg")
    status, said = dynnorm("adapt", "cut.png", "gone.png", "notes.txt", "misnamed.jpg", "-o", "out")
    assert (status, [path.name for path in Path("out").iterdir()]) == (1, ["misnamed.png"])
    assert all(f"dynnorm: {name}: " in said for name in ("cut.png", "gone.png", "notes.txt"))


def test_a_cut_video_gives_what_could_be_read_and_status_1(dynnorm):
    Path("cut.mp4").write_bytes(Path("dark.mp4").read_bytes()[: clips.packet_offsets("dark.mp4")[5]])
    status, said = dynnorm("adapt", "cut.mp4", "-o", "out.mp4")
    assert (status, "cut short" in said, len(clips.read_frames("out.mp4"))) == (1, True, 5)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_old_target_and_no_partial_file(dynnorm, before_each_frame, number):
    Path("out.mp4").write_bytes(b"precious")
    before_each_frame(lambda: signal.raise_signal(number))
    assert dynnorm("adapt", "dark.mp4", "-o", "out.mp4", "--overwrite", "--metrics", "m") == (1, "dynnorm: stopped\n")
    assert (files(), Path("out.mp4").read_bytes()) == ({*SOURCES, "out.mp4"}, b"precious")


def test_a_target_that_cannot_be_written_is_named(dynnorm):
    status, said = dynnorm("adapt", "dark.mp4", "-o", "dark.png/out.mp4")
    assert (status, "Cannot write dark.png/out.mp4" in said) == (1, True)


def test_the_engine_s_messages_reach_the_user(dynnorm, before_each_frame):
    before_each_frame(lambda: logging.getLogger("dynnorm_engine").info("One moment"))
    assert "dynnorm: One moment\n" in dynnorm("adapt", "dark.png", "-o", "out.png")[1]
