import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from dynnorm_engine import Adapter
from dynnorm_service.cli.plan import _order_sequence
from dynnorm_service.cli.sources import find_sources
from tests.service.media import clips
from tests.service.media.stills import RGB, written

NUMBERS = (1, 2, 9, 10, 100)


@pytest.fixture
def shots(dynnorm):
    Path("in").mkdir()
    frames = [np.asarray(Image.open("dark.png")) + np.uint8(index) for index in range(len(NUMBERS))]
    for number, frame in zip(NUMBERS, frames, strict=True):
        Image.fromarray(frame).save(f"in/shot{number}.png")
    return frames


@pytest.mark.parametrize("remote", [False, True])
def test_pictures_are_one_stream_in_the_order_of_their_numbers(dynnorm, shots, server_url, remote):
    server = ("--server", server_url) if remote else ()
    as_a_shell_sorts = sorted(map(str, Path("in").iterdir()))
    assert dynnorm("adapt", *as_a_shell_sorts, "-o", "out", "--sequence", "--fps", "10", *server)[0] == 0
    adapter = Adapter()
    for seq, (number, frame) in enumerate(zip(NUMBERS, shots, strict=True)):
        assert np.array_equal(Image.open(f"out/shot{number}.png"), adapter.process(frame, seq / 10).image)


@pytest.mark.usefixtures("shots")
def test_a_sequence_becomes_a_video_without_its_bad_picture(dynnorm):
    Path("in/shot5.png").write_bytes(Path("dark.png").read_bytes()[:200])
    status, said = dynnorm("adapt", "in", "-o", "out.mp4", "--sequence", "--fps", "10", "--metrics", "m")
    assert (status, "in/shot5.png: " in said) == (1, True)
    assert list(map(float, clips.read_times("out.mp4"))) == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])
    lines = map(json.loads, Path("m").read_text().splitlines())
    assert [line["source"] for line in lines] == [f"in/shot{number}.png" for number in NUMBERS]


@pytest.mark.parametrize("format", ["jpeg", "png", "webp", "tiff", "avif", "heic"])
@pytest.mark.parametrize(
    ("times", "is_by_time"),
    [
        ([("22:00:00",), ("22:00:01",), ("22:00:01",), ("22:00:02",)], True),
        ([("22:00:00", "1"), ("22:00:00", "25"), ("22:00:00", "3"), ("22:00:00", "45")], True),
        (
            [
                (f"02:{minute}:00", "", zone)
                for minute, zone in ((58, "+02:00"), (59, "+02:00"), (10, "+01:00"), (11, "+01:00"))
            ],
            True,
        ),
        ([("22:00:00",), ("22:00:01",), ("22:00:02",), ()], False),
    ],
    ids=["one second for two", "fractions", "the clocks go back", "one has none"],
)
def test_pictures_go_by_the_time_taken_where_all_have_one(tmp_path, format, times, is_by_time):
    paths = [tmp_path / f"DSC_{number:04}.{format}" for number in (9998, 9999, 1, 2)]
    for path, time in zip(paths, times, strict=True):
        exif = Image.Exif()
        if time:
            exif[0x8769] = dict(zip((0x9003, 0x9291, 0x9011), (f"2025:10:26 {time[0]}", *time[1:]), strict=False))
        path.write_bytes(written(RGB[:16, :16], format, exif=exif.tobytes()))
    found = find_sources([str(tmp_path)], [])
    _order_sequence(found, SimpleNamespace(sources=[]))
    assert [source.content for source in found.sources] == (paths if is_by_time else sorted(paths))


def test_a_counter_that_rolls_over_does_not_turn_back_time(dynnorm):
    for second, number in enumerate((9999, 1)):
        exif = Image.Exif()
        exif[0x8769] = {0x9003: f"2025:03:04 22:00:0{second}"}
        Image.new("L", (32, 32), 50 + 100 * second).save(f"{number}.jpg", exif=exif)
    assert dynnorm("adapt", "1.jpg", "9999.jpg", "-o", "out.mp4", "--sequence", "--strength", "0")[0] == 0
    assert np.diff(clips.read_lumas("out.mp4")) > 50
