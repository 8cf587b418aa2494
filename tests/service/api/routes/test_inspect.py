"""/v1/inspect, and `max_size`, which it shares with /v1/adapt."""

import io
import json
from base64 import b64decode

import cv2
import httpx
import numpy as np
import pytest
from PIL import Image

from dynnorm_engine import Settings
from dynnorm_engine._trace import trace
from tests.servers import running_server
from tests.service.api.talk import TIMEOUT_SECONDS, dark_frame, decoded, encoded

PICTURE = encoded(dark_frame())
ROUTES = ["/v1/adapt", "/v1/inspect"]


def post(url, content=PICTURE, **options):
    return httpx.post(url, content=content, timeout=TIMEOUT_SECONDS, trust_env=False, **options)


@pytest.mark.parametrize("mode", ["natural", "detail", "paper"])
@pytest.mark.parametrize("more", [{}, {"max_size": 40, "loops": 2}], ids=str)
def test_peak_is_that_of_the_adapted_picture(http, mode, more):
    adapted, inspected = (http.post(route, params={"mode": mode, **more}, content=PICTURE) for route in ROUTES)
    metrics, found = json.loads(adapted.headers["X-Dynnorm-Metrics"]), inspected.json()
    assert found["step"] == found["peak_step"] == metrics["peak_step"] < len(found["entropy"])
    assert found["entropy"][found["peak_step"] - 1] == metrics["entropy_peak"]
    assert (found["width"], found["height"], found["linear"], found["hint"]) == (64, 48, False, None)


def test_layers_are_from_the_step_that_is_asked_for(http):
    found = http.post("/v1/inspect?steps=3", files={"file": PICTURE}).json()
    expected = trace(dark_frame(), Settings(steps=3))
    assert found["step"] == 3 != found["peak_step"]
    for name in ("minimum", "maximum"):
        np.testing.assert_allclose(decoded(b64decode(found[name])), 255 * getattr(expected, name), atol=0.51)


def test_a_dark_deep_picture_gets_a_hint_and_deep_layers_and_a_thermal_one_needs_none(http):
    pixels = dark_frame(shape=(48, 64), dtype="uint16")
    found = http.post("/v1/inspect", content=encoded(pixels)).json()
    assert "input_range" in found["hint"]
    assert pixels.mean() < decoded(b64decode(found["maximum"])).max() <= pixels.max()
    assert http.post("/v1/inspect", content=encoded(7000 + pixels // 16)).json()["hint"] is None


@pytest.mark.parametrize(("query", "linear"), [("", True), ("linear=false", False)])
def test_radiance_picture_is_linear_unless_told_otherwise(http, query, linear):
    file = cv2.imencode(".hdr", 50 * dark_frame(dtype="float32"))[1].tobytes()
    assert http.post(f"/v1/inspect?max_size=32&{query}", content=file).json()["linear"] is linear


def test_sizes_are_those_of_the_upright_picture(http):
    exif, file = Image.Exif(), io.BytesIO()
    exif[0x0112] = 6
    Image.fromarray(dark_frame()).save(file, "JPEG", exif=exif)
    found = http.post("/v1/inspect?max_size=32", content=file.getvalue()).json()
    assert (found["width"], found["height"], decoded(b64decode(found["minimum"])).shape) == (48, 64, (16, 12))


@pytest.mark.parametrize(("max_size", "shape"), [(32, (24, 32)), (64, (48, 64)), (10**30, (48, 64)), (1, (1, 1))])
def test_max_size_only_shrinks(http, max_size, shape):
    assert decoded(http.post(f"/v1/adapt?max_size={max_size}", content=PICTURE).content).shape[:2] == shape


def test_shrinking_averages_and_hidden_colours_stay_hidden(http):
    pixels = np.array([[[10, 20, 30, 255], [30, 40, 50, 255]], [[255, 255, 255, 0]] * 2], np.uint8)
    reply = http.post("/v1/adapt?max_size=1&strength=0", content=encoded(pixels))
    assert decoded(reply.content).tolist() == [[[20, 30, 40, 128]]]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("query", "content", "code"),
    [
        ("max_size=0", PICTURE, "invalid_settings"),
        ("colour=1", PICTURE, "invalid_settings"),
        ("", b"words", "unsupported_format"),
        ("", PICTURE[:200], "damaged_picture"),
        ("", bytes(30_000), "too_large"),
        ("max_size=10", encoded(np.zeros((100, 100), np.uint8)), "too_large"),
    ],
    ids=["size", "name", "words", "cut", "bytes", "pixels"],
)
def test_refusals(small_server_url, route, query, content, code):
    assert post(f"{small_server_url}{route}?{query}", content).json()["code"] == code


@pytest.mark.parametrize("route", ROUTES)
def test_key_budget_and_deadline_hold_and_layers_count_at_the_shrunk_size(route):
    with running_server(api_keys="secret", max_pixels_in_flight=10_000, frame_deadline=0.5) as url:

        def ask(query):
            return post(f"{url}{route}?{query}", headers={"Authorization": "Bearer secret"})

        assert post(url + route).status_code == 401
        assert ask("mode=paper").json()["code"] == "too_large"
        assert ask("mode=paper&max_size=16").status_code == 200
        assert ask("steps=100000&loops=50").json()["code"] == "deadline"
