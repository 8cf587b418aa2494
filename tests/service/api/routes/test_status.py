import threading
import time

import httpx

from dynnorm_engine import Settings
from dynnorm_service.api import app
from tests.servers import running_server, wait_for
from tests.service.api.talk import TIMEOUT_SECONDS, dark_frame, encoded


def test_info_has_the_limits_formats_and_schema(small_server_url):
    info = httpx.get(f"{small_server_url}/v1/info", trust_env=False).json()
    assert info["limits"] == {
        "max_upload_bytes": 20_000,
        "max_pixels": 5_000,
        "max_in_flight": 4,
        "max_streams": 64,
        "max_pixels_in_flight": 250_000_000,
        "frame_deadline": 30,
        "idle_timeout": 300,
        "slow_timeout": 30,
    }
    assert {"jpeg", "png"} <= set(info["formats"]["read"]) & set(info["formats"]["write"])
    assert info["settings"] == Settings.model_json_schema()


def test_openapi_describes_every_setting(http):
    operation = http.get("/openapi.json").json()["paths"]["/v1/adapt"]["post"]
    parameters = {parameter["name"]: parameter for parameter in operation["parameters"]}
    assert list(parameters) == [*Settings.model_fields, "format", "quality", "max_size"]
    assert all(parameter["description"] for parameter in parameters.values())
    assert (parameters["steps"]["schema"]["type"], parameters["steps"]["schema"]["minimum"]) == ("integer", 1)
    assert "$defs" not in str(operation)
    assert list(operation["responses"]["422"]["content"]) == ["application/problem+json"]


def test_while_compiling_the_server_is_alive_but_not_ready_and_pictures_are_served(server_url, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(app, "warm_up_runs", lambda: [lambda: compiled.wait(TIMEOUT_SECONDS)])
    with running_server(wait_until="/healthz", workers=2) as url:
        early = httpx.post(f"{url}/v1/adapt", content=encoded(dark_frame()), trust_env=False)
        not_ready = httpx.get(f"{url}/readyz", trust_env=False)
        compiled.set()
        wait_for(f"{url}/readyz")
        assert (not_ready.status_code, not_ready.json()["code"]) == (503, "busy")
        assert "Retry-After" in not_ready.headers
        assert early.status_code == 200


def test_server_whose_engine_fails_is_never_ready(server_url, monkeypatch):
    monkeypatch.setattr(app, "warm_up_runs", lambda: [lambda: 1 / 0])
    with running_server(wait_until="/healthz") as url:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while (code := httpx.get(f"{url}/readyz", trust_env=False).json()["code"]) == "busy":
            assert time.monotonic() < deadline
        assert code == "internal"
