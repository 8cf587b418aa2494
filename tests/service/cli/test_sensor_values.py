"""Thermal and 12-bit values, with no `input_range`, through the command and the server."""

from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile

from dynnorm_client import Client
from dynnorm_service.media.pictures import decode_picture
from tests.engine.scenes import gap, shoot, small, still, thermal
from tests.service.cli.recordings import ffmpeg
from tests.service.media.clips import read_frames
from tests.test_readme import examples

TWELVE_BITS = shoot(small())[..., 1] * np.uint16(3)


def grey_frames(path):
    return [frame.to_ndarray(format="gray") for frame in read_frames(path)]


@pytest.mark.parametrize(
    ("frame", "layout"), [(thermal(), "gray16le"), (thermal(), "gray12le"), (TWELVE_BITS, "gray16le")]
)
def test_a_sensors_video_is_visible_here_and_on_a_server(dynnorm, server_url, frame, layout):
    cv2.imwrite("frame.png", frame)
    ffmpeg(f"-loop 1 -i frame.png -frames:v 3 -pix_fmt {layout} -c:v ffv1 in.mkv")
    assert dynnorm("adapt", "in.mkv", "-o", "here.mp4") == (0, "")
    assert dynnorm("adapt", "in.mkv", "-o", "there.mp4", "--server", server_url) == (0, "")
    np.testing.assert_array_equal(grey_frames("here.mp4"), grey_frames("there.mp4"))
    assert np.ptp(np.percentile(grey_frames("here.mp4")[-1], (2, 98))) > 130


@pytest.mark.parametrize("frame", [thermal(), thermal() / np.float32(100), TWELVE_BITS], ids=["raw", "kelvin", "12"])
def test_a_sensors_picture_is_visible_from_the_command_and_over_rest(dynnorm, http, frame):
    tifffile.imwrite("in.tif", frame)
    assert dynnorm("adapt", "in.tif", "-o", "out.tif") == (0, "")
    assert http.post("/v1/adapt", content=Path("in.tif").read_bytes()).content == Path("out.tif").read_bytes()
    np.testing.assert_array_equal(tifffile.imread("out.tif"), still(frame))


def test_a_thermal_stream_is_visible_over_the_websocket(server_url):
    with Client(server_url) as client, client.stream(delivery="every") as stream:
        [result] = stream.map([thermal()])
    np.testing.assert_array_equal(result.image, still(thermal()))


def test_very_dark_video_of_ten_bits_is_not_taken_for_a_sensors_values(dynnorm):
    dark = "testsrc2=s=64x48:d=0.2,format=yuv420p10le,lutyuv=y=64+(val-64)/25:u=512+(val-512)/25:v=512+(val-512)/25"
    ffmpeg(f"-f lavfi -i {dark} -c:v ffv1 in.mkv")
    assert dynnorm("adapt", "in.mkv", "-o", "a.mp4", "--max-gain", "2") == (0, "")
    assert dynnorm("adapt", "in.mkv", "-o", "b.mp4", "--max-gain", "2", "--input-range", "0,65535") == (0, "")
    assert gap(grey_frames("a.mp4")[-1], grey_frames("b.mp4")[-1]) == 0


@pytest.mark.usefixtures("dynnorm")
def test_the_manuals_cure_for_a_bayer_mosaic_gives_its_colours():
    [example] = examples("docs/formats.md", "python")
    cv2.imwrite("mosaic.png", np.tile(np.array([[900, 400], [400, 50]], np.uint16), (8, 8)))
    exec(example, {})
    assert decode_picture(Path("colour.png").read_bytes()).pixels[8, 8].tolist() == [900, 400, 50]


@pytest.mark.parametrize(("layout", "unit"), [("bayer_rggb8", np.uint8(1)), ("bayer_rggb16le", np.uint16(257))])
def test_video_that_states_its_mosaic_gets_its_colours(dynnorm, layout, unit):
    (np.tile(np.array([[90, 40], [40, 5]], np.uint8), (16, 16)) * unit).tofile("mosaic")
    ffmpeg(f"-f rawvideo -pix_fmt {layout} -s 32x32 -i mosaic -c copy in.nut")
    assert dynnorm("adapt", "in.nut", "-o", "out.bmp", "--strength", "0") == (0, "")
    assert cv2.imread("out.bmp")[16, 16, ::-1] == pytest.approx([90, 40, 5], abs=3)


def test_grey_video_of_sixteen_bits_keeps_its_exact_values(dynnorm):
    cv2.imwrite("frame.png", ramp := np.arange(2**16, dtype=np.uint16).reshape(256, 256))
    ffmpeg("-i frame.png -c:v ffv1 in.mkv")
    assert dynnorm("adapt", "in.mkv", "-o", "out.png", "--strength", "0") == (0, "")
    np.testing.assert_array_equal(cv2.imread("out.png", cv2.IMREAD_UNCHANGED)[..., 0], ramp)
