import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from dynnorm_engine import Adapter
from tests.service.media import clips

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
