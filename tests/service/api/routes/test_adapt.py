import base64
import json

import httpx
import numpy as np
import pytest

from dynnorm_engine import Metrics, Settings, adapt
from dynnorm_service.stills import adapt as stills
from tests.service.api.talk import dark_frame, decoded, encoded

PNG = encoded(dark_frame())
JPEG = encoded(dark_frame(), "JPEG")


def assert_problem(response, status, code, naming=""):
    assert response.status_code == status
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (problem["status"], problem["code"]) == (status, code)
    assert problem["detail"]
    assert naming in problem["detail"]


@pytest.mark.parametrize("body", [{"content": PNG}, {"files": {"file": ("night.png", PNG)}}], ids=["body", "form"])
def test_reply_is_the_engines_result_with_the_querys_settings(http, body):
    response = http.post("/v1/adapt?strength=0.5", **body)
    expected = adapt(dark_frame(), Settings(strength=0.5))
    np.testing.assert_array_equal(decoded(response.content), expected.image)
    assert Metrics.model_validate_json(response.headers["X-Dynnorm-Metrics"]).steps == expected.metrics.steps


@pytest.mark.parametrize("header", ["image/png", "application/x-www-form-urlencoded", "application/json"])
def test_content_decides_the_format(http, header):
    response = http.post("/v1/adapt", content=JPEG, headers={"Content-Type": header})
    assert response.headers["content-type"] == "image/jpeg"


def test_format_and_quality_shape_the_reply(http):
    rough, fine = (http.post(f"/v1/adapt?format=JPG&quality={quality}", content=PNG) for quality in (10, 95))
    assert rough.headers["content-type"] == "image/jpeg"
    assert len(rough.content) < len(fine.content)


def test_json_reply_holds_the_same_picture(http):
    response = http.post("/v1/adapt", content=PNG, headers={"Accept": "application/json"})
    reply = response.json()
    assert base64.b64decode(reply["image"]) == http.post("/v1/adapt", content=PNG).content
    assert reply["media_type"] == "image/png"
    assert reply["metrics"] == json.loads(response.headers["X-Dynnorm-Metrics"])


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("application/json, text/plain, */*", "application/json"),
        ("image/*, application/json; q=0.5", "image/png"),
        ("application/json;q=0", "image/png"),
        ("application/json;q=x", "image/png"),
    ],
)
def test_accept_is_weighed(http, accept, media_type):
    assert http.post("/v1/adapt", content=PNG, headers={"Accept": accept}).headers["content-type"] == media_type


@pytest.mark.parametrize(
    "query",
    ["strength=7", "strength=nan", "mode=loud", "strenght=1", "format=doc", "quality=0", "fps=5", "loops=1&loops=2"],
)
def test_wrong_setting_is_named(http, query):
    assert_problem(http.post(f"/v1/adapt?{query}", content=PNG), 422, "invalid_settings", query.partition("=")[0])


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        ({"content": PNG[:200]}, 400, "damaged_picture"),
        ({"content": JPEG[:200]}, 400, "damaged_picture"),
        ({"content": b""}, 400, "damaged_picture"),
        ({"content": b"Dear diary, this is no picture."}, 415, "unsupported_format"),
        ({"files": {"picture": PNG}}, 400, "invalid_message"),
        ({"files": {"file": PNG}, "data": {"strength": "0.5"}}, 400, "invalid_message"),
        ({"content": b"torn", "headers": {"Content-Type": "multipart/form-data"}}, 400, "invalid_message"),
        ({"content": b"torn", "headers": {"Content-Type": "multipart/form-data; boundary=x"}}, 400, "invalid_message"),
    ],
)
def test_bad_body_is_refused_and_the_server_goes_on(http, body, status, code):
    assert_problem(http.post("/v1/adapt", **body), status, code)
    assert http.post("/v1/adapt", content=PNG).status_code == 200


@pytest.mark.parametrize(
    ("body", "limit"),
    [
        (lambda: {"content": bytes(20_001)}, "max_upload_bytes"),
        (lambda: {"content": bytes(8_000_000)}, "max_upload_bytes"),
        (lambda: {"content": iter([bytes(1000)] * 21)}, "max_upload_bytes"),
        (lambda: {"files": {"file": bytes(20_001)}}, "max_upload_bytes"),
        (lambda: {"content": encoded(np.zeros((100, 51), np.uint8))}, "5000"),
    ],
    ids=["declared", "far past", "chunked", "form", "pixels"],
)
def test_limit_is_enforced_and_named(small_server_url, body, limit):
    with httpx.Client(base_url=small_server_url, trust_env=False) as http:
        response = http.post("/v1/adapt", **body())
        assert_problem(response, 413, "too_large")
        assert limit in response.json()["detail"].replace(",", "")
        assert http.post("/v1/adapt", content=PNG).status_code == 200


def test_wrong_path_and_method_are_problems_too(http):
    assert_problem(http.get("/v2/adapt"), 404, "not_found")
    assert_problem(http.get("/v1/adapt"), 405, "method_not_allowed", "POST")
    assert_problem(http.get("/v1/stream"), 400, "invalid_message", "websocket")


def test_fault_of_ours_is_logged_and_not_shown(http, monkeypatch, caplog):
    def broken(*args):
        raise OSError("/secret/path")

    monkeypatch.setattr(stills, "encode_picture", broken)
    response = http.post("/v1/adapt", content=PNG)
    assert_problem(response, 500, "internal")
    assert "secret" not in response.text
    assert "secret" in caplog.text
