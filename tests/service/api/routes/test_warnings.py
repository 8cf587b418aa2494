"""Faulty pictures and lost metadata, alike over REST, the websocket, the SDK and the command."""

import json
import struct
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest

from dynnorm_client import Client
from dynnorm_service.cli import main
from dynnorm_service.media.pictures import jpeg_planes
from tests.service.api.talk import assert_names, dark_frame, decoded, encoded, open_stream
from tests.service.media.stills import CLIP, RGB, dng, sample, shown, written, xmp
from tests.service.media.test_picture_quirks import JPEG_QUIRKS, PNG_QUIRKS, with_chunk

JPEG = encoded(dark_frame(), "JPEG")
MOTION = written(dark_frame(), "jpeg", xmp=xmp('xmp:Rating="5" GCamera:MotionPhoto="1"')) + CLIP
LOST_CLIP = "Left out: the motion photo's video clip."


@pytest.fixture
def everywhere(http, server_url, tmp_path):
    """A picture's results over REST, in a stream and from the command."""

    def adapt(data, format, strength=1):
        query, target = f"format={format}&strength={strength}", tmp_path / f"result.{format}"
        with open_stream(server_url, query) as talk:
            talk.socket.send(data)
            streamed = talk.hear()["data"]
        (tmp_path / "source").write_bytes(data)
        assert main(["adapt", f"{tmp_path}/source", "-o", str(target), "--overwrite", f"--strength={strength}"]) == 0
        replies = http.post(f"/v1/adapt?{query}", content=data).content, streamed, target.read_bytes()
        return np.array([decoded(reply) for reply in replies], int)

    return adapt


@pytest.mark.parametrize(("format", "quirks"), [("jpeg", JPEG_QUIRKS), ("png", PNG_QUIRKS)], ids=["jpeg", "png"])
def test_a_quirk_changes_no_result(everywhere, format, quirks):
    data = encoded(dark_frame(), format)
    expected = everywhere(data, "png")
    for name, quirk in quirks.items():
        assert np.array_equal(everywhere(quirk(data), "png"), expected), name


def test_a_quirk_does_not_take_a_streams_jpeg_off_its_planes(server_url):
    results = []
    for name in (None, "zeros in the scan header", "no end", "two profiles", "padding before the end"):
        with open_stream(server_url) as talk:
            talk.socket.send(JPEG_QUIRKS[name](JPEG) if name else JPEG)
            results.append(decoded(talk.hear()["data"]))
    assert all(np.array_equal(result, results[0]) for result in results)


def test_a_pngs_gamma_is_applied_before_it_is_adapted(everywhere):
    def linear_png(pixels):
        return with_chunk(encoded(pixels), b"gAMA", struct.pack(">I", 100_000))

    assert np.abs(everywhere(linear_png(np.full((16, 16), 55, np.uint8)), "jpeg", strength=0) - 128).max() <= 1
    dark = linear_png(dark_frame() // 4)
    in_srgb = encoded(everywhere(dark, "bmp", strength=0)[0].astype(np.uint8))
    assert np.array_equal(everywhere(dark, "bmp"), everywhere(in_srgb, "bmp"))


def test_rest_has_warnings_in_a_header_and_in_json_only_if_there_are_any(http):
    for data, warnings in (MOTION, [LOST_CLIP]), (JPEG, None):
        plain = http.post("/v1/adapt", content=data)
        body = http.post("/v1/adapt", content=data, headers={"Accept": "application/json"}).json()
        assert json.loads(plain.headers.get("X-Dynnorm-Warnings", "null")) == body.get("warnings") == warnings
        assert b64decode(body["image"]) == plain.content


def test_a_jpeg_that_stays_in_planes_keeps_its_metadata_and_warns(server_url, monkeypatch):
    calls, encode = [], jpeg_planes.encode
    monkeypatch.setattr(jpeg_planes, "encode", lambda *given: calls.append(given) or encode(*given))
    with open_stream(server_url) as talk:
        for data in MOTION, JPEG, JPEG * 3:
            talk.socket.send(data)
        motion, plain, several = talk.end()
    assert (len(calls), motion["warnings"], "warnings" in plain) == (2, [LOST_CLIP], False)
    packet = shown(motion["data"]).info["xmp"]
    assert (b'Rating="5"' in packet, b"MotionPhoto" in packet) == (True, False)
    assert_names(several, "unsupported_format", "3 frames")


def test_the_sdk_has_the_warnings_and_hears_that_raw_frames_take_no_quality(server_url):
    with Client(server_url) as client:
        assert client.adapt(MOTION).warnings == (LOST_CLIP,)
        assert client.adapt(dark_frame()).warnings == ()
        [warning] = client.adapt(dark_frame(), quality=50).warnings
    assert "raw pixels, so the reply ignores quality" in warning


@pytest.mark.parametrize("flags", [[], ["--sequence"]])
def test_the_command_warns_of_each_file_in_a_folder_and_succeeds(tmp_path, monkeypatch, capsys, flags):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in "a.jpg", "b.jpg":
        Path("in", name).write_bytes(MOTION)
    assert main(["adapt", "in", "-o", "out", *flags]) == 0
    assert capsys.readouterr().err.splitlines() == [f"dynnorm: in/{name}.jpg: {LOST_CLIP}" for name in "ab"]


def test_the_command_reads_jpeg_xl_pnm_and_raw_files_in_a_folder(tmp_path, capsys):
    for name, format in {"a.jxl": "jxl", "b.ppm": "pnm", "c.dng": "raw"}.items():
        (tmp_path / name).write_bytes(dng(RGB / 2550) if format == "raw" else sample(format))
    assert main(["adapt", str(tmp_path), "-o", str(tmp_path / "out")]) == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.jxl", "b.png", "c.tif"]
    assert "input_range" not in capsys.readouterr().err
    assert shown((tmp_path / "out/c.tif").read_bytes()).size == (48, 32)


def test_a_line_of_a_million_pixels_is_refused_with_the_limit(http, server_url):
    line = np.zeros((1, 1_000_000), np.uint8)
    assert_names(http.post("/v1/adapt", content=encoded(line)).json(), "too_large", "65,535")
    with open_stream(server_url) as talk:
        talk.send_raw(line)
        assert_names(talk.hear(), "too_large", "65,535")
