"""A camera's pictures, and who may see them."""

import json
import socket
import subprocess
from contextlib import ExitStack
from itertools import islice

import numpy as np
import pytest

from dynnorm_engine import Metrics
from dynnorm_service.cameras import jpegs
from dynnorm_service.pipeline.sinks import encoding
from tests.programs import program, wait_until
from tests.service.api.talk import decoded
from tests.service.cameras.rig import mjpeg_pictures, serving
from tests.service.pipeline.rig import DARK, read, sync_errors

KEY = "night:owl"
ROUTES = ["", "/yard", "/yard/snapshot.jpg", "/yard/stream.mjpeg", "/yard/stream.mp4", "/yard/settings", "/none"]


@pytest.fixture(scope="module")
def owner(tmp_path_factory, clip):
    cameras = {
        "yard": {"source": clip},
        "small": {"source": clip, "max_size": 80, "fps": 5},
        "gone": {"source": "no.mp4"},
    }
    with serving(tmp_path_factory.mktemp("open") / "c.yaml", cameras, allow_anonymous=True, max_streams=6) as owner:
        yield owner


@pytest.fixture(scope="module")
def keyed(tmp_path_factory, clip):
    options = {"api_keys": KEY, "allowed_origins": "https://home.test"}
    with serving(tmp_path_factory.mktemp("keyed") / "c.yaml", {"yard": {"source": clip}}, **options) as owner:
        yield owner


def ask(owner, route, **options):
    method, body = ("PATCH", {}) if route.endswith("settings") else ("GET", None)
    with owner.http.stream(method, f"/v1/cameras{route}", json=body, **options) as reply:
        return reply


def test_a_server_with_no_file_has_no_cameras(http):
    assert http.get("/v1/cameras").json() == {"cameras": []}
    problem = http.patch("/v1/cameras/yard/settings", json={}).json()
    assert (problem["status"], problem["code"], "--config" in problem["detail"]) == (404, "not_found", True)


def test_a_snapshot_is_the_adapted_frame_its_original_or_both(owner):
    reply = owner.http.get("/v1/cameras/yard/snapshot.jpg?cache=123")
    assert (reply.headers["content-type"], reply.headers["cache-control"]) == ("image/jpeg", "no-store")
    assert Metrics(**json.loads(reply.headers["x-dynnorm-metrics"])).mean_gain > 1
    assert decoded(reply.content)[70:, 90:].mean() > 1.5 * DARK
    assert owner.snapshot("yard", original=True)[70:, 90:].mean() == pytest.approx(DARK, abs=2)
    assert owner.snapshot("yard", max_size=40).shape == (30, 40, 3)
    before, after = np.hsplit(owner.snapshot("yard", compare=True, max_size=80), 2)
    assert after.shape == (60, 80, 3)
    assert after[35:, 45:].mean() > 1.5 * before[35:, 45:].mean()
    low, high = (len(owner.http.get(f"/v1/cameras/yard/snapshot.jpg?quality={q}").content) for q in (10, 95))
    assert 2 * low < high


def test_a_camera_is_shrunk_and_thinned_as_its_file_says(owner):
    assert owner.snapshot("small").shape == (60, 80, 3)
    owner.wait_for_frames("small", 3)
    status = owner.status("small")
    assert (status["state"], status["error"], status["width"], status["height"]) == ("live", None, 80, 60)
    assert status["fps"] <= 6
    assert owner.metric("camera_frames_in_total", camera="small") > 6


@pytest.mark.parametrize(
    ("route", "status", "code", "words"),
    [
        ("none/stream.mp4", 404, "not_found", "/v1/cameras"),
        *((f"gone/{route}", 503, "camera_unavailable", "No such file") for route in ("snapshot.jpg", "stream.mp4")),
        ("gone/stream.mjpeg", 503, "camera_unavailable", "No such file"),
        ("yard/snapshot.jpg?quality=0", 422, "invalid_settings", "quality"),
        ("yard/stream.mjpeg?original=1&compare=1", 422, "invalid_settings", "only one"),
    ],
)
def test_a_refusal_names_its_cause(owner, route, status, code, words):
    problem = owner.http.get(f"/v1/cameras/{route}").json()
    assert (problem["status"], problem["code"]) == (status, code)
    assert words in problem["detail"]


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"", "invalid_message"),
        (b"[1]", "invalid_message"),
        (b" " * 20_000, "too_large"),
        (b'{"brightness": 1, "contrast": 9}', "invalid_settings"),
        (b'{"source": "other.mp4"}', "invalid_settings"),
    ],
    ids=["empty", "list", "long", "range", "source"],
)
def test_a_wrong_change_changes_nothing(owner, body, code):
    assert owner.http.patch("/v1/cameras/yard/settings", content=body).json()["code"] == code
    assert owner.status("yard")["settings"]["brightness"] == 0


def test_a_file_loops_with_its_sound_in_sync_for_a_viewer_who_joins_late(owner, tmp_path):
    with owner.watch("yard", "stream.mp4") as first:
        next(chunks := first.iter_bytes())
        copy = ["-i", f"{owner.url}/v1/cameras/yard/stream.mp4", "-t", "3.5", "-c", "copy", tmp_path / "a.mkv"]
        ffmpeg = subprocess.run(
            [program("ffmpeg"), "-v", "warning", *copy], capture_output=True, timeout=60, check=True
        )
        next(chunks)
    pictures, sounds = read(tmp_path / "a.mkv")
    assert (ffmpeg.stderr, pictures[0].key_frame) == (b"", True)
    assert len(errors := sync_errors(pictures, sounds)) >= 2
    assert errors == pytest.approx([0] * len(errors), abs=0.06)


def test_viewers_share_one_encoding_and_the_limit_on_streams(owner, monkeypatch):
    encoded, encoders = [], []
    encode, start = jpegs.encode_still, encoding.LiveEncoder
    monkeypatch.setattr(
        jpegs, "encode_still", lambda frame, *a, **k: encoded.append(frame.pts) or encode(frame, *a, **k)
    )
    monkeypatch.setattr(encoding, "LiveEncoder", lambda *arguments: encoders.append(1) or start(*arguments))
    owner.wait_for("yard", viewers=0)
    with ExitStack() as stack:
        mjpeg = [mjpeg_pictures(stack.enter_context(owner.watch("yard", "stream.mjpeg"))) for _ in range(3)]
        mp4 = [stack.enter_context(owner.watch("yard", "stream.mp4")).iter_bytes() for _ in range(3)]
        assert all(next(chunks)[4:8] == b"ftyp" for chunks in mp4)
        assert all(decoded(jpeg).shape == (120, 160, 3) for pictures in mjpeg for jpeg in islice(pictures, 5))
        assert owner.status("yard")["viewers"] == owner.metric("camera_viewers", camera="yard") == 6
        assert owner.http.get("/v1/cameras/yard/stream.mp4").json()["code"] == "busy"
    owner.wait_for("yard", viewers=0)
    assert len(encoded) == len(set(encoded)) >= 5
    assert len(encoders) <= 1


def test_a_viewer_who_reads_nothing_harms_no_other_and_is_cut_off(file, clip):
    with serving(file, {"yard": {"source": clip}}, slow_timeout=0.5) as owner, socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", owner.http.base_url.port))
        stalled.sendall(b"GET /v1/cameras/yard/stream.mjpeg?quality=100 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        owner.wait_for("yard", viewers=1)
        with owner.watch("yard", "stream.mjpeg") as reply:
            pictures = mjpeg_pictures(reply)
            next(pictures)
            wait_until(lambda: next(pictures) and owner.status("yard")["viewers"] == 1, "the stalled viewer's end")
            assert next(pictures)


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_needs_the_key_and_takes_it_as_a_password(keyed, route):
    wrong = {"auth": (KEY, "x")}, {"headers": {"Authorization": "Basic é!".encode()}}, {}
    for reply in (ask(keyed, route, **options) for options in wrong):
        assert (reply.status_code, reply.headers["www-authenticate"]) == (401, 'Basic realm="Dynnorm"')
    assert ask(keyed, route, headers={"Authorization": "Bearer x"}).headers["www-authenticate"] == "Bearer"
    for options in ({"auth": ("any", KEY)}, {"headers": {"Authorization": f"Bearer {KEY}"}}):
        assert ask(keyed, route, **options).status_code == (404 if route == "/none" else 200)


def test_a_password_opens_no_other_route(keyed):
    assert keyed.http.get("/v1/info", auth=("any", KEY)).status_code == 401


def test_an_allowed_site_may_embed_a_camera_and_change_it(keyed):
    image = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}
    for site, answer in (
        ("https://home.test", (200, "cross-origin")),
        ("https://home.test.example", (403, "same-origin")),
    ):
        reply = ask(keyed, "/yard/snapshot.jpg", auth=("any", KEY), headers=image | {"Referer": f"{site}/"})
        assert (reply.status_code, reply.headers["cross-origin-resource-policy"]) == answer
    preflight = {"Origin": "https://home.test", "Access-Control-Request-Method": "PATCH"}
    assert keyed.http.options("/v1/cameras/yard/settings", headers=preflight).status_code == 200


@pytest.mark.parametrize("route", ROUTES[:-1])
def test_a_site_that_points_its_name_at_an_open_server_sees_no_camera(owner, route):
    assert ask(owner, route, headers={"Host": "rebound.example"}).status_code == 403
    assert ask(owner, route, headers={"Host": "dynnorm.lan:8000"}).status_code == 200
