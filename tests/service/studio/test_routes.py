import os

import av
import httpx
import numpy as np
import pytest

from dynnorm_engine import adapt
from dynnorm_service.studio import routes
from tests.servers import running_server

FRIEND = "https://friend.example"


@pytest.fixture(scope="module")
def http():
    options = {"api_keys": "secret", "root_path": "/video/dynnorm", "allowed_origins": FRIEND}
    with running_server(**options) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


def test_page_needs_no_key_and_has_a_strict_policy(http):
    page = http.get("/")
    assert page.headers["Content-Type"].startswith("text/html")
    policy = dict(rule.split(" ", 1) for rule in page.headers["Content-Security-Policy"].split("; "))
    assert policy["default-src"] == "'self'"
    assert set(" ".join(policy.values()).split()) == {"'self'", "'none'", "blob:"}
    assert http.head("/").status_code == 200


def test_page_links_into_the_prefix_wherever_a_proxy_shows_it(http):
    assert '<base href="/video/dynnorm/">' in http.get("/").text


def test_every_file_is_served_with_a_known_type(http):
    for path in routes.STATIC.rglob("*.*"):
        reply = http.get(f"/video/dynnorm/studio/{path.relative_to(routes.STATIC)}")
        assert reply.content == path.read_bytes()
        assert reply.headers["Content-Type"].partition(";")[0] == routes.MEDIA_TYPES[path.suffix]
        assert reply.headers["Cache-Control"] == "no-cache"


def test_clip_is_served_in_ranges(http):
    reply = http.get("/studio/sample/night.mp4", headers={"Range": "bytes=4-7"})
    assert (reply.status_code, reply.content) == (206, b"ftyp")


@pytest.mark.parametrize("name", ["", "missing.js", "sample", "%2e%2e/routes.py", "%00"])
def test_nothing_else_is_served(http, name):
    assert http.get(f"/studio/{name}").json()["code"] == "not_found"


def test_only_an_allowed_origin_may_import_the_stream_client(http):
    assert http.get("/studio/stream.js", headers={"Origin": FRIEND}).headers["Access-Control-Allow-Origin"] == FRIEND
    assert http.get("/studio/stream.js", headers={"Origin": "https://other.example"}).status_code == 403


def test_upgrade_is_noticed_though_the_size_and_date_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "STATIC", tmp_path)
    script = tmp_path / "a.js"
    script.write_text("old")
    os.utime(script, (0, 0))
    with running_server(wait_until="/healthz") as url, httpx.Client(base_url=url, trust_env=False) as http:
        held = http.get("/studio/a.js").headers
        by_tag, by_date = {"If-None-Match": held["ETag"]}, {"If-Modified-Since": held["Last-Modified"]}
        assert http.get("/studio/a.js", headers=by_tag).status_code == 304
        script.write_text("new")
        os.utime(script, (0, 0))
        assert [http.get("/studio/a.js", headers=asked).text for asked in (by_tag, by_date)] == ["new", "new"]


@pytest.mark.parametrize("name", ["night.mp4", "night.webm"])
def test_clip_is_small_dark_and_moves_in_a_loop(name):
    path = routes.STATIC / "sample" / name
    with av.open(path) as clip:
        frames = [frame.to_ndarray(width=96, height=54, format="rgb24") for frame in clip.decode(video=0)]
    seam, across = (np.abs(frames[0] - frames[index].astype(float)).mean() for index in (-1, len(frames) // 4))
    assert path.stat().st_size < 700_000
    assert seam < across / 3
    assert adapt(frames[0]).image.mean() > 3 * frames[0].mean()
