"""Every format, and settings that are lists, through REST, the websocket and the SDK."""

import numpy as np
import pytest
from PIL import Image

from dynnorm_client import Client
from dynnorm_engine import Adapter, Settings, adapt
from dynnorm_service.media.pictures import READABLE, SUFFIXES, decode_picture, default_format
from tests.service.media.stills import RGB, RGBA, sample, tiff, written


@pytest.fixture
def client(server_url):
    with Client(server_url) as client:
        yield client


@pytest.mark.parametrize("format", READABLE)
def test_any_format_is_adapted_and_saved(client, tmp_path, format):
    result, target = client.adapt(sample(format)), default_format(format)
    assert result.media_type == f"image/{target}"
    own = tmp_path / f"bright{next(suffix for suffix, name in SUFFIXES.items() if name == target)}"
    result.save(own)
    assert own.read_bytes() == result.data
    if target == "jxl":  # Pillow, and so the SDK, cannot decode it.
        return
    result.save(tmp_path / "other.jpg")
    assert np.array_equal(result.image, decode_picture(result.data).pixels)
    assert Image.open(tmp_path / "other.jpg").size == (48, 32)


def test_scene_linear_light_comes_back_as_a_sixteen_bit_png_on_a_stream_too(client):
    light = adapt(decode_picture(sample("hdr")).pixels, Settings(linear=True)).image
    with client.stream(delivery="every") as stream:
        [streamed] = stream.map([sample("hdr")])
    for result in streamed, client.adapt(sample("hdr")):
        assert np.abs(result.image / 65535 - light).max() < 1e-4


@pytest.mark.parametrize("pixels", [RGB, RGBA])
def test_a_deep_colour_tiff_keeps_its_depth_in_the_sdk(client, pixels):
    deep = pixels * np.uint16(251)
    assert np.array_equal(client.adapt(tiff(deep, photometric="rgb"), strength=0).image, deep)


def test_hidden_pixels_do_not_set_the_exposure(client):
    pixels = np.dstack((RGB // 6, np.full((32, 48), 255, np.uint8)))
    results = []
    for hidden in (0, 255):
        pixels[:, 24:] = hidden, hidden, hidden, 0
        results.append(client.adapt(written(pixels, "png")).image[:, :24].astype(int))
    assert np.abs(results[0] - results[1]).mean() < 1


def test_lists_are_settings_everywhere(client):
    frame, lists = RGB * np.uint16(4), {"roi": [0.5, 0.5, 1, 1], "input_range": (0, 4095)}
    expected, data = adapt(frame, Settings(**lists)).image, tiff(frame, photometric="rgb")
    assert not np.array_equal(expected, adapt(frame, Settings(input_range=(0, 4095))).image)
    assert np.array_equal(client.adapt(data, **lists).image, expected)
    with client.stream(delivery="every", **lists) as stream:
        assert np.array_equal(next(iter(stream.map([frame]))).image, expected)
    with client.stream(delivery="every") as stream:
        stream.update(**lists)
        assert np.array_equal(next(iter(stream.map([frame]))).image, expected)


def test_a_fault_of_the_engine_is_not_blamed_on_the_picture(http, monkeypatch):
    def broken(*_, **__):
        raise ValueError("a bug")

    monkeypatch.setattr(Adapter, "process", broken)
    assert http.post("/v1/adapt", content=sample("png")).json()["code"] == "internal"
