import socket
import subprocess
import sys

import numpy as np
import pytest

import dynnorm_engine
from dynnorm_client import Client, InputError, Metrics, TransportError
from tests.client.frames import assert_same, dark_frame, encoded

ARRAYS = {
    "uint8": dark_frame(),
    "grey": dark_frame(shape=(36, 48)),
    "one channel": dark_frame(shape=(36, 48, 1)),
    "alpha": dark_frame(shape=(36, 48, 4)),
    "uint16": dark_frame(dtype=np.uint16),
    "float32": dark_frame(dtype=np.float32),
    "float64": dark_frame(dtype=np.float64),
    "strided": dark_frame()[::-2, ::3, ::-1],
    "transposed": dark_frame(shape=(36, 48)).T,
    "one pixel": dark_frame(shape=(1, 1)),
}


@pytest.fixture
def deaf_url():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize("name", ARRAYS)
def test_an_array_comes_back_as_the_engine_made_it(client, name):
    assert_same([client.adapt(ARRAYS[name])], [dynnorm_engine.adapt(ARRAYS[name]).image])


@pytest.mark.parametrize("kind", [str, lambda path: path, lambda path: path.read_bytes()])
def test_a_file_is_adapted_with_the_settings_given(client, tmp_path, kind):
    (path := tmp_path / "night é.png").write_bytes(encoded(dark_frame()))
    expected = dynnorm_engine.adapt(dark_frame(), dynnorm_engine.Settings(strength=0.5)).image
    assert_same([client.adapt(kind(path), strength=np.float32(0.5), steps=None)], [expected])


def test_the_metrics_have_the_engines_keys():
    assert set(Metrics.model_fields) == set(dynnorm_engine.Metrics.model_fields)


def test_the_image_can_be_drawn_on(client):
    assert client.adapt(dark_frame()).image.flags.writeable


@pytest.mark.parametrize("bgr", [False, True])
@pytest.mark.parametrize("format", ["jpeg", "png"])
def test_an_encoded_array_keeps_its_channel_order(server_url, bgr, format):
    with Client(server_url, bgr=bgr) as client:
        result = client.adapt(dark_frame(), format=format, strength=0)
    assert result.media_type == f"image/{format}"
    np.testing.assert_allclose(result.image.mean((0, 1)), dark_frame().mean((0, 1)), atol=2)


def test_bgr_decodes_a_file_in_opencvs_order(server_url):
    with Client(server_url, bgr=True) as client:
        assert_same([client.adapt(encoded(dark_frame()), strength=0)], [dark_frame()[..., ::-1]])


@pytest.mark.parametrize(
    ("picture", "options", "code", "named"),
    [
        (encoded(dark_frame())[:200], {}, "damaged_picture", "."),
        (b"not a picture", {}, "unsupported_format", "."),
        (encoded(dark_frame()), {"strenght": 1}, "invalid_settings", "strenght"),
        (dark_frame(), {"strength": 7}, "invalid_settings", "strength"),
        (dark_frame(), {"steps": float("nan")}, "invalid_settings", "steps"),
        (dark_frame(), {"format": "jpeg", "quality": 0}, "invalid_settings", "quality"),
        (dark_frame(dtype=np.uint16), {"format": "jpeg"}, "unsupported_format", "uint16"),
        (dark_frame(dtype=np.int32), {}, "invalid_message", "int32"),
        (np.zeros((0, 4), np.uint8), {}, "invalid_message", "empty"),
        ("missing.jpg", {}, None, "missing.jpg"),
        (None, {}, None, "NoneType"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(client, picture, options, code, named):
    with pytest.raises(InputError, match=named) as caught:
        client.adapt(picture, **options)
    assert caught.value.code == code


@pytest.mark.parametrize("url", ["localhost:8000", "", "ftp://host", "http://", "http://h:x", "http://me:secret@host"])
def test_a_bad_address_is_refused_without_repeating_a_password(url):
    with pytest.raises(InputError, match="address") as caught:
        Client(url)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("picture", [b"bytes", dark_frame()], ids=["rest", "websocket"])
def test_a_server_that_is_not_there_is_named(deaf_url, picture):
    with Client(deaf_url) as client, pytest.raises(TransportError, match=deaf_url):
        client.adapt(picture)


@pytest.mark.parametrize("picture", [b"bytes", dark_frame()], ids=["rest", "websocket"])
def test_a_server_that_never_answers_times_out(picture):
    with (
        socket.create_server(("127.0.0.1", 0)) as mute,
        Client(f"http://127.0.0.1:{mute.getsockname()[1]}", timeout=0.2) as client,
        pytest.raises(TransportError, match="in time"),
    ):
        client.adapt(picture)


@pytest.mark.parametrize("picture", [encoded(dark_frame()), dark_frame()], ids=["rest", "websocket"])
def test_proxy_variables_do_not_apply_to_loopback(server_url, deaf_url, monkeypatch, picture):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    for name in ("http_proxy", "https_proxy", "ws_proxy", "all_proxy"):
        monkeypatch.setenv(name, deaf_url)
    with Client(server_url + "/") as client:
        assert_same([client.adapt(picture, strength=0)], [dark_frame()])


def test_closing_the_client_closes_its_streams(client, stream):
    client.close()
    for use in (lambda: stream.send(dark_frame()), lambda: client.adapt(b"bytes")):
        with pytest.raises(TransportError, match="closed"):
            use()


def test_importing_the_sdk_loads_nothing_of_the_servers():
    code = "import sys, dynnorm_client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "cv2", "av", "fastapi", "dynnorm_engine", "dynnorm_service"} & set(loaded)


@pytest.mark.parametrize("picture", [dark_frame(), encoded(dark_frame())], ids=["array", "bytes"])
@pytest.mark.parametrize(("name", "value"), [("delivery", "every"), ("fps", 25)])
def test_a_streams_option_is_refused_for_one_picture(client, picture, name, value):
    with pytest.raises(InputError, match=name):
        client.adapt(picture, **{name: value})


@pytest.mark.parametrize("shape", [(36, 48), (36, 48, 3), (36, 48, 4)])
def test_a_png_reply_keeps_its_16_bits(client, shape):
    frame = dark_frame(shape=shape, dtype=np.uint16)
    assert_same([client.adapt(frame, format="png")], [dynnorm_engine.adapt(frame).image])
