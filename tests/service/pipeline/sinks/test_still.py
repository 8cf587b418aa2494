import io
import itertools
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import simplejpeg
from PIL import Image

from dynnorm_engine import YuvFrame
from dynnorm_service.cli import main
from dynnorm_service.media.pictures import WRITABLE, decode_picture
from dynnorm_service.pipeline import live
from dynnorm_service.pipeline.frame import TimedFrame
from dynnorm_service.pipeline.sinks.still import encode_still
from tests.service.pipeline.fakes import INFO
from tests.service.pipeline.rig import DARK, dark_jpeg, http_server, probe, reply, send_mjpeg

GREY = {
    "planes": YuvFrame.from_packed(np.full((72, 64), 128, np.uint8), "i420", full_range=True),
    "rgb": np.full((48, 64, 3), 128, np.uint8),
    "deep": np.full((48, 64, 3), 128 * 257, np.uint16),
}


@pytest.mark.parametrize("format", WRITABLE)
@pytest.mark.parametrize("kind", GREY)
def test_any_frame_is_written_in_any_format(kind, format):
    picture = decode_picture(encode_still(TimedFrame(INFO, GREY[kind], 0), format, None))
    assert (picture.format, picture.pixels.shape[:2]) == (format, (48, 64))
    assert picture.pixels.mean() / np.iinfo(picture.pixels.dtype).max == pytest.approx(128 / 255, abs=0.01)
    if format in ("png", "tiff"):
        assert picture.pixels.dtype == (np.uint16 if kind == "deep" else np.uint8)


@pytest.mark.parametrize(
    ("aspect", "limit", "size"),
    [
        (Fraction(3, 2), {}, (96, 48)),
        (Fraction(1, 2), {}, (64, 96)),
        (Fraction(3, 2), {"max_size": 64}, (64, 32)),
        (Fraction(3, 2), {"max_size": 48, "compare": True}, (96, 48)),
    ],
)
def test_pixels_are_made_square(aspect, limit, size):
    frame = TimedFrame(replace(INFO, pixel_aspect=aspect), GREY["planes"], 0)
    assert Image.open(io.BytesIO(encode_still(frame, "png", None, **limit))).size == size


def test_a_cameras_still_has_settled_and_takes_the_flags(tmp_path):
    target, metrics = tmp_path / "still.jpg", tmp_path / "metrics.jsonl"
    target.write_text("mine")
    with http_server(lambda request: send_mjpeg(request, dark_jpeg(), 0.05)) as source:
        command = ["adapt", source, "-o", str(target), "--max-size=80", "--compare", "--quality=20"]
        assert (main(command), target.read_text()) == (2, "mine")
        assert main([*command, "--overwrite", f"--metrics={metrics}"]) == 0
    assert sorted(tmp_path.iterdir()) == [metrics, target]
    assert '"warm": true' in metrics.read_text()
    assert (probe(target)["video"]["width"], probe(target)["video"]["height"]) == (160, 60)
    with Image.open(target) as picture:
        before, after = np.hsplit(np.asarray(picture), 2)
        assert picture.quantization[0][0] > 20
    assert before.mean() == pytest.approx(DARK, abs=4)
    assert after.mean() > 1.5 * DARK


def test_start_is_waited_for(tmp_path):
    """The camera shows the time since it was first asked, at 50 levels a second."""
    target, times = tmp_path / "still.png", []

    def answer(request):
        times.append(time.monotonic())
        reply(request, simplejpeg.encode_jpeg(np.full((48, 64, 3), min(255, 50 * (times[-1] - times[0])), np.uint8)))

    with http_server(answer) as source:
        assert main(["adapt", source, "-o", str(target), "--start=1.8", "--strength=0"]) == 0
    assert np.asarray(Image.open(target)).mean() / 50 > 1.5


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_slow_camera_gives_its_last_frame_and_a_lost_one_none(tmp_path, monkeypatch, is_lost):
    monkeypatch.setattr(live, "DURATION_GRACE_SECONDS", -1)
    target, requests = tmp_path / "still.png", itertools.count()

    def answer(request):
        if not is_lost:
            send_mjpeg(request, dark_jpeg(), 60)
        elif next(requests) == 0:
            reply(request, dark_jpeg())

    with http_server(answer) as source:
        assert main(["adapt", source, "-o", str(target), "--start=1"]) == is_lost
    assert list(tmp_path.iterdir()) == ([] if is_lost else [target])


@pytest.mark.parametrize("flag", ["--duration=1", "--codec=hevc", "--quality=50"])
def test_a_flag_with_no_effect_is_refused(tmp_path, capfd, flag):
    assert main(["adapt", f"camera:{tmp_path}/video0", "-o", str(tmp_path / "still.png"), flag]) == 2
    assert flag.partition("=")[0] in capfd.readouterr().err
